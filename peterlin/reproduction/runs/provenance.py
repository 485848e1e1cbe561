"""Which code a result comes from."""

import ast
import hashlib
import platform
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path

import peterlin
from peterlin.discretisation.settings import IMPLICIT

PACKAGE = Path(peterlin.__file__).parent
# What cannot change a number in a result. Any other file of the package, also a new one, counts as the solver.
NOT_THE_SOLVER = (
    *("__init__.py", "__main__.py", "cli/", "render/", "results/", "flow/drawing/", "flow/output/"),
    *("reproduction/paper/", "reproduction/studies/", "reproduction/writing/"),
    *(f"base/{name}.py" for name in ("errors", "files", "memory", "own_process", "progress")),
    *(f"reproduction/runs/{name}.py" for name in ("pool", "provenance", "store")),
    *(
        f"flow/{name}.py"
        for name in ("accuracy", "bifurcation", "compilation", "failure_report", "guard", "path_table")
    ),
    *(f"flow/{name}.py" for name in ("pathlines", "points", "signals", "start", "steady", "stream", "sweep")),
    *(f"flow/{name}.py" for name in ("tensor_fields", "walls")),
)


@cache
def solver_digest() -> str:
    """Digest the solver's syntax, so that a comment recomputes nothing, and the versions beneath it."""
    digest = hashlib.sha256(f"{_version('firedrake')} {_version('petsc4py')}".encode())
    for path in sorted(PACKAGE.rglob("[!.]*.py")):
        if not path.relative_to(PACKAGE).as_posix().startswith(NOT_THE_SOLVER):
            digest.update(ast.dump(ast.parse(path.read_bytes())).encode())
    for path in sorted(PACKAGE.rglob("[!.]*.c")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


@cache
def provenance() -> dict[str, str]:
    return {
        "peterlin": peterlin.__version__,
        "commit": _commit(),
        "solver": solver_digest(),
        "python": platform.python_version(),
        "firedrake": _version("firedrake"),
        "petsc": _version("petsc4py"),
    }


def route(scheme: str, solver: str) -> str:
    """Return how the equations of a run are solved, in words."""
    stock = solver == "monolithic"
    if scheme.startswith("fem"):
        how, condenser = ("one LU of all fields", "SCPC") if stock else ("LU, split at tr C", "Slate")
        return f"{how}: the FEM has no facet system for {condenser} to condense"
    if stock:
        return "stock SCPC (monolithic)"
    return "cell-wise assembly, with reused factors" if scheme == IMPLICIT else "Slate, with reused factors"


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "unknown"


def _commit() -> str:
    if not (PACKAGE.parent / ".git").exists():
        return "unknown: not a checkout"

    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", *arguments], cwd=PACKAGE, text=True, stderr=subprocess.DEVNULL).strip()

    try:
        return git("rev-parse", "HEAD") + (" with local changes" if git("status", "--porcelain", ".") else "")
    except (OSError, subprocess.CalledProcessError):
        return "unknown: git gave no answer"
