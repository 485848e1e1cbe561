import os
import sys
from pathlib import Path
from xml.etree import ElementTree

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from helpers import BOTTOM, LEFT, RIGHT, ROOT, TOP, call, difference, distorted_square, may_be_unresolved, polymer
from ufl import as_vector, grad, perp

from peterlin import FeneP, InputError, Outflow, Problem, RunError, Simulation, Steady, Symmetry, Velocity, read_mesh
from peterlin.pointwise import kernel


def cavity(fluid=None, n=4, **data):
    mesh = distorted_square(n)
    x = fd.SpatialCoordinate(mesh)[0]
    lid = Velocity(as_vector([16 * (x * (1 - x)) ** 2, 0]))
    return Problem(mesh, fluid=fluid or polymer(relaxation_time=0.2), boundaries={TOP: lid}, **data)


def cylinder(edges, **parameters):
    mesh = read_mesh(ROOT / "demos/cylinder.geo", {"edges": edges})
    inflow = as_vector([1.5 - 0.375 * fd.SpatialCoordinate(mesh)[1] ** 2, 0])
    fluid = polymer(solvent_viscosity=0.59, polymer_viscosity=0.41, density=0, **parameters)
    return Problem(mesh, fluid=fluid, boundaries={"inlet": Velocity(inflow), "outlet": Outflow(), "axis": Symmetry()})


def test_the_steady_flow_is_where_the_time_steps_end():
    problem = cavity()
    assert (
        difference(Steady(problem, degree=2).solve(), Simulation(problem, final_time=20, steps=40, degree=2).run())
        < 1e-8
    )


def test_the_cylinder_has_the_published_drag_from_rest_and_by_continuation():
    flow = Steady(cylinder(32, relaxation_time=0.1), degree=3).solve(relaxation_time=0.7)
    assert 2 * flow.force("cylinder")[0] == pytest.approx(117.3157, rel=1e-3)
    for wi, drag in ((0.3, 123.1912), (0, 132.36)):
        assert 2 * flow.solve(relaxation_time=wi).force("cylinder")[0] == pytest.approx(drag, rel=2e-4)


@may_be_unresolved
def test_the_way_does_not_matter_and_a_new_value_compiles_nothing():
    problem = cavity(polymer(FeneP, relaxation_time=0.1))
    flow, compiled = Steady(problem).solve(), kernel._compiled.cache_info()
    for changes in (
        {"relaxation_time": 0},
        {"L2": 50, "density": 0},
        {"relaxation_time": np.float32(0.5), "polymer_viscosity": 1},
    ):
        assert flow.solve(**changes) is flow
    assert kernel._compiled.cache_info() == compiled
    assert (problem.fluid.L2, flow.fluid.L2, flow.summary()["L2"]) == (20, 50, 50)
    assert difference(flow, Steady(cavity(flow.fluid)).solve()) < 1e-8


@may_be_unresolved
def test_it_finds_its_own_way_to_a_fast_flow(capsys):
    flow = Steady(cavity(polymer(density=3000, relaxation_time=0), n=8), degree=2).solve(progress=True)
    assert "driven at 50%" in capsys.readouterr().err
    assert 0.005 < flow.summary()["kinetic_energy"] / 3000 < 0.05


@may_be_unresolved
def test_where_it_cannot_arrive_it_says_how_far_it_came_and_keeps_that_solution():
    """In the extension u = (x, −y), Oldroyd-B has no bounded steady state beyond λ = ½."""
    mesh = fd.UnitSquareMesh(2, 2)
    x, y = fd.SpatialCoordinate(mesh)
    boundaries = {TOP: Velocity(as_vector([x, -y]), np.eye(2)), RIGHT: Outflow(), LEFT: Symmetry(), BOTTOM: Symmetry()}
    flow = Steady(Problem(mesh, fluid=polymer(relaxation_time=0.1, density=0), boundaries=boundaries), degree=2)
    with pytest.raises(
        RunError, match=r"relaxation_time = 1000: .* beyond relaxation_time = .*largest at \("
    ) as caught:
        flow.solve("out", relaxation_time=1000)
    reached = flow.fluid.relaxation_time
    assert f"{reached:.6g}" in str(caught.value) and 0.4 < reached < 1000
    assert list(pd.read_csv("out/history.csv").relaxation_time) == pytest.approx([reached])
    force = flow.force(TOP)
    assert flow.solve().force(TOP) == pytest.approx(force, rel=1e-6)


KILLED = """
import os, sys
sys.path[:0] = sys.argv[1:]
from test_steady import Steady, cavity
flow = Steady(cavity())
for wi in (0.1, 0.2):
    flow.solve("out", relaxation_time=wi)
os.kill(os.getpid(), 9)
"""


@may_be_unresolved
@pytest.mark.slow
def test_a_killed_sweep_resumes():
    here = Path(__file__).parent
    call(sys.executable, "-c", KILLED, here, here.parent, here.parents[1] / "demos", status=-9)
    written = os.stat("out/solutions/00001.h5").st_mtime_ns
    resumed, whole = Steady(cavity()), Steady(cavity())
    for wi in (0.1, 0.2, 0.3):
        assert resumed.solve("out", relaxation_time=wi).force(TOP) == pytest.approx(
            whole.solve(relaxation_time=wi).force(TOP)
        )
    assert resumed.history[0]["newton_iterations"] < whole.history[0]["newton_iterations"]
    assert os.stat("out/solutions/00001.h5").st_mtime_ns == written
    table = pd.read_csv("out/history.csv")
    assert list(table.relaxation_time) == [0.1, 0.2, 0.3]
    assert table.force4_x.iloc[-1] == pytest.approx(whole.force(TOP)[0])
    assert [float(frame.get("timestep")) for frame in ElementTree.parse("out/fields.pvd").iter("DataSet")] == [1, 2, 3]
    with pytest.raises(InputError, match="degree was 1 and is now 2.*overwrite"):
        Steady(cavity(), degree=2).solve("out")
    Steady(cavity(), degree=2).solve("out", overwrite=True)
    assert len(pd.read_csv("out/history.csv")) == len(os.listdir("out/solutions")) == 1


@may_be_unresolved
@pytest.mark.slow
@pytest.mark.parametrize("way", ["flow", "folder", "data"])
def test_a_start_from_another_mesh_and_degree(way):
    fluid = polymer(FeneP)
    coarse = Steady(cavity(fluid), degree=2).solve("out")
    data = {"u0": coarse.u, "C0": coarse.C} if way == "data" else {}
    options = {"degree": 3, "start": {"flow": coarse, "folder": "out"}.get(way)}
    problem, points = cavity(fluid, n=6, **data), [(0.3, 0.4), (0.5, 0.8)]
    begun = Simulation(problem, final_time=1, steps=1, **options)
    for name in ("u", "C", "stress"):
        assert begun.values_at(points)[name] == pytest.approx(coarse.values_at(points)[name], abs=0.05)
    started, from_rest = Steady(problem, **options).solve(), Steady(cavity(fluid, n=6), degree=3).solve()
    assert difference(started, from_rest) < 1e-8
    assert started.summary()["newton_iterations"] < from_rest.summary()["newton_iterations"]


def test_what_is_read_off_a_flow_round_a_cylinder():
    flow = Steady(cylinder(16, relaxation_time=0.2), degree=2).solve()
    psi, mesh = flow.stream_function(), flow.problem.mesh
    assert fd.norm(flow.u + perp(grad(psi))) < 1e-10
    assert fd.assemble(fd.jump(psi) ** 2 * fd.dS) < 1e-20
    assert fd.assemble(psi * fd.ds(flow.problem.tags.resolve("wall")[0], domain=mesh)) == pytest.approx(2 * 30)

    table = flow.along("cylinder")
    assert table.weight @ table[["traction_x", "traction_y"]].to_numpy() == pytest.approx(flow.force("cylinder"))
    assert table.x.is_monotonic_increasing and table.s.iloc[-1] == pytest.approx(np.pi, rel=0.02)
    far = flow.along("wall").query("x < -10")
    assert list(far.shear_stress) == pytest.approx([-1.5] * len(far), rel=2e-2)
    assert list(far.stress11) == pytest.approx([2 * 0.2 * 0.41 * 1.5**2] * len(far), rel=0.1)
    assert np.polyfit(far.x, far.p, 1)[0] == pytest.approx(-0.75, rel=1e-2)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda flow: flow.solve(mobility=0.1), "a parameter of OldroydB must be one of"),
        (lambda flow: flow.solve(relaxation_time=-1), "relaxation_time must be"),
        (lambda flow: flow.solve(relaxation_time=1e-15), "lost in round-off"),
        (lambda flow: flow.solve(diffusion=1), "cannot be switched on"),
        (lambda flow: flow.force(TOP), "solve"),
        (lambda flow: Steady(flow.problem, steps=3), "not 'steps'"),
        (lambda flow: Steady(flow.problem, start="nowhere"), "holds no solution"),
        (lambda flow: Steady(Problem(fd.SquareMesh(2, 2, 5), fluid=polymer()), start=flow), "does not cover"),
    ],
)
def test_bad_requests_are_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt(Steady(cavity()))
