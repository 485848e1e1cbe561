"""What was written against release 0.1.0 (commit 63fc2c2), and what it stored. Never edit these to suit a change."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from firedrake import COMM_WORLD, Constant, SpatialCoordinate, UnitSquareMesh, as_matrix, as_vector, assemble, dx, tr
from helpers import ROOT, call

import peterlin
from peterlin.cli.main import main
from peterlin.results.result import Result

STORED = ROOT / "tests/data/release-0.1.0"
SUMMARY = "time kinetic_energy trace_integral min_det min_eigenvalue max_div positivity_lost_at seconds_per_step"


@pytest.mark.slow
def test_every_name_and_argument():
    names = "Exact InputError Interrupted Outflow PeterlinWarning Problem RunError Simulation Velocity Wall example1"
    assert {*names.split(), "example2", "plot", "read_mesh"} <= set(peterlin.__all__)
    assert issubclass(peterlin.InputError, ValueError) and issubclass(peterlin.RunError, RuntimeError)
    assert issubclass(peterlin.PeterlinWarning, UserWarning) and peterlin.Interrupted("", 2).signal_number == 2

    mesh, t, rest = (
        peterlin.read_mesh(path=ROOT / "demos/channel.msh", comm=COMM_WORLD),
        Constant(0.0),
        np.eye(2) / 2**0.5,
    )
    y = SpatialCoordinate(mesh)[1]
    inlet = peterlin.Velocity(u=as_vector([t * y * (1 - y), 0]), C=rest)
    boundaries = {"inlet": inlet, "outlet": peterlin.Outflow(), 3: peterlin.Wall()}
    data = {"u0": (0, 0), "C0": rest, "f": [0, 0], "F": np.zeros((2, 2)), "time": t, "exact": None}
    problem = peterlin.Problem(mesh=mesh, nu=1, eps=0.1, boundaries=boundaries, **data)
    assert (problem.nu, problem.eps, problem.mesh, problem.time, problem.pressure_is_free) == (1, 0.1, mesh, t, False)
    settings = {"scheme": "hdg", "degree": 1, "alpha": 40, "beta": 40, "unscaled_penalty": True, "time_order": 2}
    settings |= {"keep_positive": True, "solver": "auto", "petsc_options": {"flow_ksp_rtol": 1e-10}}
    simulation = peterlin.Simulation(problem=problem, final_time=0.3, steps=3, **settings)
    simulation.advance()
    options = {"resume": False, "overwrite": True, "save_every": 1, "points": [(1, 0.2)], "progress": False}
    assert simulation.run(output="out", **options) is simulation
    assert (simulation.step, simulation.time, len(simulation.history)) == (3, 0.3, 4)
    assert assemble((simulation.u[0] + simulation.p + tr(simulation.C)) * dx) > 0
    assert simulation.force(boundary="walls")[0] > 0
    assert [simulation.values_at(points=[(1, 0.2)])[name].shape for name in "upC"] == [(1, 2), (1,), (1, 2, 2)]
    assert {*SUMMARY.split(), "corrected_cells", "largest_correction"} <= set(simulation.summary())
    peterlin.plot(simulation=simulation, path="state.png", title="A title")

    exact = peterlin.Exact(u=as_vector([0, 0]), p=0, C=as_matrix([[1 + t, 0], [0, 1]]))
    problem = peterlin.Problem(UnitSquareMesh(2, 2), nu=1, eps=1, exact=exact, time=t)
    assert peterlin.Simulation(problem, final_time=0.01, steps=10).run().errors()["c_l2"] < 1e-4
    for example in (peterlin.example1, peterlin.example2):
        assert example(n=2, nu=2, eps=3, mesh=None).eps == 3
    for scheme in ("fem", "hdg-central", "hdg-averaged", "fem-skew", "fem-supg"):
        assert peterlin.Simulation(peterlin.example1(2), steps=1, scheme=scheme).run().step == 1


@pytest.mark.slow
def test_every_flag_and_target(capfd):
    flags = "--nu 1 --eps 0.1 --scheme hdg --degree 1 --alpha 40 --beta 40 --unscaled-penalty --keep-positive"
    flags += " --time-order 2 --solver auto --petsc=-flow_ksp_gmres_preallocate"
    flags += " --output out --save-every 1 --point 0.5 0.5 --json"
    for more in ("--final-time 0.1 --steps 1 --overwrite", "--final-time 0.2 --steps 2 --resume"):
        capfd.readouterr()
        assert main(["run", "example1", "--n", "2", *flags.split(), *more.split()]) == 0
    assert set(SUMMARY.split()) <= set(json.loads(capfd.readouterr().out))
    assert main(["run", "example2", "--mesh", str(ROOT / "demos/channel.msh"), "--final-time", "1e-9"]) == 0
    assert main(["reproduce", "table1", "--output", "there", "--quick", "--jobs", "1"]) == 0
    assert main(["check", "--output", "there", "--quick", "--reuse", "--update", "--jobs", "1"]) == 2
    targets = "all table1 table8 figure1 figure6 eigenvalues errors report studies study-eps study-degree study-work"
    targets += (
        " study-positivity study-keep-positive study-time-order check update-check test lint bench validation env help"
    )
    call("make", "--dry-run", "-C", ROOT, *targets.split(), "QUICK=1", "JOBS=1")


def test_its_checkpoint_resumes():
    """To the values that the release itself computes for the whole run."""
    shutil.copytree(STORED, "out")
    mesh = UnitSquareMesh(2, 2)
    y = SpatialCoordinate(mesh)[1]
    boundaries = {1: peterlin.Velocity(as_vector([y * (1 - y), 0]), np.eye(2)), 2: peterlin.Outflow()}
    simulation = peterlin.Simulation(
        peterlin.Problem(mesh, nu=1, eps=0.1, boundaries=boundaries), final_time=0.2, steps=4, time_order=2
    )
    summary = simulation.run("out", resume=True, points=[(0.3, 0.4)]).summary()
    assert len(simulation._seconds) == 2 and len(Path("out/history.csv").read_text().splitlines()) == 6
    assert [summary["kinetic_energy"], summary["trace_integral"]] == pytest.approx(
        [0.01698380010071, 1.49662915995], rel=1e-9
    )
    assert simulation.force(3) == pytest.approx([1.41300439, -0.31530342], rel=1e-7)


def test_its_result_file_loads():
    result = Result.load(STORED / "result.npz")
    assert str(result.case) == "example2 n=2 steps=2 final_time=0.02 keep_positive"
    again = peterlin.Simulation(peterlin.example2(2), final_time=0.02, keep_positive=True).run()
    assert result.state.c == pytest.approx(again.snapshot().c, abs=1e-9)
    assert list(result.history) == list(again.history[-1])
    assert list(result.history.energy) == pytest.approx([row["energy"] for row in again.history], rel=1e-9)
