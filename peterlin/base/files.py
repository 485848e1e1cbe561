"""Atomic writing of files, which are then either whole or absent."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from peterlin.base.errors import InputError, WriteError


def check_writable(folder: Path) -> None:
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except OSError as error:
        raise InputError(f"cannot write the output to '{folder}': {error.strerror}") from None
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write the output to '{folder}': '{nearest}' is not a writable folder")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an OSError into a WriteError that names the path and the cure."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise _refusal(path, error.errno, error.strerror or str(error)) from None


def check_room(folder: Path, size: int) -> None:
    """Raise WriteError unless ``size`` bytes are free. HDF5 and VTK cannot fail collectively, so call this first."""
    if (free := shutil.disk_usage(folder).free) < size:
        raise _refusal(folder, errno.ENOSPC, f"it needs about {size / 1e6:.2g} MB, and has {free / 1e6:.2g}")


def _refusal(path: Path, number: int | None, reason: str) -> WriteError:
    is_full = number in (errno.ENOSPC, errno.EDQUOT)
    cause = f"the disk is full ({reason}). Make room" if is_full else f"{reason}. Mend that"
    error = WriteError(f"cannot write to '{path}': {cause}, or use another folder. What was saved before is kept.")
    error.errno = number
    return error


def publish(draft: Path, path: Path) -> None:
    """Flush the finished ``draft`` to disk, and rename it atomically to ``path``."""
    with draft.open("rb") as file:
        os.fsync(file.fileno())
    draft.replace(path)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a name to write to, which becomes ``path`` if the block ends without an exception."""
    draft = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            publish(draft, path)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8")
