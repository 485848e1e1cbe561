"""What was written against release 0.3.0 (commit 37c709b), and what it stored. Never edit these to suit a change.

The commits that brought the checkpoint formats 3, 4 and 5 have stored flows too. Beside each stored folder lies the
program that wrote it, with the numbers that it computed then.
"""

import inspect
import json
import runpy
import shutil
from functools import cache, reduce
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from firedrake import COMM_WORLD
from helpers import ROOT, call, may_be_unresolved
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import peterlin
from peterlin.cli.main import main
from peterlin.results.result import Result

DATA = ROOT / "tests/data"
RELEASE = DATA / "release-0.3.0"
readings = runpy.run_path(str(DATA / "recording/record.py"))["readings"]
slow = pytest.mark.slow

# Each folder, with its marks. The slow ones need kernels of their own.
FOLDERS = {
    "release-0.3.0/modes-run": [slow],
    "release-0.3.0/modes-adaptive": [slow],
    "release-0.3.0/modes-sweep": [slow],
    "release-0.3.0/melt-run": [slow],
    "release-0.3.0/melt-sweep": [slow, may_be_unresolved],
    "release-0.3.0/paste-run": [],
    "release-0.3.0/paste-adaptive": [],
    "release-0.3.0/paste-sweep": [],
    "checkpoint-format-3/run": [],
    "checkpoint-format-3/sweep": [slow],
    "checkpoint-format-4/swirl-run": [slow],
    "checkpoint-format-4-ptt/run": [slow],
    "checkpoint-format-4-fluids/modes-run": [],
    "checkpoint-format-4-fluids/viscous-swirl-run": [slow],
    "checkpoint-format-5/polymer-adaptive": [],
    "checkpoint-format-5/viscous-adaptive": [],
}
# Tolerances are fractions of each reading's largest entry: for what is only read, and for what is solved for.
READ, SOLVED = 1e-12, 1e-8
# Round-off alone moves these by more: the viscosity beside a plug, and derivatives that are difference quotients.
AT_BEST = {"viscosity": 1e-6, "slopes": 1e-5}
# What later corrections have moved, by up to so much: in going on from a stored folder, and in computing it anew.
MOVED_ON = {
    # 1ede487 and b0ce56c let the penalty follow a polymer's thinning. fb6f634 let it grow as the root of the stretch.
    "release-0.3.0/melt-run": 5e-3,
    "release-0.3.0/melt-sweep": 6e-3,
    "checkpoint-format-3/run": 5e-6,
    "checkpoint-format-3/sweep": 1e-6,
    # b0ce56c leads Newton's method another way. A step with a yield stress is settled to the regularisation, 1e-6.
    "release-0.3.0/paste-run": 2e-7,
    "release-0.3.0/paste-adaptive": 1e-6,
}
MOVED_ANEW = MOVED_ON | {
    "release-0.3.0/paste-run": 1e-5,
    # b360719 changed how the steps adapt. The tolerance of these runs is 0.1.
    "release-0.3.0/modes-adaptive": 1e-6,
    "release-0.3.0/paste-adaptive": 1e-2,
}


def each_folder(*words):
    """Parametrise a test by the folders that have one of the words in their names."""
    chosen = [name for name in FOLDERS if any(word in name for word in words)]
    return pytest.mark.parametrize("name", [pytest.param(name, marks=FOLDERS[name]) for name in chosen])


@cache
def program(path):
    return runpy.run_path(str(path))


def solved(name, *, further):
    """Run a folder's program into "out". Return the flow, its readings, and those of the code that stored it."""
    folder = DATA / name
    own = program(folder.with_name("program.py"))
    flow = own["FLOWS"][folder.name]("out", further=further)
    then = json.loads(folder.with_name("numbers.json").read_text())[folder.name]["further" if further else "stored"]
    return flow, readings(flow, own), then


def assert_agree(now, then, tolerance, but=()):
    for key in then.keys() - set(but):
        expected = np.array(then[key])
        allowed = max(tolerance, AT_BEST.get(key, 0)) * np.abs(expected).max()
        assert np.array(now[key]) == pytest.approx(expected, rel=0, abs=allowed), key


def frames(folder):
    """Return the time and the arrays of each of ParaView's frames."""
    found = []
    for entry in ElementTree.parse(Path(folder, "fields.pvd")).iter("DataSet"):
        reader = vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(Path(folder, entry.get("file"))))
        reader.Update()
        data = reader.GetOutput().GetPointData()
        arrays = {data.GetArrayName(i): vtk_to_numpy(data.GetArray(i)) for i in range(data.GetNumberOfArrays())}
        found.append(arrays | {"time": float(entry.get("timestep"))})
    return found


def assert_keeps(stored):
    """The rows and the frames of the stored folder are still the first of "out". The viscosity has its own test."""
    then, now = (pd.read_csv(Path(folder, "history.csv")) for folder in (stored, "out"))
    pd.testing.assert_frame_equal(now.loc[then.index, then.columns], then, check_dtype=False, rtol=READ, atol=READ)
    assert list(now.step) == list(range(then.step[0], then.step[0] + len(now)))
    earlier = frames(stored)
    for new, old in zip(frames("out")[: len(earlier)], earlier, strict=True):
        assert_agree(new, old, SOLVED, but=["viscosity"])


@each_folder("run", "adaptive")
def test_a_stored_run_opens_whole(name):
    shutil.copytree(DATA / name, "out")
    run, now, then = solved(name, further=False)
    assert_agree(now, then, READ, but=["viscosity"])
    assert [row["step"] for row in run.history] == list(pd.read_csv(DATA / name / "history.csv").step)
    assert_keeps(DATA / name)


@each_folder("paste-run")
def test_a_stored_run_opens_with_its_viscosity(name):
    shutil.copytree(DATA / name, "out")
    _, now, then = solved(name, further=False)
    assert now["viscosity"] == pytest.approx(then["viscosity"], rel=1e-9)
    assert frames("out")[-1]["viscosity"] == pytest.approx(frames(DATA / name)[-1]["viscosity"], rel=1e-9)


@each_folder("sweep")
def test_a_stored_sweep_opens_whole(name):
    """It solves again from each stored solution, which takes far fewer iterations than it first did."""
    shutil.copytree(DATA / name, "out")
    flow, now, then = solved(name, further=False)
    assert_agree(now, then, MOVED_ON.get(name, SOLVED))
    assert flow.history[0]["newton_iterations"] < pd.read_csv(DATA / name / "history.csv").newton_iterations[0]
    assert len(frames("out")) == len(frames(DATA / name))
    assert_keeps(DATA / name)


@each_folder("/")
def test_a_stored_folder_goes_on_and_opens_again(name):
    shutil.copytree(DATA / name, "out")
    _, now, then = solved(name, further=True)
    assert_agree(now, then, MOVED_ON.get(name, SOLVED))
    _, again, _ = solved(name, further=True)
    assert_agree(again, now, SOLVED, but=["viscosity"])
    assert len(frames("out")) == len(frames(DATA / name)) + 1
    assert_keeps(DATA / name)


@each_folder("/")
def test_a_flow_starts_from_a_stored_folder(name):
    shutil.copytree(DATA / name, "out")
    flow, _, then = solved(name, further=False)
    degree = flow.u.ufl_element().degree()
    started = peterlin.Simulation(flow.problem, final_time=1, steps=1, degree=degree, start=DATA / name)
    now = started.values_at(program((DATA / name).with_name("program.py"))["POINTS"])
    assert_agree(now, {key: then[key] for key in ("C",) if key in then}, READ)
    # On curved cells the velocity is no polynomial, and a start interpolates it.
    is_curved = flow.problem.mesh.coordinates.ufl_element().degree() > 1
    assert_agree(now, {"u": then["u"]}, 1e-5 if is_curved else READ)


@each_folder("release")
def test_its_programs_give_its_numbers_and_write_what_it_wrote(name):
    solved(name, further=False)
    stored = DATA / name
    assert set(pd.read_csv("out/history.csv")) >= set(pd.read_csv(stored / "history.csv"))
    assert set(json.loads(Path("out/summary.json").read_text())) >= set(
        json.loads((stored / "summary.json").read_text())
    )
    assert set(frames("out")[-1]) >= set(frames(stored)[-1])
    _, now, then = solved(name, further=True)
    assert_agree(now, then, MOVED_ANEW.get(name, SOLVED))


@pytest.mark.filterwarnings("ignore:the data leave extension open")
@pytest.mark.parametrize(
    "part", ["rheometer", "instruments", pytest.param("accuracy", marks=slow), pytest.param("stability", marks=slow)]
)
def test_its_tour_gives_its_numbers(part):
    now = program(RELEASE / "tour.py")["PARTS"][part]()
    then = json.loads((RELEASE / "tour.json").read_text())[part]
    assert_agree(now, then, SOLVED)


def test_its_result_file_loads():
    result = Result.load(RELEASE / "result.npz")
    assert str(result.case) == "example1 n=2 steps=2 final_time=0.02 time_order=2"
    assert result.provenance["peterlin"] == "0.3.0" and result.exact.time == result.state.time == 0.02
    again = peterlin.Simulation(peterlin.example1(2), final_time=0.02, steps=2, time_order=2).run()
    assert_agree(result.summary, again.errors(), SOLVED)
    assert list(result.history.energy) == pytest.approx([row["energy"] for row in again.history], rel=SOLVED)


def test_every_call_of_its_manual_still_binds():
    """Each argument keeps its name, its place and its default, and none that is new is needed."""
    for line in (RELEASE / "signatures.txt").read_text().splitlines()[1:]:
        path, _, arguments = line.removesuffix(")").partition("(")
        assert path.split(".")[0] in peterlin.__all__
        then = inspect.signature(eval(f"lambda {arguments}: None", {"COMM_WORLD": COMM_WORLD})).parameters
        function = reduce(getattr, path.split("."), peterlin)
        signature = inspect.signature(function.__init__ if isinstance(function, type) else function)
        now = signature.replace(parameters=[new for new in signature.parameters.values() if new.name != "self"])
        named = [old for old in then.values() if old.kind != old.VAR_KEYWORD]
        places = [old.name for old in named if old.kind == old.POSITIONAL_OR_KEYWORD]
        assert now.bind_partial(*places).arguments == {name: name for name in places}, line
        now.bind(**{old.name: None for old in named if old.default is old.empty})
        for old in named:
            assert old.default is old.empty or now.parameters[old.name].default == old.default, line


@slow
def test_every_flag_and_target(capfd):
    flags = "example1 --n 2 --eps 0 --scheme hdg-implicit --log-conformation --tolerance 0.1 --final-time 0.01 --json"
    assert main(["run", *flags.split()]) == 0
    assert {"time", "kinetic_energy", "newton_iterations", "u_l2"} <= set(json.loads(capfd.readouterr().out))
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    for command in ("reproduce", "check"):
        with pytest.raises(SystemExit, match="0"):
            main([command, "--solver", "monolithic", "--help"])
    call("make", "--dry-run", "-C", ROOT, "api", "table1", "SOLVER=monolithic")
