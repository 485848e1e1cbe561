"""The output folder of a run: its file names, and how it is checked and cleared."""

import os
from pathlib import Path

from peterlin.base.errors import InputError
from peterlin.base.files import check_writable

CHECKPOINT = "checkpoint.h5"
HISTORY = "history.csv"
FIELDS = "fields.pvd"
SUMMARY = "summary.json"
PLOT = "state.png"
# Firedrake puts the frames of fields.pvd in this folder.
FRAMES = "fields"
# A sweep keeps a checkpoint of each solution in this folder.
SOLUTIONS = "solutions"
# Open MPI aborts if a checkpoint's path, with the suffix that it appends, exceeds 255 bytes.
LONGEST_PATH = 200


def check_folder(folder: Path, *, resume: bool = False, overwrite: bool = False) -> bool:
    """Refuse a folder that this run may not write to. Return whether it has a checkpoint to resume from."""
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other: choose one")
    check_length(folder)
    check_writable(folder)
    if resume and (folder / CHECKPOINT).exists():
        return True
    if (found := _run_files(folder)) and not overwrite:
        cure = f"It has no {CHECKPOINT} to resume from. Use" if resume else "Use --resume to continue it,"
        raise InputError(
            f"'{folder}' holds an earlier run ({found[0].name}). {cure} --overwrite to replace it, or another folder."
        )
    return False


def check_length(folder: Path) -> None:
    if (length := len(os.fsencode(folder))) > LONGEST_PATH:
        raise InputError(
            f"the path of the folder is too long: it has {length} bytes, and MPI's file library takes {LONGEST_PATH}. "
            "Use a shorter one, a relative one, or a symbolic link."
        )


def solutions(folder: Path) -> list[Path]:
    return sorted((folder / SOLUTIONS).glob("[0-9]*.h5"))


def clear_folder(folder: Path) -> None:
    """Remove what a run writes, and nothing else."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in [*solutions(folder), *_run_files(folder)]:
        if path.is_dir():
            for frame in path.glob(f"{FRAMES}_*vtu"):
                frame.unlink()
        else:
            path.unlink()


def _run_files(folder: Path) -> list[Path]:
    return [path for name in (HISTORY, FIELDS, FRAMES, SUMMARY, PLOT, CHECKPOINT) if (path := folder / name).exists()]
