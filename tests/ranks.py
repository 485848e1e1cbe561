"""MPI ranks that are launched once for each count, and run the scripts of all parallel tests in turn.

The tests import this module. Under mpiexec it is the program that serves them.
"""

import atexit
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

TWO_RANKS = ["mpiexec", "-n", "2"]
FINISHED = "finished\n"


class Done(NamedTuple):
    """What all ranks have printed, and the ``result`` that the script has set on each."""

    stdout: str
    stderr: str
    results: list


@contextmanager
def _on_own_cores():
    """What starts inside keeps to this pytest worker's share of the cores.

    A rank that waits gives up its core. If another worker is busy there, every message waits for that one's time slice.
    """
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = sorted(os.sched_getaffinity(0))
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    os.sched_setaffinity(0, cores[worker % len(cores) :: int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


@cache
def _launched(count):
    path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    command = ["mpiexec", "--bind-to", "none", "-n", str(count), sys.executable, __file__]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with _on_own_cores():
        process = subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **pipes)
    atexit.register(process.communicate)
    return process


def run(script, count=2):
    """Run the script on all ranks, in the current folder. If it fails they end, and the next test starts anew."""
    process = _launched(count)
    with tempfile.TemporaryDirectory() as folder:
        watchdog = threading.Timer(900, process.terminate)
        watchdog.start()
        print(json.dumps([script, os.getcwd(), folder]), file=process.stdin, flush=True)
        said = []
        while (line := process.stdout.readline()) not in (FINISHED, ""):
            said.append(line)
        watchdog.cancel()
        stdout, stderr = ("".join(map(Path.read_text, sorted(Path(folder).glob(name)))) for name in ("out?", "err?"))
        if not line:
            _launched.cache_clear()
        assert line, "".join(said) + stdout + stderr
        return Done(stdout, stderr, json.loads(Path(folder, "results").read_text()))


def command(*arguments, status=0):
    """Do the same for the peterlin command."""
    done = run(f"from peterlin.cli.main import main\nresult = main({list(map(str, arguments))})")
    assert done.results == [status, status], done.stdout + done.stderr
    return done


def _execute(script, folder, rank):
    """What the script prints, also from C, goes into files. Return its ``result``."""
    streams = {1: "out", 2: "err"}
    kept = {number: os.dup(number) for number in streams}
    for number, name in streams.items():
        with Path(folder, f"{name}{rank}").open("w") as file:
            os.dup2(file.fileno(), number)
    names = {}
    exec(script, names)
    sys.stdout.flush()
    sys.stderr.flush()
    for number, original in kept.items():
        os.dup2(original, number)
        os.close(original)
    return names.get("result")


def _serve():
    from peterlin.base.own_process import start_firedrake

    start_firedrake()
    from mpi4py.MPI import COMM_WORLD as comm

    while True:
        line = sys.stdin.readline() if comm.rank == 0 else ""
        # A rank that waited in MPI would keep a core busy.
        arrival = comm.Ibarrier()
        while not arrival.Test():
            time.sleep(0.05)
        if not (line := comm.bcast(line)):
            return
        script, here, folder = json.loads(line)
        os.chdir(here)
        try:
            results = comm.gather(_execute(script, folder, comm.rank))
        except BaseException:
            traceback.print_exc()
            sys.stderr.flush()
            comm.Abort(1)
        if comm.rank == 0:
            Path(folder, "results").write_text(json.dumps(results))
            print(FINISHED, end="", flush=True)


if __name__ == "__main__":
    _serve()
