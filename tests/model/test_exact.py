"""An exact solution supplies its own boundary data."""

import firedrake as fd
import pytest
from helpers import LEFT, RIGHT, SQUARE, TOP, from_geo, newtonian, orders, polymer
from ufl import as_matrix, as_vector, cos, exp, pi, sin

from peterlin import (
    Exact,
    InputError,
    Outflow,
    PeterlinWarning,
    Pressure,
    Problem,
    Simulation,
    Steady,
    Symmetry,
    Velocity,
    Wall,
    convergence,
    example1,
    read_mesh,
)


def wavy(mesh, through=1, length=1, **options):
    """Its ∂C/∂n is not 0 on any side. Unless ``through`` is 0, the fluid crosses them all."""
    t, length = fd.Constant(0.0), fd.Constant(length)
    x, y = fd.SpatialCoordinate(mesh) / length
    psi = (sin(pi * x) * sin(pi * y)) ** 2 / 8 + fd.Constant(through) * cos(t) * sin(x + 2 * y + 1) / 2
    u = length * as_vector([psi.dx(1), -psi.dx(0)])
    wave = exp(-t) * sin(2 * x + 1) * cos(y + 1)
    exact = Exact(u, x * y, as_matrix([[1 + wave / 2, wave / 4], [wave / 4, 1 - wave / 3]]))
    return Problem(mesh, exact=exact, time=t, **options)


@pytest.mark.parametrize(
    ("through", "settings", "sizes"),
    [
        (1, {}, [6, 12, 24, 48]),
        pytest.param(0, {}, [6, 12, 24, 48], marks=pytest.mark.slow),
        pytest.param(0, {"scheme": "fem"}, [6, 12, 24], marks=pytest.mark.slow),
        pytest.param(1, {"scheme": "hdg-implicit", "degree": 2}, [6, 12], marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_orders_with_data_on_the_boundary(through, settings, sizes):
    """The paper's step comes to its orders from below, as it does on Example 1."""

    def make(n):
        problem = wavy(fd.UnitSquareMesh(n, n), through, nu=1, eps=1)
        return Simulation(problem, final_time=0.05, steps=10, time_order=2, **settings)

    table, k = convergence(make, sizes), settings.get("degree", 1)
    shortfalls = [k + 1, k, k + 1] - table[["u_l2_rate", "p_l2_rate", "c_l2_rate"]].to_numpy()[1:]
    assert shortfalls.max() < 0.35 and shortfalls[-1].max() < (0.3 if settings else 0.05)


def test_the_papers_step_without_diffusion_takes_the_c_that_enters():
    def make(n):
        return Simulation(wavy(fd.UnitSquareMesh(n, n), nu=1, eps=0), final_time=0.2, steps=20, time_order=2)

    found = orders(make, [6, 12])
    assert min(found["u_l2"], found["c_l2"]) > 1.3


@pytest.mark.slow
def test_a_mesh_without_tags_in_microns():
    def make(n):
        mesh = read_mesh(from_geo(SQUARE.replace("0.25", str(1 / n))), scale=1e-6)
        fluid = polymer(relaxation_time=1e-7, diffusion=1e-7, density=0)
        return Steady(wavy(mesh, length=1e-6, fluid=fluid), degree=2)

    found = orders(make, [4, 8])
    assert min(found["u_l2"], found["c_l2"]) > 2.6


def test_example_1_keeps_the_papers_walls():
    problem = Simulation(example1(2), steps=1)._discretisation.problem
    assert not problem.boundaries and not problem.has_flux_of_C


def poiseuille(boundaries, speed=1, spread=0):
    mesh, speed = fd.UnitSquareMesh(2, 2), speed if isinstance(speed, fd.Constant) else fd.Constant(speed)
    x, y = fd.SpatialCoordinate(mesh)
    exact = Exact(speed * as_vector([1 - y**2 + fd.Constant(spread) * x, 0]), 2 * speed * (1 - x), [[1, 0], [0, 1]])
    return Steady(Problem(mesh, fluid=newtonian(), exact=exact, boundaries=boundaries), degree=2)


def test_conditions_that_the_solution_meets_are_kept():
    flow = poiseuille({RIGHT: Outflow(), LEFT: Pressure(2), 3: Symmetry(), TOP: Wall()})
    assert max(flow.solve().errors().values()) < 1e-8


@pytest.mark.parametrize(
    ("boundaries", "message"),
    [
        ({3: Wall()}, "velocity that the Wall on boundary 3"),
        ({TOP: Symmetry()}, "shear rate that the Symmetry on boundary 4"),
        ({LEFT: Outflow()}, "pressure that the Outflow on boundary 1"),
        ({TOP: Velocity([1, 0])}, "velocity that the Velocity on boundary 4"),
    ],
)
def test_a_condition_that_it_contradicts_draws_a_warning(boundaries, message):
    with pytest.warns(PeterlinWarning, match=message):
        poiseuille(boundaries)


def test_a_solution_with_a_divergence_is_refused():
    with pytest.raises(InputError, match="exact.u is not divergence-free"):
        poiseuille({}, spread=1e-3)


@pytest.mark.slow
def test_data_that_is_switched_on_later_is_noticed():
    speed = fd.Constant(0.0)
    flow = poiseuille({}, speed)
    speed.assign(1)
    with pytest.warns(PeterlinWarning, match="u was 0 on the boundary when the flow was made"):
        flow.solve().errors()


def test_the_fem_refuses_a_velocity_on_its_walls():
    with pytest.raises(InputError, match="exact.u is not 0 there"):
        Simulation(wavy(fd.UnitSquareMesh(2, 2), nu=1, eps=1), final_time=1, steps=1, scheme="fem")


@pytest.mark.slow
def test_an_axis_and_periodic_sides_are_conditions_too():
    mesh = fd.PeriodicUnitSquareMesh(3, 2, direction="x")
    x, y = fd.SpatialCoordinate(mesh)
    fluid, rest = newtonian(), [[1, 0], [0, 1]]
    with pytest.warns(PeterlinWarning, match="periodic stress that the mesh asks for"):
        Steady(Problem(mesh, fluid=fluid, exact=Exact(as_vector([y * (1 - y), 0]), -2 * x, rest)))
    with pytest.warns(PeterlinWarning, match="velocity that the axis asks for"):
        Steady(Problem(mesh, fluid=fluid, exact=Exact(as_vector([0, 0, 1 + y]), 0, rest), axis="x", swirl=True))
