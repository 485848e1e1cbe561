"""Melts at the rates of a process, from rest, against quadrature of their flow curves."""

import firedrake as fd
import numpy as np
import pytest
from helpers import BOTTOM, LEFT, RIGHT, TOP, channel, polymer
from scipy.integrate import cumulative_trapezoid

from peterlin import (
    PTT,
    FlowRate,
    Giesekus,
    Newtonian,
    PeterlinWarning,
    PomPom,
    Pressure,
    Problem,
    Steady,
    Symmetry,
    Velocity,
)
from peterlin.base import progress

RADIUS = 5e-4
SPECTRUM = {
    "polymer_viscosity": [1.8e5, 1.3e5, 5e4, 1.5e4, 3400, 650],
    "relaxation_time": [520, 56, 6.4, 0.73, 0.074, 0.0053],
    "density": 780,
}
NETWORK = PTT(**SPECTRUM, extensibility=1.5, exponential=True)
DUMBBELLS = Giesekus(**SPECTRUM, mobility=0.5)


def drop_over_the_true_one(melt, rate, axis):
    """In a pipe or half a slit, four radii long and four cells across, at this apparent shear rate."""
    rates = np.logspace(-6, 4.5, 900)
    stresses = melt.flow_curve(rates).shear_stress.to_numpy()
    power = 2 if axis else 1
    apparent = (power + 2) * cumulative_trapezoid(stresses**power * rates, stresses) / stresses[1:] ** (power + 1)
    Q = rate * (np.pi * RADIUS**3 / 4 if axis else RADIUS**2 / 3)
    boundaries = {LEFT: FlowRate(Q), RIGHT: Pressure(0), BOTTOM: Symmetry()}
    problem = Problem(fd.RectangleMesh(6, 4, 4 * RADIUS, RADIUS), fluid=melt, boundaries=boundaries, axis=axis)
    flow = Steady(problem, degree=2).solve()
    drop = flow.mean_pressure(LEFT) - flow.mean_pressure(RIGHT)
    return drop / (4 * power * np.interp(rate, apparent, stresses[1:]))


@pytest.mark.parametrize(
    ("melt", "rate", "axis"),
    [
        (DUMBBELLS, 100, "x"),
        pytest.param(DUMBBELLS, 100, None, marks=pytest.mark.slow),
        pytest.param(NETWORK, 1000, "x", marks=pytest.mark.slow),
    ],
    ids=["Giesekus, pipe", "Giesekus, slit", "PTT, pipe"],
)
def test_the_pressure_drop_of_six_modes(melt, rate, axis):
    assert drop_over_the_true_one(melt, rate, axis) == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_a_layer_that_is_thinner_than_a_cell_draws_a_warning():
    with pytest.warns(PeterlinWarning, match=r"does not resolve the flow at the wall.*, 0.0005\)"):
        assert drop_over_the_true_one(DUMBBELLS, 300, "x") > 1.03


@pytest.mark.slow
def test_a_swirl_passes_through_a_pressure():
    mesh = fd.RectangleMesh(3, 2, 2, 0.5)
    _, r = fd.SpatialCoordinate(mesh)
    u = fd.as_vector([2 - 8 * r**2, 0, 4 * r])
    boundaries = {LEFT: Velocity(u), TOP: Velocity(u), RIGHT: Pressure(0)}
    flow = Steady(Problem(mesh, fluid=Newtonian(viscosity=0.02), boundaries=boundaries, axis="x", swirl=True), degree=3)
    assert flow.solve().values_at([(1.999, 0.3)])["u"][0] == pytest.approx([1.28, 0, 1.2], abs=1e-6)
    assert abs(flow.torque(TOP)) < 1e-8


@pytest.mark.slow
def test_a_branched_melt_has_the_steady_shear_at_which_its_start_up_ends():
    fluid = PomPom(
        solvent_viscosity=0.1, polymer_viscosity=1, relaxation_time=1, mobility=0.1, stretch_time=0.9, arms=20
    )
    at_rest, sheared = fluid.flow_curve([0, 30]).viscosity
    assert [at_rest, sheared] == pytest.approx([1.1, fluid.start_up_shear(30, [60]).viscosity.item()], rel=1e-5)


@pytest.mark.parametrize(("wanted", "is_told"), [(None, True), (False, False)])
def test_a_long_solve_says_where_it_is_in_a_log(wanted, is_told, monkeypatch, capfd):
    monkeypatch.setattr(progress, "LOG_INTERVAL", 0)
    Steady(channel(polymer()), degree=2).solve(relaxation_time=0.2, progress=wanted)
    assert ("relaxation_time = 0.2: 100% of the way, after" in capfd.readouterr().err) == is_told


@pytest.mark.slow
def test_the_warning_of_bands_does_not_need_the_flow_curve_at_far_higher_rates():
    modes = {"polymer_viscosity": [1, 1e-4], "relaxation_time": [1, 0.1], "stretch_time": [0.2, 0.09]}
    fluid = PomPom(solvent_viscosity=0.001, mobility=[0.1, 0.3], arms=[1, 20], **modes)
    problem = Problem(fd.PeriodicUnitSquareMesh(3, 2, direction="x"), fluid=fluid, boundaries={TOP: Velocity([15, 0])})
    with pytest.warns(PeterlinWarning, match="shear stress falls beyond the rate 3.98"):
        Steady(problem).solve()
