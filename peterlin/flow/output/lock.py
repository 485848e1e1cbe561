"""One writer to a folder at a time. The lock is the system's own, so it ends with its process."""

import errno
import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mpi4py import MPI

from peterlin.base.errors import InputError
from peterlin.base.files import check_writable, writing
from peterlin.base.runtime import on_root
from peterlin.flow.output.folder import check_length

# The file is empty while a sweep holds it, and has this length while a run does. That needs no room on the disk.
LOCK = ".lock"
OF_A_RUN = 1
# A sweep that holds it for more seconds is taken to be stuck.
PATIENCE = 600


@contextmanager
def locked(folder: Path, comm: MPI.Comm, *, briefly: bool) -> Iterator[None]:
    """A sweep holds it ``briefly``, to store one solution, and others wait. While a run holds it, they are refused."""
    with ExitStack() as stack:
        on_root(comm, lambda: stack.enter_context(_held(folder, briefly)))
        yield


@contextmanager
def _held(folder: Path, briefly: bool) -> Iterator[None]:
    check_length(folder)
    check_writable(folder)
    path = folder / LOCK
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        file = _acquired(path)
    with file:
        try:
            with writing(folder):
                file.truncate(0 if briefly else OF_A_RUN)
            yield
        finally:
            path.unlink(missing_ok=True)


def _acquired(path: Path) -> BinaryIO:
    deadline = time.monotonic() + PATIENCE
    while True:
        file = path.open("ab")
        is_ours = _try_to_lock(file)
        status = os.fstat(file.fileno())
        # The last holder may have removed the file since it was opened.
        with suppress(FileNotFoundError):
            if is_ours and os.path.samestat(status, path.stat()):
                return file
        file.close()
        if not is_ours and (status.st_size == OF_A_RUN or time.monotonic() > deadline):
            raise InputError(f"another run is writing to '{path.parent}'. Wait for it to end, or use another folder.")
        time.sleep(0.02)


def _try_to_lock(file: BinaryIO) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        # Some file systems of clusters have no locks.
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
    return True
