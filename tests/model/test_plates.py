"""Walls with fluid on both sides."""

import firedrake as fd
import numpy as np
import pytest
from helpers import NAMED, from_geo, may_be_unresolved, on_two_ranks, polymer
from ufl import as_vector, dot

from peterlin import (
    InputError,
    Outflow,
    PeterlinWarning,
    Pressure,
    Problem,
    Simulation,
    Steady,
    Velocity,
    Wall,
    read_mesh,
)

PLATE = """Point(5) = {1, 0.3, 0}; Point(6) = {1, 0.7, 0}; Line(5) = {5, 6}; Curve{5} In Surface{1};
Physical Curve("plate", 7) = {5};"""


def split_channel():
    """The unit square, with the tag 5 on the line y = ½."""
    mesh = fd.UnitSquareMesh(3, 4)
    marks = fd.Function(fd.FunctionSpace(mesh, "HDiv Trace", 0))
    marks.interpolate(fd.conditional(abs(fd.SpatialCoordinate(mesh)[1] - 0.5) < 1e-9, 1, 0))
    return fd.RelabeledMesh(mesh, [marks], [5])


@pytest.mark.parametrize("diffusion", [pytest.param(None, marks=pytest.mark.slow), 0, 0.1])
def test_a_splitter_plate_makes_two_exact_channels(diffusion):
    """Each has its own pressure drop, and the plate slides. None stands for the paper's step, with C = 0."""
    mesh = split_channel()
    drop = fd.conditional(fd.SpatialCoordinate(mesh)[1] > 0.5, 64, 32)
    boundaries = {1: Pressure(drop), 2: Pressure(0), 5: Velocity((1, 0))}
    if diffusion is None:
        problem = Problem(mesh, nu=1, eps=0.1, C0=np.zeros((2, 2)), boundaries=boundaries)
        flow = Simulation(problem, final_time=1e4, steps=10, degree=2).run()
    else:
        fluid = polymer(relaxation_time=0.02 * (diffusion == 0), diffusion=diffusion)
        flow = Steady(Problem(mesh, fluid=fluid, boundaries=boundaries), degree=2, log_conformation=False).solve()
    values = flow.values_at([(0.5, 0.25), (0.5, 0.75)])
    assert values["u"] == pytest.approx(np.array([[1.5, 0], [2.5, 0]]), abs=1e-7)
    assert values["p"] == pytest.approx([16, 32], abs=1e-6)
    assert flow.force(5) == pytest.approx([8 + 16 - 4, -16], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("eps", [0, 0.1])
def test_the_flow_goes_round_a_plate_and_the_forces_balance(eps):
    mesh = read_mesh(from_geo(NAMED + PLATE))
    y, n = fd.SpatialCoordinate(mesh)[1], fd.FacetNormal(mesh)
    problem = Problem(mesh, nu=1, eps=eps, f=as_vector([10 * y, 0]), boundaries={"plate": Wall()})
    simulation = Simulation(problem, final_time=0.2, steps=2, degree=2).run()
    through = dot(simulation.u, n) ** 2
    assert fd.assemble((through("+") + through("-")) * fd.dS(7)) < 1e-24 < 1e-4 < fd.norm(simulation.u)
    change = (simulation.u - simulation._stepper.earlier[0]["u"]) / 0.1
    total = sum(simulation.force(tag) for tag in problem.tags.known)
    assert total == pytest.approx([fd.assemble((problem.f - change)[i] * fd.dx) for i in range(2)], abs=1e-8)


@pytest.mark.slow
def test_c_does_not_diffuse_through_a_plate():
    mesh = split_channel()
    C0 = fd.conditional(fd.SpatialCoordinate(mesh)[1] > 0.5, 2, 1) * fd.Identity(2)
    problem = Problem(mesh, fluid=polymer(diffusion=10), C0=C0, boundaries={1: Pressure(0), 5: Wall()})
    problem.fluid = problem.fluid.replace(polymer_viscosity=0)
    C = Simulation(problem, final_time=0.5, steps=1).run().values_at([(0.5, 0.49), (0.5, 0.51)])["C"]
    assert C[:, 0, 0] == pytest.approx([1, 1.5])


@pytest.mark.slow
def test_without_a_condition_it_is_no_obstacle_and_a_warning_says_so_once():
    mesh = read_mesh(from_geo(NAMED + PLATE))
    with pytest.warns(PeterlinWarning, match=r"7 \(plate\) lies inside.*no obstacle") as caught:
        problem = Problem(
            mesh, nu=1, eps=1, C0=np.zeros((2, 2)), boundaries={"inlet": Pressure(16), "outlet": Outflow()}
        )
        simulation = Simulation(problem, final_time=1e4, steps=8, degree=2).run()
    assert len(caught) == 1
    assert simulation.values_at([(1, 0.5)])["u"][0] == pytest.approx([1, 0], abs=1e-8)
    assert simulation.force("plate") == pytest.approx([0, 0], abs=1e-8)


@pytest.mark.parametrize(
    ("boundaries", "message"),
    [
        ({5: Outflow()}, "inside the domain.*no Outflow"),
        ({5: Wall()}, "close off a part"),
        ({5: Velocity((0, 1)), 1: Outflow()}, "u·n must be 0"),
    ],
)
def test_what_a_plate_cannot_be_is_refused(boundaries, message):
    with pytest.raises(InputError, match=message):
        Simulation(Problem(split_channel(), nu=1, eps=1, boundaries=boundaries), final_time=1, steps=1)


TWO = """
from firedrake import assemble, dx
from peterlin import Giesekus, Outflow, Pressure, Problem, Steady, Wall, read_mesh
fluid = Giesekus(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.1, mobility=0.2)
boundaries = {"plate": Wall(), "inlet": Pressure(50), "outlet": Outflow()}
flow = Steady(Problem(read_mesh("model.msh"), fluid=fluid, boundaries=boundaries), degree=2).solve()
flow.solve(relaxation_time=0.2)
numbers = [*flow.force("plate"), *flow.along("plate").shear_stress, assemble(flow.stream_function() * dx)]
"""


@pytest.mark.slow
@may_be_unresolved
def test_two_ranks():
    from_geo(NAMED + PLATE)
    serial, parallel = on_two_ranks(TWO)
    assert serial[0] > 10
    assert parallel == pytest.approx(serial, abs=1e-6)
