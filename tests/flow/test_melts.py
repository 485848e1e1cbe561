"""Melts and pastes at the rates of a process, from rest, against quadrature of their flow curves."""

from contextlib import nullcontext

import firedrake as fd
import numpy as np
import pytest
from builders.melts import MELTS
from builders.process import through_a_die
from helpers import BOTTOM, LEFT, RIGHT, ROOT, TOP, channel, may_be_unresolved, polymer
from scipy.integrate import cumulative_trapezoid

from peterlin import (
    PTT,
    FeneP,
    FlowRate,
    Giesekus,
    HerschelBulkley,
    Newtonian,
    Outflow,
    PeterlinWarning,
    PomPom,
    PowerLaw,
    Pressure,
    PressureDrop,
    Problem,
    RunError,
    Saramito,
    Steady,
    Symmetry,
    Velocity,
    Wall,
    read_mesh,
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
@pytest.mark.costly
def test_six_modes_pass_a_sharp_entry_at_the_rate_of_a_process():
    flows = [through_a_die(MELTS["PTT"], 1000, "capillary", cone=0, size=size).solve() for size in (1, 0.5)]
    coarse, fine = (flow.mean_pressure("inlet") for flow in flows)
    assert fine == pytest.approx(coarse, rel=0.02)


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


@pytest.mark.parametrize(
    "fluid",
    [
        PowerLaw(consistency=1e4, index=0.3, density=780),
        pytest.param(HerschelBulkley(consistency=1e4, index=0.5, yield_stress=1e5), marks=pytest.mark.slow),
    ],
)
def test_a_paste_in_a_die_arrives_from_rest_where_a_ramp_does(fluid):
    mesh = read_mesh(ROOT / "demos/die.geo", scale=1e-3)
    boundaries = {"inlet": FlowRate(1e-8), "outlet": Pressure(0)}
    from_rest, ramp = (Steady(Problem(mesh, fluid=fluid, boundaries=boundaries, axis="x"), degree=2) for _ in range(2))
    ramp.solve(index=1).solve(index=0.7).solve(index=fluid.index)
    assert from_rest.solve().mean_pressure("inlet") == pytest.approx(ramp.mean_pressure("inlet"), rel=1e-5)


@pytest.mark.slow
@may_be_unresolved
@pytest.mark.parametrize(("n", "degree"), [(12, 2), (13, 2), (8, 3), (6, 4)])
def test_the_bingham_cavity_has_a_plug_at_rest_under_a_thin_vortex(n, degree):
    fluid = HerschelBulkley(consistency=1, index=1, yield_stress=100 / 2**0.5, density=0)
    flow = Steady(Problem(fd.UnitSquareMesh(n, n), fluid=fluid, boundaries={TOP: Velocity([1, 0])}), degree=degree)
    u = flow.solve().values_at([(0.5001, y / 100) for y in range(1, 100)])["u"][:, 0]
    assert np.abs(u[:25]).max() < 1e-3 and -0.1 < u.min() < -0.07


@pytest.mark.slow
def test_an_elastic_plug_enters_as_it_goes_on():
    fluid = Saramito(polymer_viscosity=1, relaxation_time=0.03, solvent_viscosity=0.2, yield_stress=1.1, density=0)
    assert drop_over_the_true_one(fluid, 0.8, "x") == pytest.approx(1, abs=0.005)


@pytest.mark.slow
def test_a_very_fast_mode_does_not_change_how_the_slow_one_enters():
    fluid = Saramito(polymer_viscosity=[1, 0.2], relaxation_time=[0.1, 1e-7], yield_stress=[0.2, 0.1], density=0)
    assert drop_over_the_true_one(fluid, 0.8, "x") == pytest.approx(1, abs=0.005)


@pytest.mark.slow
def test_a_cross_stress_costs_a_pipe_no_more_iterations_than_a_slit():
    fluid = Giesekus(polymer_viscosity=[1, 0.1], relaxation_time=[10, 0.05], mobility=0.2, density=0)
    boundaries = {LEFT: FlowRate(np.pi), RIGHT: Pressure(0), BOTTOM: Symmetry(), TOP: Wall(slip_length=0.5)}
    pipe, slit = (
        Steady(Problem(fd.RectangleMesh(3, 3, 2, 1), fluid=fluid, boundaries=boundaries, axis=axis), degree=2).solve()
        for axis in ("x", None)
    )
    assert pipe.summary()["newton_iterations"] <= slit.summary()["newton_iterations"] + 3
    # The true drop is from quadrature of the closed-form flow curve.
    estimate = pipe.estimate(PressureDrop(LEFT, RIGHT))
    assert abs(estimate.value - 2.0975575) < estimate.error < 0.01


def test_a_fast_flow_on_a_coarse_mesh_draws_a_warning_that_a_finer_one_does_not():
    def cavity(n):
        problem = Problem(fd.UnitSquareMesh(n, n), fluid=Newtonian(viscosity=2e-3), boundaries={TOP: Velocity([1, 0])})
        return Steady(problem, degree=2).solve()

    with pytest.warns(PeterlinWarning, match="jumps between the cells make .* of the dissipation"):
        cavity(4)
    cavity(16)


@pytest.mark.slow
def test_a_stress_that_the_mesh_misses_draws_a_warning():
    fluid = FeneP(polymer_viscosity=[68, 4.7], relaxation_time=[2.3, 0.14], solvent_viscosity=0.6, L2=32, density=0)
    mesh = fd.RectangleMesh(24, 4, 8, 1)
    x, y = mesh.coordinates.dat.data.T
    y *= 1 + 1.4 * (1 + np.cos(np.pi * ((x - 2) / 4).clip(0, 1)))
    boundaries = {LEFT: FlowRate(4.7), RIGHT: Pressure(0), BOTTOM: Symmetry()}
    with pytest.warns(PeterlinWarning, match="does not resolve the stress"):
        Steady(Problem(mesh, fluid=fluid, boundaries=boundaries), degree=2).solve()


@pytest.mark.slow
def test_a_failure_on_a_flat_flow_curve_names_that_and_keeps_a_solution():
    fluid = PTT(polymer_viscosity=[1, 0.3], relaxation_time=[30, 10], extensibility=0.01, slip=0.2, density=0)
    boundaries = {LEFT: Pressure(1), RIGHT: Pressure(0), BOTTOM: Symmetry()}
    flow = Steady(Problem(fd.RectangleMesh(3, 3, 2, 1), fluid=fluid, boundaries=boundaries), degree=2)
    with pytest.raises(RunError, match="of each of the fluid's times.*flow curve has the power-law index"):
        flow.solve()
    # The fluid that it keeps can just bear the wall's stress.
    assert flow.fluid.flow_curve(np.logspace(-1, 1, 50)).shear_stress.max() == pytest.approx(0.5, rel=0.1)
    assert flow.flow_rate(RIGHT) > 0


@pytest.mark.parametrize(
    ("stress", "cells", "is_resolved"), [(90, 4, True), (103, 6, False), (110, 4, False), (300, 6, True)]
)
def test_a_paste_that_a_pressure_drives_has_its_flow_rate_or_a_warning(stress, cells, is_resolved):
    fluid = HerschelBulkley(consistency=20, index=1, yield_stress=100, density=0)
    boundaries = {LEFT: Pressure(4 * stress), RIGHT: Pressure(0)}
    flow = Steady(Problem(fd.RectangleMesh(4, cells, 2, 1), fluid=fluid, boundaries=boundaries, axis="x"), degree=2)
    with nullcontext() if is_resolved else pytest.warns(PeterlinWarning, match="does not resolve"):
        flow.solve()
    # Buckingham and Reiner's formula.
    plug = min(100 / stress, 1)
    exact = np.pi * stress / 80 * (1 - 4 / 3 * plug + plug**4 / 3)
    assert (flow.flow_rate(RIGHT) == pytest.approx(exact, rel=0.03, abs=1e-6)) == is_resolved


@pytest.mark.slow
def test_an_outflow_that_magnifies_the_error_of_a_slipping_melt_draws_a_warning():
    """Its pressure drop is 5% too low."""
    melt = Giesekus(
        polymer_viscosity=[1030, 87.19, 9.224, 0.9102, 0.1795],
        relaxation_time=[20.08, 1.32, 0.08683, 0.005711, 0.0003756],
        mobility=0.05347,
        density=33.98,
    )
    numbers = {"across": 12, "along": 4, "grading": 1.967, "length": 5.15, "both": 1}
    mesh = read_mesh(ROOT / "benchmarks/robustness/strip.geo", numbers, scale=0.001247)
    wall = Wall(slip_coefficient=3.44113e-08, slip_index=2.147)
    boundaries = {"top": wall, "bottom": wall, "inlet": FlowRate(0.000274607), "outlet": Outflow()}
    with pytest.warns(PeterlinWarning, match="does not resolve the stress.*in place of the Outflow"):
        Steady(Problem(mesh, fluid=melt, boundaries=boundaries), degree=2).solve()
