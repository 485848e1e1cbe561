import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
PETERLIN = [sys.executable, "-m", "peterlin"]
TWO_RANKS = ["mpiexec", "-n", "2"]

may_lose_positivity = pytest.mark.filterwarnings("ignore:C is not positive definite")


def call(*command, status=0, env=None, **options):
    """os.environ is passed on purpose: MPI hides variables in the real one, with which no child could start MPI."""
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=900, env=os.environ | (env or {}), **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def run_json(*arguments, launcher=()):
    return json.loads(call(*launcher, *PETERLIN, "run", *arguments, "--json").stdout)


def copy_of_checkout():
    copy = Path("checkout").absolute()
    for name in ("peterlin", "install", "reproduce"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Makefile", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


def distorted_square(n, seed=0):
    mesh = fd.UnitSquareMesh(n, n, diagonal="left")
    points = mesh.coordinates.dat.data
    inside = (points > 1e-9) & (points < 1 - 1e-9)
    points += inside * np.random.default_rng(seed).uniform(-0.22, 0.22, points.shape) / n
    return mesh


def fields(simulation):
    state = simulation._state
    return [function.dat.data_ro.copy() for function in (state.u, state.p, state.c)]


def difference(first, second):
    """The largest relative difference in u, p or C."""
    return max(np.abs(a - b).max() / np.abs(b).max() for a, b in zip(fields(first), fields(second), strict=True))


def rates(coarse, fine):
    return {name: np.log2(coarse[name] / fine[name]) for name in coarse}
