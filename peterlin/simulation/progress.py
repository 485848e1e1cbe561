"""What the person at the terminal is told while waiting. All of it goes to standard error, from rank 0."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyop2.configuration import configuration
from tqdm import tqdm

from peterlin import __version__
from peterlin.settings import Settings


def _on_terminal() -> bool:
    """mpiexec gives its ranks a pipe for standard error, so there ask whether mpiexec's own is a terminal."""
    if "OMPI_COMM_WORLD_RANK" in os.environ or "PMI_RANK" in os.environ:
        with suppress(OSError):
            return os.readlink(f"/proc/{os.getppid()}/fd/2").startswith(("/dev/pts", "/dev/tty"))
    return sys.stderr.isatty()


def progress_bar(comm: Any, done: int, steps: int, wanted: bool | None) -> tqdm:
    shown = comm.rank == 0 and (_on_terminal() if wanted is None else wanted)
    return tqdm(initial=done, total=steps, unit="step", disable=not shown)


def tell(comm: Any, message: str) -> None:
    if comm.rank == 0:
        tqdm.write(message, file=sys.stderr)


def _marker(settings: Settings) -> Path:
    """Kept in the kernel cache, so that it goes when the kernels do."""
    name = f"peterlin-{__version__}-{settings.scheme}-{settings.degree}-{settings.solver}"
    return Path(configuration["cache_dir"], name)


def announce_compilation(comm: Any, settings: Settings) -> None:
    if not _marker(settings).exists():
        tell(comm, "Compiling kernels, which takes up to a minute. Other parameters and meshes will reuse them.")


def note_compiled(settings: Settings) -> None:
    with suppress(OSError):
        _marker(settings).touch()
