"""The import of Firedrake and of optional modules, and collective operations over the MPI ranks."""

from __future__ import annotations

import gc
import math
import os
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import FrameType, ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

from peterlin.base.errors import InputError, PeterlinWarning, RunError

if TYPE_CHECKING:
    import numpy as np
    from mpi4py import MPI

T = TypeVar("T")
PACKAGE = str(Path(__file__).parents[1]) + os.sep


def require_firedrake() -> None:
    if find_spec("firedrake") is None:
        raise InputError(
            "Firedrake is not installed for this Python.\nIn a checkout, run `make env` and "
            "`source .venv/bin/activate`; elsewhere, see https://www.firedrakeproject.org/install.html"
        )


@contextmanager
def rarely_collecting() -> Iterator[None]:
    """Run the garbage collector rarely. Where many long-lived objects are made, as in an import, it only costs time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@contextmanager
def _no_network_if_alone() -> Iterator[None]:
    """Skip Open MPI's search for networks, which can take a second, in a process that has no launcher."""
    transports = "OMPI_MCA_btl"
    is_alone = not any(name.startswith((transports, "OMPI_COMM_", "PMI", "SLURM_STEP")) for name in os.environ)
    if is_alone:
        os.environ[transports] = "self"
    try:
        yield
    finally:
        if is_alone:
            del os.environ[transports]


def load_firedrake() -> None:
    """Import Firedrake with the command line hidden: PETSc would warn at exit about each flag of ours."""
    if sys.modules.get("firedrake"):
        return
    require_firedrake()
    arguments = sys.argv
    sys.argv = sys.argv[:1]
    try:
        with rarely_collecting(), _no_network_if_alone():
            import_module("firedrake")
    finally:
        sys.argv = arguments


def optional_module(name: str, purpose: str, cure: str | None = None) -> ModuleType:
    try:
        return import_module(name)
    except (ImportError, OSError) as error:
        package, _, _ = name.partition(".")
        cure = cure or f"pip install {package}"
        raise InputError(f"{purpose} needs the {package} package ({cure}): {error}") from error


def launched_rank() -> int | None:
    """Return this process's rank if mpiexec started it, without starting MPI."""
    rank = os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK"))
    return None if rank is None else int(rank)


def on_root(comm: MPI.Comm, action: Callable[[], T]) -> T:
    """Run ``action`` on rank 0. Every rank gets its result or its exception, so that none deadlocks."""
    result: Any = None
    failure = None
    if comm.rank == 0:
        try:
            result = action()
        except Exception as error:
            failure = error
    if comm.size > 1:
        result, sent = comm.bcast((result, _portable(failure)))
        failure = failure or sent
    if failure is not None:
        raise failure
    return result


@contextmanager
def failing_together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on all ranks the error that any raises inside. The block must not communicate after a possible error."""
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    for rank, found in enumerate(comm.allgather(_portable(failure))):
        if found is not None:
            raise failure if failure and rank == comm.rank else found


def _portable(error: Exception | None) -> Exception | None:
    """Return the error, or a RunError with its text if it cannot be sent to another rank."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RunError(f"another rank has raised {error!r}")
    return error


def gathered(comm: MPI.Comm, values: np.ndarray) -> np.ndarray:
    """Join the ``values`` of all ranks along their first axis."""
    import numpy as np

    return np.concatenate(comm.allgather(values))


def gathered_on_root(comm: MPI.Comm, values: np.ndarray) -> np.ndarray:
    """Join the ``values`` of all ranks on rank 0. The other ranks get an array without rows."""
    import numpy as np

    return np.concatenate(comm.gather(values) or [values[:0]])


def everywhere(comm: MPI.Comm, condition: object) -> bool:
    """Return whether ``condition`` holds on all ranks."""
    return all(comm.allgather(bool(condition)))


def largest(comm: MPI.Comm, values: np.ndarray) -> float:
    """Return the largest of the ``values`` of all ranks, or 0 if that is larger."""
    return max(comm.allgather(float(values.max(initial=0))))


def extremes(comm: MPI.Comm, values: np.ndarray) -> tuple[float, float]:
    """Return the least and the greatest of the ``values`` of all ranks. Without any they are +inf and -inf."""
    least, greatest = zip(*comm.allgather((values.min(initial=math.inf), values.max(initial=-math.inf))), strict=True)
    return float(min(least)), float(max(greatest))


def place_of_largest(comm: MPI.Comm, values: np.ndarray, places: np.ndarray) -> tuple[float, ...]:
    """Return the row of ``places`` that belongs to the largest of the ``values`` of all ranks."""
    own = (values.max(), *places[values.argmax()]) if len(values) else (-math.inf,)
    return tuple(max(comm.allgather(own))[1:])


def root_mean_square(comm: MPI.Comm, values: np.ndarray) -> float:
    return float((comm.allreduce((values**2).sum()) / max(comm.allreduce(values.size), 1)) ** 0.5)


def warn(comm: MPI.Comm, message: str) -> None:
    """Issue a PeterlinWarning. Only rank 0 shows it, but where warnings are errors all ranks raise it."""
    level = 1
    frame: FrameType | None = sys._getframe()  # noqa: SLF001
    while frame is not None and frame.f_code.co_filename.startswith(PACKAGE):
        frame = frame.f_back
        level += 1
    with warnings.catch_warnings(record=True) if comm.rank else nullcontext():
        warnings.warn(message, PeterlinWarning, stacklevel=level)
