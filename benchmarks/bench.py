"""The figures of docs/performance.md. Each ratio pairs runs made one after the other, so keep the machine idle."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

HERE = Path(__file__).parent
AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


def run(example: str, n: int, steps: int, *, ranks: int = 1, kernels: str = "", **settings: Any) -> dict[str, Any]:
    """The first ``steps`` of the paper's time steps."""
    final_time = steps * (0.2 / 820 if example == "example1" else 0.01)
    request = json.dumps({"example": example, "n": n, "steps": steps, "final_time": final_time} | settings)
    command = ["mpiexec", "-n", str(ranks)] * (ranks > 1) + [sys.executable, str(HERE / "measure.py"), request]
    caches = ("FIREDRAKE_CACHE_DIR", "PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR") if kernels else ()
    environment = os.environ | AS_ROOT | {name: f"{kernels}/{name}" for name in caches}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return dict(json.loads(done.stdout))


@cache
def warm(example: str, solver: str = "auto") -> None:
    run(example, 4, 2, solver=solver)


@cache
def example2_default() -> dict[str, Any]:
    warm("example2")
    return run("example2", 64, 100)


def report(measure: str, top: float, bottom: float, unit: str) -> None:
    print(f"| {measure} | {top:.3g} {unit} / {bottom:.3g} {unit} | {top / bottom:.2f} |", flush=True)


def monolithic() -> None:
    """Every monolithic step costs the same, so a few suffice. The default solver is timed over the whole run."""
    for example in ("example1", "example2"):
        warm(example, "monolithic")
    warm("example1")
    plain, fast = run("example1", 32, 20, solver="monolithic"), run("example1", 32, 820)
    report("Example 1, n = 32: step, monolithic / default", plain["step"], fast["step"], "s")
    plain, fast = run("example2", 64, 8, solver="monolithic"), example2_default()
    report("Example 2, n = 64: step, monolithic / default", plain["step"], fast["step"], "s")
    report("Example 2, n = 64: peak memory, default / monolithic", fast["peak_gb"], plain["peak_gb"], "GB")


def long_run() -> None:
    early, late = run("example2", 16, 1000)["resident_gb"]
    report("Example 2, n = 16: memory at step 1,000 / at step 100", late, early, "GB")


def ranks() -> None:
    one, two = example2_default(), run("example2", 64, 100, ranks=2)
    gap = np.abs(np.divide(one["values"], two["values"]) - 1).max()
    report(f"Example 2, n = 64: step, one rank / two (results {gap:.0e} apart)", one["step"], two["step"], "s")
    # Cores that share a cache or an execution unit limit any parallel code. Two separate runs show by how much.
    with ThreadPoolExecutor() as threads:
        each = np.mean([found["step"] for found in threads.map(lambda _: run("example2", 64, 100), range(2))])
    report("The machine's limit for that: step alone / half a step beside a second run", one["step"], each / 2, "s")


def refinement() -> None:
    """The first 25 steps, after which the flow at n = 128 turns unstable and is no longer the same problem."""
    warm("example2")
    coarse, fine = (run("example2", n, 25) for n in (64, 128))
    report(
        f"Example 2, to t = 0.25: step, n = 128 ({fine['peak_gb']:.1f} GB) / n = 64", fine["step"], coarse["step"], "s"
    )


def unstable() -> None:
    coarse, fine = example2_default(), run("example2", 128, 100)
    report("Example 2, to t = 1: step, n = 128 / n = 64", fine["step"], coarse["step"], "s")


def compilation() -> None:
    with tempfile.TemporaryDirectory() as empty:
        cold, again = run("example1", 8, 2, kernels=empty), run("example1", 9, 2, kernels=empty, alpha=9, beta=20)
    times = cold["to_first_step"], again["to_first_step"]
    report("Start to end of the first step: cold / then another mesh and penalties", *times, "s")


def largest() -> None:
    warm("example2")
    found = run("example2", 256, 3)
    print(f"| Example 2, n = 256: steps 2 and 3, peak memory | {found['step']:.0f} s, {found['peak_gb']:.1f} GB | |")


def profile() -> None:
    print(flush=True)
    subprocess.run([sys.executable, HERE / "profile_step.py"], check=True)


PARTS: dict[str, Callable[[], None]] = {
    part.__name__: part for part in (monolithic, ranks, refinement, long_run, compilation, unstable, largest, profile)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all but unstable and largest")
    chosen = parser.parse_args().parts or [name for name in PARTS if name not in ("unstable", "largest")]
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}: use {', '.join(PARTS)}")
    print("| measure | values | ratio |\n|---|---|---|")
    for name in chosen:
        PARTS[name]()
