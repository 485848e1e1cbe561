"""What the person at the terminal is told while waiting. All of it goes to standard error, from rank 0."""

import os
import shutil
import sys
from contextlib import suppress

from mpi4py import MPI
from tqdm import tqdm

from peterlin.base.runtime import launched_rank


def _on_terminal() -> bool:
    """mpiexec gives its ranks a pipe for standard error, so there ask whether mpiexec's own is a terminal."""
    if launched_rank() is not None:
        with suppress(OSError):
            return os.readlink(f"/proc/{os.getppid()}/fd/2").startswith(("/dev/pts", "/dev/tty"))
    return sys.stderr.isatty()


def progress_bar(comm: MPI.Comm, done: float, steps: float, wanted: bool | None, **look: str) -> tqdm:
    shown = comm.rank == 0 and (_on_terminal() if wanted is None else wanted)
    # A terminal that does not tell its size would get no bar at all.
    columns, lines = shutil.get_terminal_size()
    options = {"unit": "step", "ncols": min(columns, 100), "nrows": lines} | look
    return tqdm(initial=done, total=steps, disable=not shown, **options)


def tell(comm: MPI.Comm, message: str) -> None:
    if comm.rank == 0:
        tqdm.write(message, file=sys.stderr)
