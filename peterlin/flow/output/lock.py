"""A lock that allows one writer per output folder. The operating system releases it when its process ends."""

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

# The file is empty while a sweep holds the lock, and has this size while a run does. Neither needs disk space.
LOCK = ".lock"
RUN_FILE_SIZE = 1
# A sweep that holds the lock for more than this many seconds is assumed to be stuck.
TIMEOUT = 600


@contextmanager
def locked(folder: Path, comm: MPI.Comm, *, briefly: bool) -> Iterator[None]:
    """Lock ``folder``. Others wait while a sweep locks it ``briefly`` to store a solution, and are refused by a run."""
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
                file.truncate(0 if briefly else RUN_FILE_SIZE)
            yield
        finally:
            path.unlink(missing_ok=True)


def _acquired(path: Path) -> BinaryIO:
    deadline = time.monotonic() + TIMEOUT
    while True:
        file = path.open("ab")
        is_ours = _try_to_lock(file)
        status = os.fstat(file.fileno())
        # The last holder may have removed the file since it was opened.
        with suppress(FileNotFoundError):
            if is_ours and os.path.samestat(status, path.stat()):
                return file
        file.close()
        if not is_ours and (status.st_size == RUN_FILE_SIZE or time.monotonic() > deadline):
            raise InputError(f"another run is writing to '{path.parent}'. Wait for it to end, or use another folder.")
        time.sleep(0.02)


def _try_to_lock(file: BinaryIO) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        # Some cluster file systems do not support locks.
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
    return True
