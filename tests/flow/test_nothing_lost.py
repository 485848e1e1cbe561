"""Other writers, Ctrl-C, a full disk and an error on one rank lose nothing, and hang nothing."""

import errno
import gc
import os
import shutil
import signal
import subprocess
import sys
import weakref
from pathlib import Path

import firedrake as fd
import pandas as pd
import pytest
import ranks
from helpers import LEFT, RIGHT, TOP, call, channel, polymer

from peterlin import (
    Drag,
    FlowRate,
    HerschelBulkley,
    InputError,
    PeterlinWarning,
    Pressure,
    Problem,
    RunError,
    Simulation,
    Steady,
    Wall,
)
from peterlin.assembly.cellwise import CellwiseForm
from peterlin.flow.output.checkpoint import describe


def sweep():
    Q = fd.Constant(1.0)
    sides = {LEFT: FlowRate(Q), RIGHT: Pressure(0)}
    fluid = polymer(relaxation_time=0.01, density=0)
    return Steady(Problem(fd.UnitSquareMesh(3, 3), fluid=fluid, boundaries=sides, parameters={"Q": Q}), degree=2)


def stored(folder):
    rows = list(pd.read_csv(f"{folder}/history.csv").Q)
    assert rows == [describe(path).swept["Q"] for path in sorted(Path(folder, "solutions").glob("0*.h5"))]
    assert Path(folder, "fields.pvd").read_text().count("<DataSet") == len(rows)
    return rows


def short_run():
    return Simulation(channel(polymer()), final_time=0.2, steps=4, degree=2)


def test_two_sweeps_in_one_folder_keep_all_their_solutions():
    first, second = sweep(), sweep()
    for flow, Q in ((first, 1), (second, 3), (first, 2), (second, 4), (second, 2)):
        flow.solve("shared", Q=Q)
    assert stored("shared") == [1, 3, 2, 4]
    sweep().solve("shared", Q=5, overwrite=True)
    with pytest.warns(PeterlinWarning, match="3 of the solutions in 'shared' are gone"):
        first.solve("shared", Q=6)
    assert stored("shared") == [5, 6]


def test_a_running_run_refuses_a_second_writer(monkeypatch):
    run = short_run()
    advance = run.advance

    def advance_with_intruders():
        for intrude in (lambda: short_run().run("out", resume=True), lambda: sweep().solve("out", overwrite=True)):
            with pytest.raises(InputError, match="another run is writing to 'out'"):
                intrude()
        monkeypatch.setattr(run, "advance", advance)
        advance()

    monkeypatch.setattr(run, "advance", advance_with_intruders)
    assert run.run("out").step == 4 and not Path("out/.lock").exists()


def test_the_lock_of_a_killed_process_does_not_block_a_resume():
    Simulation(channel(polymer()), final_time=0.1, steps=2, degree=2).run("out")
    holder = "import fcntl, time; file = open('out/.lock', 'a'); fcntl.flock(file, fcntl.LOCK_EX); file.truncate(1)"
    holder += "; print(); time.sleep(99)"
    with subprocess.Popen([sys.executable, "-u", "-c", holder], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        with pytest.raises(InputError, match="another run is writing"):
            short_run().run("out", resume=True)
        process.kill()
    assert short_run().run("out", resume=True).step == 4


ACTIONS = {
    "solve": lambda flow: flow.solve(Q=30).solve(Q=2).force(TOP)[0],
    "follow": lambda flow: flow.solve(Q=1).follow(Q=2).force(TOP)[0],
    "estimate": lambda flow: flow.solve(Q=2).estimate(Drag(TOP)).value,
    "sensitivities": lambda flow: flow.solve(Q=2).sensitivities(Drag(TOP))["Q"],
    "stability": lambda flow: flow.solve(Q=2).stability().rates[0].real,
}


@pytest.mark.parametrize("name", ACTIONS)
def test_ctrl_c_inside_petsc_leaves_a_flow_that_works(name, monkeypatch):
    flow = sweep().solve()
    right = ACTIONS[name](sweep().solve())
    method = {"stability": "mixed_", "estimate": "transposed_", "sensitivities": "transposed_"}.get(
        name, ""
    ) + "derivative"
    original = getattr(CellwiseForm, method)
    calls = []

    def interrupting(*arguments):
        calls.append(1)
        if len(calls) == 1 + 4 * (method != "transposed_derivative"):
            signal.raise_signal(signal.SIGINT)
        return original(*arguments)

    monkeypatch.setattr(CellwiseForm, method, interrupting)
    with pytest.raises(KeyboardInterrupt):
        ACTIONS[name](flow)
    assert ACTIONS[name](flow) == pytest.approx(right, rel=1e-3 if name == "stability" else 1e-6)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_full_disk_is_named_and_loses_nothing(monkeypatch):
    flow = sweep().solve("out", Q=1)
    with monkeypatch.context() as patch:
        usage = shutil.disk_usage(".")
        patch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=100_000))
        with pytest.raises(RunError, match="cannot write to .*the disk is full") as caught:
            flow.solve("out", Q=2)
    assert isinstance(caught.value, OSError) and caught.value.errno == errno.ENOSPC
    assert flow.flow_rate(RIGHT) == pytest.approx(2)
    flow.solve("out", Q=2)
    assert stored("out") == [1, 2]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="it needs a device that is always full")
def test_a_write_that_the_system_refuses_is_named():
    from peterlin.flow.output.history import append_row

    with pytest.raises(RunError, match="the disk is full"):
        append_row(Path("/dev/full"), {"step": 1})


ON_ONE_RANK = """
import signal, warnings
import firedrake as fd
from ufl import Identity, tr
from peterlin import *

class Breaking(OldroydB):
    def relaxation(self, C):
        return (C - Identity(3)) / self.relaxation_time / (1 + tr(C - Identity(3))) ** 2

comm = fd.COMM_WORLD
mesh = fd.RectangleMesh(12, 2, 6, 1)
y = fd.SpatialCoordinate(mesh)[1]
numbers = dict(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.1)

def made(model, speed):
    sides = {1: Velocity(fd.as_vector([speed * y * (1 - y), 0])), 2: Outflow()}
    return Steady(Problem(mesh, fluid=model(**numbers), boundaries=sides), degree=2).solve()

def with_warnings_as_errors():
    with warnings.catch_warnings(action="error", category=PeterlinWarning):
        flow.estimate((flow.C[0, 0] - mean) * fd.dx(degree=8))

def interrupt(_):
    if comm.rank == comm.size - 1:
        signal.raise_signal(signal.SIGINT)

flow = made(OldroydB, 1)
mean = fd.Constant(fd.assemble(flow.C[0, 0] * fd.dx(degree=8)) / 6)
result = []
for action in (
    lambda: made(Breaking, 400),
    lambda: flow.follow(each=lambda _: 1 / (comm.rank - 1), relaxation_time=0.2),
    lambda: flow.follow(each=interrupt, relaxation_time=0.4),
    lambda: flow.solve("/dev/null/out"),
    lambda: flow.solve(relaxation_time=0.1) and with_warnings_as_errors(),
):
    try:
        action()
    except BaseException as error:
        result.append(type(error).__name__)
"""


@pytest.mark.parametrize("count", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_what_one_rank_raises_all_raise(count):
    raised = ["RunError", "ZeroDivisionError", "KeyboardInterrupt", "InputError", "PeterlinWarning"]
    assert ranks.run(ON_ONE_RANK, count).results == [raised] * count


def test_an_import_changes_nothing_in_its_host():
    program = """
import gc, os, signal, sys, warnings
import firedrake, matplotlib
from pyop2 import compilation
os.environ.pop("OMP_NUM_THREADS")
def host():
    patched = {name: id(value) for name, value in vars(compilation).items()}
    options = firedrake.PETSc.Options().getAll()
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    finders = [finder for finder in sys.meta_path if "peterlin" in type(finder).__module__]
    return patched, gc.get_freeze_count(), gc.get_threshold(), dict(os.environ), options, handlers, finders
before = host()
from peterlin import *
OldroydB(polymer_viscosity=1, relaxation_time=1).moduli([1.0])
assert host() == before
"""
    call(sys.executable, "-c", program)
    call(sys.executable, "-c", "import gc, peterlin; peterlin.Newtonian; assert not gc.get_freeze_count()")


def test_a_flow_that_is_dropped_frees_its_factors_at_once():
    flow = sweep().solve()
    flow.estimate(Drag(TOP))
    assert not gc.isenabled()
    solvers = flow._sweep.solver, flow._sweep.enrichment.solver
    references = [weakref.ref(part) for solver in solvers for part in (solver.system, solver.newton)]
    del flow, solvers
    assert [reference() for reference in references] == [None] * 4


def test_data_that_would_underflow_is_refused_or_is_the_tail_of_a_pulse():
    t = fd.Constant(0.0)

    def problem(Q):
        return Problem(
            fd.UnitSquareMesh(3, 3), fluid=polymer(), boundaries={LEFT: FlowRate(Q), RIGHT: Pressure(0)}, time=t
        )

    with pytest.raises(InputError, match="Q on boundary 1 is below 1e-200"):
        problem(1e-300)
    run = Simulation(problem(fd.exp(-690 * (2 - t))), final_time=2, steps=2, degree=2).run()
    assert run.flow_rate(RIGHT) == pytest.approx(1)


@pytest.mark.slow
def test_a_slip_whose_friction_is_round_off_is_refused():
    def flow_rate(slip):
        sides = {LEFT: Pressure(1), RIGHT: Pressure(0), 3: Wall(slip_length=slip), TOP: Wall(slip_length=slip)}
        problem = Problem(fd.UnitSquareMesh(3, 3), fluid=polymer(relaxation_time=0, density=0), boundaries=sides)
        return Steady(problem, degree=2).solve().flow_rate(RIGHT)

    assert flow_rate(1e6) == pytest.approx(1 / 12 + 1e6 / 2, rel=1e-6)
    with pytest.raises(InputError, match="lost in round-off"):
        flow_rate(1e16)


@pytest.mark.slow
def test_an_interrupted_paste_keeps_the_regularisation_of_its_solution(monkeypatch):
    paste = HerschelBulkley(consistency=1, index=0.6, yield_stress=1, density=0)
    sides = {LEFT: FlowRate(1), RIGHT: Pressure(0)}
    flow = Steady(Problem(fd.UnitSquareMesh(4, 4), fluid=paste, boundaries=sides), degree=2).solve()
    right = flow.sensitivities(Drag(TOP))

    def loosely_and_no_further(*_):
        flow._discretisation.law.regularise(100.0, 1)
        raise KeyboardInterrupt

    monkeypatch.setattr(flow._sweep.solver.newton, "solve", loosely_and_no_further)
    with pytest.raises(KeyboardInterrupt):
        flow.solve(yield_stress=3)
    assert flow.sensitivities(Drag(TOP))["yield_stress"] == pytest.approx(right["yield_stress"], rel=1e-6)
