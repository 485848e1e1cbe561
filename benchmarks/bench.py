"""The figures of docs/performance.md. Each ratio pairs runs made one after the other, so keep the machine idle."""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from peer import peer
from peer_process import melt, swell
from processes import HERE, measure, paired, report, timed

SMALL_SCRIPT = """
from peterlin import OldroydB, Problem, Steady, Velocity
from firedrake import UnitSquareMesh
fluid = OldroydB(solvent_viscosity=0.5, polymer_viscosity=0.5, relaxation_time=0.05)
Steady(Problem(UnitSquareMesh(2, 2), fluid=fluid, boundaries={4: Velocity((1, 0))}), degree=2).solve()
"""
EVERY_ITERATION = {"implicit_snes_lag_preconditioner": 1}


def run(example: str, n: int, steps: int, **settings: Any) -> dict[str, Any]:
    """The first ``steps`` of the paper's time steps."""
    final_time = steps * (0.2 / 820 if example == "example1" else 0.01)
    return measure("example", example=example, n=n, steps=steps, final_time=final_time, **settings)


@cache
def warm(example: str, solver: str = "auto") -> None:
    run(example, 4, 2, solver=solver)


@cache
def example2_default() -> dict[str, Any]:
    warm("example2")
    return run("example2", 64, 100)


def _gap(first: list[float], second: list[float]) -> str:
    return f"results {np.abs(np.divide(first, second) - 1).max():.0e} apart"


def compilation() -> None:
    with tempfile.TemporaryDirectory() as empty:
        cold = measure("sweep", edges=24, degree=4, kernels=empty)
        again = measure("sweep", edges=24, degree=4, kernels=empty)
    report("Cylinder, seven drags: first run, compiling included / next run", cold["wall"], again["wall"], "s")
    with tempfile.TemporaryDirectory() as empty:
        cold = run("example1", 8, 2, kernels=empty)
        again = run("example1", 9, 2, kernels=empty, alpha=9, beta=20)
    times = cold["to_first_step"], again["to_first_step"]
    report("Example 1, to the end of the first step: cold / then another mesh and penalties", *times, "s")


def start() -> None:
    """We keep Open MPI from looking for networks. In the second row, Firedrake alone is spared that too."""
    timed(sys.executable, "-c", SMALL_SCRIPT)
    solving = partial(timed, sys.executable, "-c", SMALL_SCRIPT)
    importing = partial(timed, sys.executable, "-c", "import firedrake")
    ours, plain, spared = paired(solving, importing, partial(importing, OMPI_MCA_btl="self"), rounds=7)
    report("A script that solves on 8 cells / one that only imports Firedrake", ours, plain, "s")
    report("The same, with MPI's search for networks off in both", ours, spared, "s")


def reuse() -> None:
    fast = measure("cavity")
    plain = measure("cavity", petsc_options=EVERY_ITERATION)
    what = "Cavity, 512 cells, k = 2: step with a new Jacobian and LU at each iteration / default"
    report(f"{what} ({_gap(fast['values'], plain['values'])})", plain["step"], fast["step"], "s")


def scaling() -> None:
    """The steps of the second solve, each with a new Jacobian and LU."""
    job = partial(measure, "sweep", degree=3, last=2, petsc_options=EVERY_ITERATION)
    small, large = job(edges=40), job(edges=140)
    cells = f"{large['cells']:,} / {small['cells']} cells"
    times = paired(partial(job, edges=140), partial(job, edges=40), key="newton_step")
    report(f"Cylinder, k = 3: Newton step, {cells}", times[0], times[1], "s")
    report(f"Cylinder, k = 3: peak memory, {cells}", large["peak_gb"], small["peak_gb"], "GB")


def modes() -> None:
    """The steps of the second solve, each with a new Jacobian and new factors."""
    measure("modes", edges=24, degree=3, last=1)
    job = partial(measure, "modes", edges=48, degree=3, last=2, petsc_options=EVERY_ITERATION)
    four, eight = job(count=4), job(count=8)
    what = f"Cylinder, k = 3, {four['cells']} cells"
    report(f"{what}: Newton step, 8 modes / 4", eight["newton_step"], four["newton_step"], "s")
    report(f"{what}: peak memory, 8 modes / 4", eight["peak_gb"], four["peak_gb"], "GB")


def heat() -> None:
    """The steps of the second solve, each with a new Jacobian and new factors. Then both solves, as a user has them."""
    jobs = [partial(measure, "die", cells=4, has_heat=has_heat) for has_heat in (True, False)]
    cells, _ = (job()["cells"] for job in jobs)
    hot, plain = paired(*(partial(job, petsc_options=EVERY_ITERATION) for job in jobs), key="newton_step")
    report(f"Die, 4 modes, k = 2, {cells} cells: Newton step with a new LU, with heat / without", hot, plain, "s")
    hot, plain = paired(*jobs, key="solving")
    report("The same: from rest and on to a second solution, with the default solver", hot, plain, "s")


def analyses() -> None:
    """Each job runs twice, the first time for its kernels."""
    measure("sensitivities", edges=48)
    found = measure("sensitivities", edges=48)
    report("Cylinder, 48 edges: `sensitivities` / the mean solve of its sweep", found["analysis"], found["solve"], "s")
    report("The same / the cheapest solve, which keeps its factors", found["analysis"], found["cheapest"], "s")
    for verdict, de in (("stable", 0.33), ("unstable", 0.4)):
        measure("stability", cells=6, de=de)
        found = measure("stability", cells=6, de=de)
        report(f"Cross-slot, {verdict}: `stability` / the solve from rest", found["analysis"], found["solve"], "s")


def error_bar() -> None:
    measure("melt_bar", rate=1)
    found = measure("melt_bar", rate=100)
    report("Melt in the die at 100/s: `estimate` / the solve from rest", found["analysis"], found["solve"], "s")


def waves() -> None:
    """Each job runs twice, the first time for its kernels."""
    names = {"cavity": "Newtonian cavity", "cylinder": "Oldroyd-B past the cylinder"}
    names |= {"couette": "Elastic Taylor-Couette flow"}
    for name, flow in names.items():
        *_, wave, plane = (measure("wave", name=name, is_plane=is_plane) for is_plane in 2 * (False, True))
        report(f"{flow}: `stability` with one wavenumber / without", wave["first"], plane["first"], "s")
        report("The same, called again", wave["second"], plane["second"], "s")


def steady_ranks() -> None:
    job = partial(measure, "sweep", edges=184, degree=3, last=1)
    one, two = job(), job(ranks=2)
    times = paired(job, partial(job, ranks=2), key="solving")
    what = f"Cylinder from rest, {one['cells']:,} cells: one rank / two ({_gap(one['drags'], two['drags'])})"
    report(what, times[0], times[1], "s")


def memory() -> None:
    """The peak of the largest rank, beyond that of a run on 16 cells. The first of those compiles."""
    with tempfile.TemporaryDirectory() as folder:
        job = partial(measure, "channel", folder=folder)
        job(along=4, across=2)
        runs = {ranks: job(ranks=ranks, along=240, across=60) for ranks in (1, 4)}
        beyond = {n: run["largest_gb"] - job(ranks=n, along=4, across=2)["largest_gb"] for n, run in runs.items()}
    what = f"Channel, k = 2, {runs[1]['cells']:,} cells ({_gap(runs[1]['drags'], runs[4]['drags'])})"
    report(f"{what}: memory of the largest of four ranks / of one", beyond[4], beyond[1], "GB")
    report("The same: time", runs[4]["solving"], runs[1]["solving"], "s")


def monolithic() -> None:
    """Every monolithic step costs the same, so a few suffice. The default solver is timed over the whole run."""
    for example in ("example1", "example2"):
        warm(example, "monolithic")
    warm("example1")
    plain = run("example1", 32, 20, solver="monolithic")
    fast = run("example1", 32, 820)
    report("Example 1, n = 32: step, monolithic / default", plain["step"], fast["step"], "s")
    plain = run("example2", 64, 8, solver="monolithic")
    fast = example2_default()
    report("Example 2, n = 64: step, monolithic / default", plain["step"], fast["step"], "s")
    report("Example 2, n = 64: peak memory, default / monolithic", fast["peak_gb"], plain["peak_gb"], "GB")


def lifted() -> None:
    papers = example2_default()
    ours = run("example2", 64, 100, scheme="hdg-lifted")
    report("Example 2, n = 64: step, lifted / the paper's", ours["step"], papers["step"], "s")


def ranks() -> None:
    one = example2_default()
    two = run("example2", 64, 100, ranks=2)
    report(
        f"Example 2, n = 64: step, one rank / two ({_gap(one['values'], two['values'])})", one["step"], two["step"], "s"
    )


def long_run() -> None:
    early, late = run("example2", 16, 1000)["resident_gb"]
    report("Example 2, n = 16: memory at step 1,000 / at step 100", late, early, "GB")


def command_line() -> None:
    program = Path(sys.executable).with_name("peterlin")
    for words, status in (("--help", 0), ("run example1 --typo", 2), ("run example1 --nu -1", 2)):
        seconds = np.median([timed(program, *words.split(), status=status)["wall"] for _ in range(5)])
        print(f"| `peterlin {words}` | {seconds:.2f} s | |", flush=True)


def refinement() -> None:
    """The first 25 steps, after which the flow at n = 128 turns unstable and is no longer the same problem."""
    warm("example2")
    coarse = run("example2", 64, 25)
    fine = run("example2", 128, 25)
    report(
        f"Example 2, to t = 0.25: step, n = 128 ({fine['peak_gb']:.1f} GB) / n = 64", fine["step"], coarse["step"], "s"
    )


def largest() -> None:
    found = measure("sweep", edges=320, degree=3, last=1)
    size = f"{found['cells']:,} cells"
    print(f"| Cylinder from rest, k = 3, {size} | {found['solving']:.0f} s, {found['peak_gb']:.1f} GB | |", flush=True)


def largest_on_ranks() -> None:
    """PETSC_OPTIONS=-log_view gives its work and its messages."""
    with tempfile.TemporaryDirectory() as folder:
        found = measure("channel", ranks=4, along=440, across=110, folder=folder)
    costs = f"{found['solving']:.0f} s, {found['peak_gb']:.1f} GB, {found['iterations']} iterations"
    print(f"| Channel, k = 2, {found['cells']:,} cells, four ranks | {costs} | |", flush=True)


def profile() -> None:
    print(flush=True)
    subprocess.run([sys.executable, HERE / "profile_step.py"], check=True)


USUAL = (
    peer,
    melt,
    swell,
    compilation,
    start,
    reuse,
    scaling,
    modes,
    heat,
    analyses,
    error_bar,
    waves,
    steady_ranks,
    memory,
    monolithic,
    lifted,
    ranks,
    long_run,
    command_line,
    profile,
)
PARTS: dict[str, Callable[[], None]] = {part.__name__: part for part in (*USUAL, refinement, largest, largest_on_ranks)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all but the last three")
    chosen = parser.parse_args().parts or [part.__name__ for part in USUAL]
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}: use {', '.join(PARTS)}")
    print("| measure | values | ratio |\n|---|---|---|")
    for name in chosen:
        PARTS[name]()
