"""Timing a command as a whole process, and reporting a ratio."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

HERE = Path(__file__).parent
ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    # Python's own compiled files are a part of being warm.
    "PYTHONDONTWRITEBYTECODE": "",
    "PYTHONPATH": os.pathsep.join(str(HERE.parent / folder) for folder in ("demos", "docs")),
    # More ranks than cores can show their memory, though not their speed.
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}
ENVIRONMENT |= dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
CACHES = ("FIREDRAKE_CACHE_DIR", "PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR")


def timed(*command: object, kernels: str = "", status: int = 0, **variables: str) -> dict[str, Any]:
    """The JSON object that the command prints, with its ``wall`` time. ``kernels`` is a cache of its own."""
    environment = os.environ | ENVIRONMENT | variables | {name: f"{kernels}/{name}" for name in CACHES if kernels}
    started = perf_counter()
    done = subprocess.run(list(map(str, command)), env=environment, capture_output=True, text=True)
    wall = perf_counter() - started
    if done.returncode != status:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    objects = [json.loads(line) for line in done.stdout.splitlines() if line.startswith('{"')]
    return {"wall": wall, **(objects[-1] if objects else {})}


def measure(job: str, *, ranks: int = 1, kernels: str = "", **arguments: Any) -> dict[str, Any]:
    """A job of measure.py."""
    launcher = ["mpiexec", "-n", ranks] * (ranks > 1)
    return timed(*launcher, sys.executable, HERE / "measure.py", job, json.dumps(arguments), kernels=kernels)


def paired(*runs: Callable[[], dict[str, Any]], key: str = "wall", rounds: int = 3) -> list[float]:
    """Take the ``runs`` in turn, several times over. Return the median of each."""
    found = [[run()[key] for run in runs] for _ in range(rounds)]
    return [median(values) for values in zip(*found, strict=True)]


def report(what: str, top: float, bottom: float, unit: str) -> None:
    print(f"| {what} | {top:.3g} {unit} / {bottom:.3g} {unit} | {top / bottom:.2f} |", flush=True)
