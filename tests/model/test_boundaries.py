import firedrake as fd
import numpy as np
import pytest
from helpers import difference, distorted_square, orders
from ufl import as_matrix, as_vector, cos, pi, sin

from peterlin import Exact, InputError, Outflow, Problem, Simulation, Velocity, Wall

LEFT, RIGHT, BOTTOM, TOP = 1, 2, 3, 4
REST = np.eye(2) / np.sqrt(2)


def channel(mesh, C=REST, eps=0.1):
    y = fd.SpatialCoordinate(mesh)[1]
    boundaries = {LEFT: Velocity(as_vector([y * (1 - y), 0]), C), RIGHT: Outflow(), TOP: Wall()}
    return Problem(mesh, nu=1, eps=eps, C0=C, boundaries=boundaries)


@pytest.mark.slow
def test_newtonian_poiseuille_flow_is_exact_with_its_pressure_level_and_forces():
    problem = channel(distorted_square(3), C=np.zeros((2, 2)))
    simulation = Simulation(problem, final_time=1e4, steps=8, degree=2).run()
    values = simulation.values_at([(0.25, 0.5), (0.9, 0.2)])
    assert values["u"] == pytest.approx(np.array([[0.25, 0], [0.16, 0]]), abs=1e-9)
    assert values["p"] == pytest.approx([1.5, 0.2], abs=1e-8)
    assert not values["C"].any()
    assert simulation.force(BOTTOM) == pytest.approx([1, -1], abs=1e-8)
    assert simulation.force(TOP) == pytest.approx([1, 1], abs=1e-8)


@pytest.mark.parametrize("eps", [0.1, 0])
def test_both_solvers_agree_with_open_boundaries(eps):
    problem = channel(distorted_square(4), eps=eps)
    fast, plain = (Simulation(problem, final_time=0.5, steps=5, solver=s).run() for s in ("auto", "monolithic"))
    assert difference(fast, plain) < 1e-8
    assert fast.force(TOP) == pytest.approx(plain.force(TOP), rel=1e-8)


def test_forces_balance_the_change_of_momentum():
    mesh = distorted_square(4)
    x, y = fd.SpatialCoordinate(mesh)
    f = as_vector([3 * y, x**2])
    problem = Problem(mesh, nu=0.1, eps=0.1, f=f, C0=as_matrix([[1 + x, y / 2], [y / 2, 1]]))
    simulation = Simulation(problem, final_time=0.3, steps=3).run()
    change = (simulation.u - simulation._stepper.earlier[0]["u"]) / 0.1
    total = sum(simulation.force(tag) for tag in (LEFT, RIGHT, BOTTOM, TOP))
    assert total == pytest.approx([fd.assemble((f - change)[i] * fd.dx) for i in range(2)], abs=1e-9)


@pytest.mark.slow
def test_converges_with_a_prescribed_velocity_that_reverses():
    def make(n):
        mesh, t = fd.UnitSquareMesh(n, n), fd.Constant(0.0)
        x, y = fd.SpatialCoordinate(mesh)
        u = cos(5 * t) * as_vector([1 + y**2, 0.5 * x])
        wave = 0.2 * cos(pi * x) * cos(pi * y)
        C = as_matrix([[1 + wave, wave / 2], [wave / 2, 1 + t / 10]])
        boundaries = dict.fromkeys((LEFT, RIGHT, BOTTOM, TOP), Velocity(u, C))
        problem = Problem(mesh, nu=1, eps=0.1, exact=Exact(u, sin(x + y), C), time=t, boundaries=boundaries)
        return Simulation(problem, final_time=0.5, steps=10 * n, time_order=2)

    expected = {"u_l2": 2, "u_h1": 1, "p_l2": 1, "c_l2": 2, "c_h1": 1}
    assert all(rate > expected[name] - 0.25 for name, rate in orders(make, [4, 8]).items())


def test_default_penalties_suit_stretched_cells():
    """Without forcing the kinetic energy must fall, which takes a coercive a_h."""
    mesh = fd.RectangleMesh(4, 4, 1, 0.02)
    x, y = fd.SpatialCoordinate(mesh)
    problem = Problem(mesh, nu=1, eps=1, u0=as_vector([sin(pi * x) * sin(100 * pi * y), 0]), C0=np.zeros((2, 2)))
    simulation = Simulation(problem, final_time=2e-5, steps=20).run()
    assert simulation._discretisation.penalty_values["alpha"] > 200
    assert (np.diff([row["kinetic_energy"] for row in simulation.history]) < 0).all()


@pytest.mark.parametrize(
    ("boundaries", "message"),
    [
        ({7: Wall()}, "unknown boundary 7: use one of 1, 2, 3, 4"),
        ({LEFT: Velocity((1, 0), REST)}, "net inflow of 1"),
        ({LEFT: Velocity((1, 0), [[1, 2], [3, 4]]), RIGHT: Outflow()}, "C on boundary 1 is not symmetric"),
        ({LEFT: Velocity(1.0)}, "must be a vector of length 2"),
        ({LEFT: "wall"}, "must be Wall"),
    ],
)
def test_bad_boundaries_are_refused(boundaries, message):
    with pytest.raises(InputError, match=message):
        Simulation(Problem(fd.UnitSquareMesh(2, 2), nu=1, eps=1, boundaries=boundaries), final_time=1, steps=1)


@pytest.mark.parametrize("size", [1e-190, 1e-305])
def test_the_tail_of_a_pulse_has_no_net_flux(size):
    mesh = distorted_square(3)
    x, y = fd.SpatialCoordinate(mesh)
    boundaries = dict.fromkeys((LEFT, RIGHT, BOTTOM, TOP), Velocity(fd.Constant(size) * as_vector([y + 1, x]), REST))
    assert Simulation(Problem(mesh, nu=1, eps=1, boundaries=boundaries), final_time=1, steps=1).run().step == 1
