"""Progress bars and messages. They all go to standard error, from rank 0."""

import os
import shutil
import sys
import time
from contextlib import suppress

from mpi4py import MPI
from tqdm import tqdm

from peterlin.base.runtime import launched_rank

# A log gets a line at most once in this many seconds.
LOG_INTERVAL = 20


def _on_terminal() -> bool:
    """Return whether standard error is a terminal. mpiexec gives its ranks a pipe, so then test mpiexec's own."""
    if launched_rank() is not None:
        with suppress(OSError):
            return os.readlink(f"/proc/{os.getppid()}/fd/2").startswith(("/dev/pts", "/dev/tty"))
    return sys.stderr.isatty()


def progress_bar(comm: MPI.Comm, done: float, steps: float, wanted: bool | None, **look: str) -> tqdm:
    shown = comm.rank == 0 and (_on_terminal() if wanted is None else wanted)
    # A terminal that does not report its size would get no bar at all.
    columns, lines = shutil.get_terminal_size()
    options = {"unit": "step", "ncols": min(columns, 100), "nrows": lines} | look
    return tqdm(initial=done, total=steps, disable=not shown, **options)


class Log:
    """Occasional progress lines where no bar is shown, as in a log file. They are on only if ``wanted`` is None."""

    def __init__(self, comm: MPI.Comm, wanted: bool | None) -> None:
        self._comm = comm
        self._is_on = wanted is None and not _on_terminal()
        self._started = self._last = time.monotonic()

    def note(self, where: str) -> None:
        if self._is_on and (now := time.monotonic()) - self._last >= LOG_INTERVAL:
            self._last = now
            tell(self._comm, f"{where}, after {now - self._started:.0f} s")


def tell(comm: MPI.Comm, message: str) -> None:
    if comm.rank == 0:
        tqdm.write(message, file=sys.stderr)
