"""The true traction, and polygons that stand for curves."""

import firedrake as fd
import numpy as np
import pytest
from helpers import TOP, distorted_square, from_geo, newtonian, on_two_ranks, polymer
from ufl import as_vector, div

from peterlin import InputError, Outflow, Problem, Simulation, Steady, Symmetry, Velocity, read_mesh


def ring(edges=48):
    geo = f"""SetFactory("OpenCASCADE"); Circle(1) = {{0, 0, 0, 0.5}}; Circle(2) = {{0, 0, 0, 1}};
    Curve Loop(1) = {{2}}; Curve Loop(2) = {{1}}; Plane Surface(1) = {{1, 2}}; Transfinite Curve{{1, 2}} = {edges + 1};
    Physical Curve("inner") = {{1}}; Physical Curve("outer") = {{2}}; Physical Surface("fluid") = {{1}};"""
    mesh = read_mesh(from_geo(geo))
    x, y = fd.SpatialCoordinate(mesh)
    return mesh, as_vector([-y, x])


def torque(flow, boundary):
    table = flow.along(boundary)
    return table.weight @ (table.x * table.traction_y - table.y * table.traction_x)


@pytest.mark.parametrize("fluid", [newtonian, lambda: polymer(relaxation_time=0.05)], ids=["Newtonian", "polymer"])
def test_the_torque_on_a_wall_that_turns(fluid):
    mesh, turning = ring()
    flow = Steady(Problem(mesh, fluid=fluid(), boundaries={"inner": Velocity(turning)}), degree=2).solve()
    assert [-torque(flow, "inner"), torque(flow, "outer")] == pytest.approx([4 * np.pi / 3] * 2, rel=1e-2)


def test_the_force_on_a_wall_that_stretches():
    """In u = (x, −y) the normal stress on the top is 2η ∂u/∂y."""
    mesh = distorted_square(3)
    x, y = fd.SpatialCoordinate(mesh)
    boundaries = dict.fromkeys((1, 2, 3, 4), Velocity(as_vector([x, -y])))
    flow = Steady(Problem(mesh, fluid=newtonian(3), boundaries=boundaries)).solve()
    assert flow.force(TOP) == pytest.approx([0, 6], abs=1e-9)


@pytest.mark.parametrize(("turned", "slipping"), [("inner", "outer"), ("outer", "inner")])
def test_a_fluid_that_slips_on_a_circle_turns_as_a_rigid_body(turned, slipping):
    mesh, turning = ring(24)
    boundaries = {turned: Velocity(turning), slipping: Symmetry()}
    flow = Steady(Problem(mesh, fluid=polymer(), boundaries=boundaries), degree=2).solve()
    assert fd.norm(flow.u - turning) < 1e-8
    assert torque(flow, turned) == pytest.approx(0, abs=1e-8)


@pytest.mark.slow
def test_slip_on_a_circle_converges_to_stokes_flow_past_a_bubble():
    """The Stokes flow ψ = y ln(r²/a²) has no shear stress on the circle r = a."""

    def error(edges):
        mesh, _ = ring(edges)
        x, y = fd.SpatialCoordinate(mesh)
        squared = x**2 + y**2
        psi = y * fd.ln(squared / 0.25)
        exact = as_vector([psi.dx(1), -psi.dx(0)])
        boundaries = {"outer": Velocity(exact), "inner": Symmetry()}
        flow = Steady(Problem(mesh, fluid=newtonian(), boundaries=boundaries), degree=2).solve()
        assert fd.norm(div(flow.u)) < 1e-9
        return fd.norm(flow.u - exact) / fd.norm(exact)

    coarse, fine = error(24), error(48)
    assert fine < coarse / 3 < 0.01


def test_slip_on_every_circle_determines_no_steady_flow():
    problem = Problem(ring(12)[0], fluid=polymer(), boundaries={"inner": Symmetry(), "outer": Symmetry()})
    with pytest.raises(InputError, match="how fast the fluid spins"):
        Steady(problem)
    assert Simulation(problem, final_time=1, steps=1, degree=2).run().step == 1


OVAL = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1, 0.5}; Mesh.MeshSizeMax = 0.13;
Physical Curve("rim") = {1}; Physical Surface("fluid") = {1};"""


@pytest.mark.slow
def test_a_velocity_along_a_curve_is_a_wall_and_one_across_it_is_not():
    mesh, across = read_mesh(from_geo(OVAL)), fd.Constant(0.0)
    x, y = fd.SpatialCoordinate(mesh)
    rim = Velocity(4 * x * y * as_vector([-2 * y, x / 2]) + across * as_vector([x, y]))
    flow = Steady(Problem(mesh, fluid=polymer(relaxation_time=0.1), boundaries={"rim": rim}), degree=2).solve()
    assert flow.summary()["max_div"] < 1e-9
    assert not flow._discretisation.boundary.inflow.dat.data_ro.any()
    across.assign(0.1)
    with pytest.raises(InputError, match="net outflow"):
        flow.solve()


def test_weak_suction_through_a_turning_wall_is_kept():
    mesh, turning = ring(24)
    x, y = fd.SpatialCoordinate(mesh)
    wall = Velocity(turning + 1e-4 * as_vector([x, y]) / (x**2 + y**2))
    flow = Steady(Problem(mesh, fluid=newtonian(), boundaries={"inner": wall, "outer": Outflow()}), degree=2).solve()
    outer = flow.problem.tags.resolve("outer")[0]
    assert fd.assemble(fd.dot(flow.u, fd.FacetNormal(mesh)) * fd.ds(outer)) == pytest.approx(2e-4 * np.pi)


SLIDING = """
from firedrake import SpatialCoordinate, as_vector
from peterlin import *
mesh = read_mesh("model.msh")
x, y = SpatialCoordinate(mesh)
boundaries = {"inner": Velocity((1 + x * y + x) * as_vector([-y, x])), "outer": Symmetry()}
fluid = OldroydB(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.2)
flow = Steady(Problem(mesh, fluid=fluid, boundaries=boundaries), degree=2).solve("out")
numbers = [*flow.force("inner"), *flow.force("outer"), *flow.values_at([(0.7, 0.1)])["u"][0]]
"""


@pytest.mark.slow
def test_curved_walls_on_two_ranks():
    ring(24)
    serial, parallel = on_two_ranks(SLIDING)
    assert parallel == pytest.approx(serial, rel=1e-7)
