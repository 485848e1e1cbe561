"""Flows on curved cells."""

from pathlib import Path

import couette
import firedrake as fd
import manufactured_round
import numpy as np
import pytest
from helpers import ROOT, on_two_ranks, polymer
from pictures import assert_shows_fields, drawn
from ufl import as_vector

from peterlin import InputError, Peterlin, Problem, Simulation, Steady, Symmetry, Velocity, Wall, read_mesh

RING = ROOT / "demos/couette.geo"


def ring(edges=4, outer=None, speed=lambda x, y: 1, scale=1, **options):
    mesh = read_mesh(RING, {"edges": edges}, scale=scale)
    x, y = fd.SpatialCoordinate(mesh)
    boundaries = {"inner": Velocity(speed(x, y) * as_vector([-y, x])), "outer": outer or Wall()}
    return Problem(mesh, fluid=couette.FLUID, boundaries=boundaries, **options)


@pytest.mark.slow
def test_the_rates_on_an_annulus_are_the_best_possible():
    rates = manufactured_round.rates(manufactured_round.annulus, 4, degree=2)
    assert rates["u_l2"] > 2.8 and rates["p_l2"] > 1.8 and rates["c_l2"] > 2.5


def test_couette_flow_in_microns_with_all_that_is_read_from_it():
    flow = Steady(ring(6, scale=1e-6), degree=3).solve()
    assert flow.torque("outer") == pytest.approx(1e-12 * couette.EXACT["torque"], rel=2e-5)
    assert flow.torque("inner", about=(3e-6, 1e-6)) == pytest.approx(-flow.torque("outer"), rel=1e-4)
    assert couette.readings(flow)["pressure difference"] == pytest.approx(couette.EXACT["pressure difference"], 3e-4)
    assert flow.summary()["max_div"] < 1e-11
    assert fd.norm(fd.div(flow.u)) < 1e-11 * 1e-6

    radii = np.linspace(1, 2, 9)
    points = 1e-6 * np.outer(radii, [np.cos(0.1), np.sin(0.1)])
    speeds = 1e-6 * (4 / radii - radii) / 3
    u = np.outer(speeds, [-np.sin(0.1), np.cos(0.1)])
    assert flow.values_at(points)["u"] == pytest.approx(u, abs=3e-10)
    assert fd.PointEvaluator(flow.problem.mesh, points).evaluate(flow.u) == pytest.approx(u, abs=3e-10)
    psi = fd.PointEvaluator(flow.problem.mesh, points).evaluate(flow.stream_function())
    assert psi[0] - psi[-1] == pytest.approx(1e-12 * (4 * np.log(2) - 1.5) / 3, rel=1e-4)
    wall = flow.along("inner")
    assert np.hypot(wall.x, wall.y).to_numpy() == pytest.approx(1e-6, rel=1e-7)
    assert np.abs(np.diff(np.unwrap(np.arctan2(wall.y, wall.x)))) == pytest.approx(1e6 * np.diff(wall.s), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 5], ids=["polygon", "curved"])
def test_navier_slip_on_a_circle(order):
    """u = A r + B/r, and at the outer wall u = −b r (u/r)′."""
    Path("ring.geo").write_text(RING.read_text() + f"Mesh.ElementOrder = {order};")
    mesh = read_mesh("ring.geo", {"edges": 6})
    x, y = fd.SpatialCoordinate(mesh)
    b = fd.Constant(0.5)
    boundaries = {"inner": Velocity(as_vector([-y, x])), "outer": Wall(slip_length=b)}
    flow = Steady(Problem(mesh, fluid=couette.FLUID, boundaries=boundaries, parameters={"b": b}), degree=3)
    for length in (0.5, 0, 20):
        B = 1 / (1 - 1 / 4 + length / 4)
        assert flow.solve(b=length).torque("outer") == pytest.approx(4 * np.pi * B, rel=1e-4 if order > 1 else 3e-2)


@pytest.mark.slow
def test_free_slip_on_a_circle_lets_the_fluid_turn_as_a_body_and_holds_nothing():
    coarse, flow = (Steady(ring(edges, outer=Symmetry()), degree=3).solve() for edges in (4, 8))
    assert 10 * abs(flow.torque("inner")) < abs(coarse.torque("inner")) < 1e-4 * couette.EXACT["torque"]
    assert flow.summary()["max_div"] < 1e-11
    with pytest.raises(InputError, match="how fast the fluid spins"):
        Steady(Problem(flow.problem.mesh, fluid=polymer(), boundaries={"inner": Symmetry(), "outer": Symmetry()}))


@pytest.mark.slow
def test_a_wall_that_stretches_along_its_curve_lets_nothing_through_and_gravity_moves_nothing():
    flows = [Steady(ring(speed=lambda x, y: 1 + x * y + x, f=(0, g)), degree=3).solve() for g in (0, -1e3)]
    for flow in flows:
        assert flow.summary()["max_div"] < 1e-9
        assert not flow._discretisation.boundary.inflow.dat.data_ro.any()
    assert flows[1].u.dat.data_ro == pytest.approx(flows[0].u.dat.data_ro, abs=1e-8)
    assert (flows[1].force("inner") - flows[0].force("inner")) == pytest.approx([0, 1e3 * np.pi], abs=1e-3)


@pytest.mark.slow
def test_a_run_resumes_and_another_starts_from_it():
    def run(steps, edges=4):
        return Simulation(ring(edges), final_time=steps / 10, steps=steps, degree=3, time_order=2)

    whole = run(4).run()
    first = run(2).run("out", points=[(1.01, 0.1)])
    assert run(2).run("out", resume=True, points=[(1.01, 0.1)]).torque("inner") == first.torque("inner")
    resumed = run(4).run("out", resume=True, points=[(1.01, 0.1)])
    assert resumed.u.dat.data_ro == pytest.approx(whole.u.dat.data_ro, abs=1e-9)
    assert resumed.history[-1]["torque1"] == pytest.approx(whole.torque("inner"), rel=1e-8)
    points = [(1.01, 0.1), (0.3, -1.95)]
    for start in ("out", whole):
        started = Simulation(ring(5), final_time=1, steps=1, degree=3, start=start).values_at(points)
        for name in ("u", "C"):
            assert started[name] == pytest.approx(whole.values_at(points)[name], abs=2e-3)
    assert_shows_fields(drawn(whole), whole.values_at)


@pytest.mark.slow
def test_our_assembly_on_curved_cells_is_firedrakes():
    mesh = read_mesh(RING, {"edges": 3})
    problem = Problem(mesh, fluid=Peterlin(nu=1, eps=0), boundaries={"outer": Symmetry()})
    system = Steady(problem, degree=1)._discretisation
    for part in system.solution.dat:
        part.data[:] += np.random.default_rng(0).uniform(-0.3, 0.3, part.data.shape)
    form = system.operator
    x, result = form.layout.vector(), form.layout.vector()
    form.layout.read(system.solution, x)
    form.refresh()
    form.residual(x, result)
    ours = fd.Function(system.solution.function_space())
    form.layout.write(result, ours)
    for found, expected in zip(ours.dat.data_ro, fd.assemble(system.form).dat.data_ro, strict=True):
        assert np.abs(found - expected).max() < 1e-11 * np.abs(expected).max()


FALLING = f"""
from peterlin import *
mesh = read_mesh("{ROOT}/demos/sphere.geo", {{"edges": 8}})
fluid = Giesekus(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.5, mobility=0.2)
boundaries = {{"inlet": FlowRate(5), "outlet": Outflow(), "sphere": Wall(slip_length=0.1), "wall": Wall(0.3)}}
problem = Problem(mesh, fluid=fluid, boundaries=boundaries, axis="x")
flow = Steady(problem, degree=2).solve("out")
again = Steady(problem, degree=2).solve("out")
plot(flow, "flow.png")
numbers = [flow.force("sphere")[0], again.mean_pressure("inlet"), flow.flow_rate("outlet")]
numbers.append(flow.along("sphere").s.max())
numbers += [flow.values_at([(0, 1.01)])["C"][0, 2, 2], flow.history[-1]["energy"]]
"""


@pytest.mark.slow
def test_curves_an_axis_slip_and_a_flow_rate_on_two_ranks():
    serial, parallel = on_two_ranks(FALLING)
    assert parallel == pytest.approx(serial, rel=1e-7)
    assert serial[2] == pytest.approx(5, rel=1e-10)
