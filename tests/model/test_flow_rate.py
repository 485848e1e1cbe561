"""FlowRate and slip, against developed flows that are known in closed form or by quadrature."""

import firedrake as fd
import numpy as np
import pytest
from helpers import BOTTOM, LEFT, RIGHT, ROOT, TOP, newtonian, polymer
from scipy.integrate import quad
from scipy.optimize import brentq

from peterlin import (
    FlowRate,
    Giesekus,
    InputError,
    Outflow,
    Pressure,
    Problem,
    Simulation,
    Steady,
    Symmetry,
    Velocity,
    Wall,
    piecewise_linear,
    read_mesh,
)
from peterlin.model.developed import Profile, Section, Side, Slip

WALL = Side(is_wall=True)
MIDDLE = Side(is_wall=False)


@pytest.mark.parametrize(
    ("section", "exact"),
    [
        (Section(0, 1, False, WALL, WALL), lambda s: 6 * s * (1 - s)),
        (Section(0, 1, False, WALL, MIDDLE), lambda s: 1.5 * s * (2 - s)),
        (Section(0, 1, False, WALL, Side(True, speed=2)), lambda s: 2 * s),
        (Section(0, 1, False, MIDDLE, Side(True, slip=Slip(1 / 3))), lambda s: 1.25 - 0.75 * s**2),
        (Section(0, 1, False, MIDDLE, MIDDLE), lambda s: 1 + 0 * s),
        (Section(0, 1, True, MIDDLE, WALL), lambda r: 2 * (1 - r**2) / np.pi),
        (Section(1, 2, True, WALL, WALL), lambda r: (1 - r**2 + 3 * np.log2(r)) / (np.pi * (7.5 - 4.5 / np.log(2)))),
    ],
)
def test_newtonian_profiles(section, exact):
    places = np.linspace(section.low, section.high, 11)
    assert Profile(section, lambda rates: rates, 1).speeds(places) == pytest.approx(exact(places), abs=1e-9)


def test_a_fluid_whose_stress_falls_has_a_profile_only_below_that():
    def stress(rates):
        return rates / (1 + rates**2) + 1e-3 * rates

    section = Section(0, 1, False, MIDDLE, WALL)
    assert Profile(section, stress, 0.1).speeds(np.array([1.0])) == pytest.approx(0, abs=1e-12)
    with pytest.raises(InputError, match="begins to fall"):
        Profile(section, stress, 1)


def pressure_gradient(fluid, Q):
    """That of a pipe of radius 1, by the integral of Weissenberg and Rabinowitsch."""

    def stress(rate):
        return float(fluid.steady_shear(rate)["shear_stress"])

    def flow_rate(top):
        rates, weights = np.polynomial.legendre.leggauss(60)
        cubes = fluid.steady_shear(top * (1 + rates) / 2)["shear_stress"] ** 3
        return np.pi / 3 * (top - top / 2 * weights @ cubes / stress(top) ** 3)

    return 2 * stress(brentq(lambda top: flow_rate(top) - Q, Q, 3 * Q))


def test_a_thinning_fluid_is_developed_from_the_inlet_of_a_pipe_to_its_outlet_in_a_sweep():
    fluid = polymer(Giesekus, solvent_viscosity=0.1, polymer_viscosity=0.9)
    Q = fd.Constant(1.0)
    boundaries = {LEFT: FlowRate(Q), RIGHT: Outflow()}
    mesh = fd.RectangleMesh(4, 8, 2, 1)
    flow = Steady(Problem(mesh, fluid=fluid, boundaries=boundaries, parameters={"Q": Q}, axis="x"), degree=3)
    for rate in (1, 3):
        flow.solve(Q=rate)
        assert flow.flow_rate(RIGHT) == pytest.approx(rate, rel=1e-10)
        drop = flow.mean_pressure(LEFT) - flow.mean_pressure(RIGHT)
        assert drop == pytest.approx(2 * pressure_gradient(fluid, rate), rel=3e-4)
        first, last = (flow.values_at([(x, r) for r in (0.05, 0.4, 0.9)]) for x in (0.01, 1.99))
        assert last["u"] == pytest.approx(first["u"], abs=1e-4 * rate)
        assert last["C"] == pytest.approx(first["C"], abs=2e-3)


def test_slip_in_a_slanted_channel_in_microns_follows_a_rate_that_changes():
    mesh = fd.RectangleMesh(3, 3, 2e-6, 1e-6)
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    mesh.coordinates.dat.data[:] = mesh.coordinates.dat.data @ turn.T
    t = fd.Constant(0.0)
    rate = 1e-12 * piecewise_linear(t, [0, 1], [0, -2])
    boundaries = {LEFT: FlowRate(rate), RIGHT: Pressure(0), TOP: Wall(slip_length=2e-7), BOTTOM: Symmetry()}
    simulation = Simulation(
        Problem(mesh, fluid=newtonian(), boundaries=boundaries, time=t), final_time=1, steps=2, degree=2
    )
    for Q in (-1e-12, -2e-12):
        simulation.advance()
        gradient = Q / (1e-18 / 3 + 2e-7 * 1e-12)
        assert simulation.mean_pressure(LEFT) == pytest.approx(2e-6 * gradient, rel=1e-7)
        assert simulation.values_at([turn @ [1e-6, 1e-6]])["u"][0] == pytest.approx(
            2e-13 * gradient * turn[:, 0], rel=1e-7
        )


def test_a_wire_drawn_through_an_annulus():
    mesh = fd.RectangleMesh(3, 6, 1, 2, originY=1)
    boundaries = {LEFT: FlowRate(5), RIGHT: Outflow(), BOTTOM: Velocity([1, 0])}
    flow = Steady(Problem(mesh, fluid=newtonian(), boundaries=boundaries, axis="x"), degree=3).solve()
    dragged = quad(lambda r: 2 * np.pi * r * (1 - np.log2(r)), 1, 2)[0]
    gradient = 4 * (5 - dragged) / (np.pi * (7.5 - 4.5 / np.log(2)))
    assert flow.mean_pressure(LEFT) == pytest.approx(gradient, rel=1e-4)


@pytest.mark.parametrize(
    ("boundaries", "message"),
    [
        (lambda x: {"sphere": FlowRate(1), "outlet": Outflow()}, "one straight line"),
        (lambda x: {"axis": FlowRate(1), "outlet": Outflow()}, "has a gap"),
        (lambda x: {"inlet": FlowRate(1), "wall": Outflow()}, "on another opening"),
        (lambda x: {"inlet": FlowRate(1)}, "net inflow of 1 "),
        (lambda x: {"inlet": FlowRate(x), "outlet": Outflow()}, "one number"),
        (lambda x: {"inlet": FlowRate(np.nan), "outlet": Outflow()}, "Q on boundary .* not finite"),
        (lambda x: {"wall": Wall(slip_length=-1)}, "slip_length on boundary .* >= 0"),
    ],
)
def test_bad_input(boundaries, message):
    mesh = read_mesh(ROOT / "demos/sphere.geo", {"edges": 8})
    with pytest.raises(InputError, match=message):
        Steady(Problem(mesh, fluid=polymer(), boundaries=boundaries(fd.SpatialCoordinate(mesh)[0])))


@pytest.mark.parametrize(("condition", "name"), [(FlowRate(1), "FlowRate"), (Wall(0.1), "slip_length")])
def test_the_papers_step_refuses_them(condition, name):
    problem = Problem(fd.UnitSquareMesh(2, 2), nu=1, eps=1, boundaries={LEFT: condition, RIGHT: Outflow()})
    with pytest.raises(InputError, match=name):
        Simulation(problem, final_time=1, steps=1)
