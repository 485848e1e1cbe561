import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import h5py
import pandas as pd
import pytest
import ranks
from helpers import PETERLIN, ROOT, difference, distorted_square, json_on_two_ranks, may_lose_positivity

from peterlin import InputError, Simulation, example1, example2
from peterlin.flow.output import checkpoint

LONG_RUN = ["example1", "--n", "4", "--steps", "60"]
COMPARED = ("time", "kinetic_energy", "trace_integral", "min_det", "u_l2", "u_h1", "p_l2", "c_l2", "c_h1")


@may_lose_positivity
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"time_order": 2},
        pytest.param({"degree": 2, "keep_positive": True}, marks=pytest.mark.slow),
        pytest.param({"scheme": "fem"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_resumed_run_equals_an_uninterrupted_one(options):
    def simulation(steps):
        return Simulation(example2(mesh=distorted_square(4)), final_time=steps / 50, steps=steps, **options)

    simulation(3).run("out", save_every=3)
    resumed, whole = simulation(6).run("out", resume=True, save_every=3), simulation(6).run()
    assert difference(resumed, whole) < 1e-9
    assert list(pd.read_csv("out/history.csv").step) == [row["step"] for row in resumed.history] == list(range(7))
    assert Path("out/fields.pvd").read_text().count("<DataSet") == 3


def stop_midway(number):
    """With a checkpoint at every step, most of the time goes into writing, so a kill is likely to land there."""
    command = [*PETERLIN, "run", *LONG_RUN, "--output", "out", "--save-every", "1"]
    history, deadline = Path("out/history.csv"), time.monotonic() + 600
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=dict(os.environ)) as process:
        while not (history.exists() and history.read_text().count("\n") > 5):
            assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.005)
        time.sleep(0.02)
        process.send_signal(number)
        return process.wait(120), process.stderr.read()


@pytest.fixture(scope="module")
def uninterrupted():
    summary = Simulation(example1(4), steps=60).run().summary()
    return pytest.approx({name: summary[name] for name in COMPARED}, rel=1e-9)


@pytest.mark.slow
def test_a_killed_run_resumes_on_another_number_of_ranks(uninterrupted):
    assert stop_midway(signal.SIGKILL)[0] == -signal.SIGKILL
    assert 0 < checkpoint.describe(Path("out/checkpoint.h5")).step < 60
    summary = json_on_two_ranks(*LONG_RUN, "--output", "out", "--resume", "--save-every", "30")
    assert {name: summary[name] for name in COMPARED} == uninterrupted
    assert list(pd.read_csv("out/history.csv").step) == list(range(61))


@pytest.mark.parametrize("number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)])
def test_a_signal_saves_first(number, uninterrupted):
    status, message = stop_midway(number)
    step = checkpoint.describe(Path("out/checkpoint.h5")).step
    assert status == 128 + number
    assert f"stopped at step {step}," in message and "Traceback" not in message
    summary = Simulation(example1(4), steps=60).run("out", resume=True, save_every=60).summary()
    assert {name: summary[name] for name in COMPARED} == uninterrupted


@pytest.mark.slow
def test_a_run_on_two_ranks_resumes_on_one_despite_half_written_files(uninterrupted):
    ranks.command("run", *LONG_RUN[:3], "--steps", 3, "--final-time", 0.01, "--output", "out")
    Path("out/.checkpoint.h5.part").write_bytes(b"\x89HDF")
    with open("out/history.csv", "a") as file:
        file.write("4,0.01")
    index = Path("out/fields.pvd")
    index.write_text(index.read_text()[:-45])
    summary = Simulation(example1(4), steps=60).run("out", resume=True, save_every=60).summary()
    assert {name: summary[name] for name in COMPARED} == uninterrupted
    assert json.loads(Path("out/summary.json").read_text())["time"] == 0.2


@pytest.mark.parametrize(
    ("problem", "settings", "message"),
    [
        (lambda: example1(2, nu=2), {}, "nu was 1.0 and is now 2.0"),
        (lambda: example1(3), {}, "number of cells"),
        (lambda: example1(mesh=distorted_square(2)), {"alpha": 20}, "the mesh is not the same"),
        (lambda: example2(2, nu=1, eps=1), {"alpha": 8, "beta": 10}, "u0 is not the same"),
        (lambda: example1(2), {"steps": 8}, "the time step"),
        (lambda: example1(2), {"time_order": 2}, "time_order was 1 and is now 2"),
        (lambda: example1(2), {"beta": 11}, "beta was 10.0 and is now 11.0"),
    ],
)
def test_other_parameters_are_refused_by_name(problem, settings, message):
    shutil.copytree(ROOT / "tests/data/checkpoint-format-1", "out")
    saved = Path("out/checkpoint.h5").read_bytes()
    with pytest.raises(InputError, match=message):
        Simulation(problem(), **{"final_time": 0.04, "steps": 4} | settings).run("out", resume=True)
    assert Path("out/checkpoint.h5").read_bytes() == saved


def test_a_format_1_checkpoint_opens():
    """The file is from `peterlin run example1 --n 2 --final-time 0.02 --steps 2`. Never write it again."""
    shutil.copytree(ROOT / "tests/data/checkpoint-format-1", "out")
    resumed = Simulation(example1(2), final_time=0.04, steps=4).run("out", resume=True)
    assert len(resumed._seconds) == 2
    assert difference(resumed, Simulation(example1(2), final_time=0.04, steps=4).run()) < 1e-9


def test_damaged_and_newer_checkpoints_are_refused():
    shutil.copytree(ROOT / "tests/data/checkpoint-format-1", "out")
    simulation = Simulation(example1(2), final_time=0.04, steps=4)
    with h5py.File("out/checkpoint.h5", "r+") as file:
        file["peterlin"].attrs["format_version"] = 99
    with pytest.raises(InputError, match="has format 99"):
        simulation.run("out", resume=True)
    os.truncate("out/checkpoint.h5", 1000)
    with pytest.raises(InputError, match="is damaged"):
        simulation.run("out", resume=True)
