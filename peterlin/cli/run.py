"""`peterlin run`: one of the paper's examples, with any settings."""

import argparse
import ctypes
import json
import math
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import peterlin
from peterlin.base.errors import InputError, check_count, check_number
from peterlin.base.memory import check_fits
from peterlin.base.own_process import start_firedrake
from peterlin.base.runtime import on_root
from peterlin.discretisation.settings import SCHEMES, SOLVERS, Settings
from peterlin.flow.output import folder as output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("example", choices=("example1", "example2"))
    group = parser.add_argument_group("the problem (defaults are the paper's)")
    meshes = group.add_mutually_exclusive_group()
    meshes.add_argument("--n", type=int, help="the unit square in N x N squares (32 for example1, 64 for example2)")
    meshes.add_argument("--mesh", type=Path, metavar="FILE", help="a Gmsh file of triangles, with walls all round")
    group.add_argument("--nu", type=float, metavar="X", help="viscosity")
    group.add_argument("--eps", type=float, metavar="X", help="diffusion of C; may be 0")
    group.add_argument("--final-time", type=float, metavar="T")

    group = parser.add_argument_group("the scheme")
    group.add_argument("--scheme", choices=SCHEMES, help="hdg, the paper's, by default")
    group.add_argument("--degree", type=int, metavar="K")
    group.add_argument("--steps", type=int, metavar="N", help="by default, as many as keep the paper's time step")
    group.add_argument("--tolerance", type=float, metavar="X", help="in place of --steps: the steps adapt")
    group.add_argument("--alpha", type=float, metavar="X", help="penalty on u")
    group.add_argument("--beta", type=float, metavar="X", help="penalty on C")
    group.add_argument("--unscaled-penalty", action="store_true", help="use beta/h in place of eps*beta/h")
    group.add_argument("--keep-positive", action="store_true", help="correct C so that it stays positive definite")
    group.add_argument("--log-conformation", action="store_true", help="with hdg-implicit and eps = 0: solve for log C")
    group.add_argument("--time-order", type=int, choices=(1, 2), help="1: the paper's backward Euler; 2: BDF2")
    group.add_argument("--solver", choices=SOLVERS, help="monolithic: all fields at once, with an LU at each step")
    group.add_argument("--petsc", default="", metavar="OPTIONS", help="such as --petsc='-flow_ksp_monitor'")

    group = parser.add_argument_group("output")
    group.add_argument("--output", type=Path, metavar="DIR", help="write ParaView files, history, checkpoint and plot")
    group.add_argument("--overwrite", action="store_true", help="replace an earlier run in DIR")
    group.add_argument("--resume", action="store_true", help="continue the run in DIR")
    group.add_argument("--save-every", type=int, metavar="N", help="steps between saves (by default, 50 saves in all)")
    group.add_argument(
        "--point", type=float, nargs=2, metavar=("X", "Y"), action="append", default=[], help="record values here"
    )
    group.add_argument("--json", action="store_true", help="print the final values as one JSON object")


def _given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _petsc_options(text: str) -> dict[str, object]:
    options: dict[str, object] = {}
    name = None
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(f"--petsc cannot be read: {error}") from None
    for word in words:
        if word.startswith("-") and word[1:2].isalpha():
            name = word[1:]
            options[name] = None
        elif name is None:
            raise InputError(f"--petsc takes options such as '-flow_ksp_rtol 1e-8', and {word!r} follows no name")
        else:
            options[name] = word
            name = None
    return options


def _check_early(arguments: argparse.Namespace, settings: dict[str, Any]) -> None:
    """Validate the arguments that can be checked before Firedrake starts."""
    checked = Settings(**settings)
    for name, value in _given(arguments, "nu", "eps").items():
        check_number(name, value, zero_allowed=name == "eps")
    for name, value in _given(arguments, "n", "save_every").items():
        check_count(name, value)
    if arguments.n:
        check_fits(2 * arguments.n**2, checked.degree, checked.solver)
    for name in ("resume", "overwrite", "save_every", "point"):
        if getattr(arguments, name) and arguments.output is None:
            raise InputError(f"--{name.replace('_', '-')} needs --output DIR")


def execute(arguments: argparse.Namespace) -> None:
    settings = _given(arguments, *(field.name for field in fields(Settings)))
    settings["petsc_options"] = _petsc_options(arguments.petsc)
    _check_early(arguments, settings)

    start_firedrake()
    example = getattr(peterlin, arguments.example)
    mesh = peterlin.read_mesh(arguments.mesh) if arguments.mesh else None
    problem = example(mesh=mesh, **_given(arguments, "n", "nu", "eps"))
    comm = problem.mesh.comm
    folder = arguments.output
    policy = _given(arguments, "resume", "overwrite")
    if folder:
        on_root(comm, lambda: output.check_folder(folder, **policy))

    with _stdout_to_stderr(active=arguments.json):
        simulation = peterlin.Simulation(problem, **settings)
        simulation.run(folder, **policy, save_every=arguments.save_every, points=arguments.point)
        if folder:
            peterlin.plot(simulation, folder / output.PLOT)
        summary = simulation.summary()
    if comm.rank == 0:
        print(_as_json(summary) if arguments.json else _as_text(summary))


@contextmanager
def _stdout_to_stderr(*, active: bool) -> Iterator[None]:
    """Redirect stdout to stderr at the level of the file descriptor, because PETSc's monitors print from C."""
    if not active:
        yield
        return
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def _as_json(summary: dict[str, Any]) -> str:
    return json.dumps({name: None if v is None or not math.isfinite(v) else v for name, v in summary.items()})


def _as_text(summary: dict[str, Any]) -> str:
    return "\n".join(f"{name:<19}{value:.6g}" for name, value in summary.items() if value is not None)
