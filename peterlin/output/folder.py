"""The folder that a run writes to."""

from pathlib import Path

from peterlin.base.errors import InputError
from peterlin.base.files import check_writable

CHECKPOINT, HISTORY, FIELDS, SUMMARY, PLOT = "checkpoint.h5", "history.csv", "fields.pvd", "summary.json", "state.png"
# Firedrake puts the frames of fields.pvd in this folder.
FRAMES = "fields"


def check_folder(folder: Path, *, resume: bool = False, overwrite: bool = False) -> bool:
    """Refuse a folder that this run may not write to. Return whether it has a checkpoint to resume from."""
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other: choose one")
    check_writable(folder)
    if resume and (folder / CHECKPOINT).exists():
        return True
    if (found := _our_files(folder)) and not overwrite:
        cure = f"It has no {CHECKPOINT} to resume from. Use" if resume else "Use --resume to continue it,"
        raise InputError(
            f"'{folder}' holds an earlier run ({found[0].name}). {cure} --overwrite to replace it, or another folder."
        )
    return False


def clear_folder(folder: Path) -> None:
    """Remove what a run writes, and nothing else."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in _our_files(folder):
        if path.is_dir():
            for frame in path.glob(f"{FRAMES}_*vtu"):
                frame.unlink()
        else:
            path.unlink()


def _our_files(folder: Path) -> list[Path]:
    return [path for name in (HISTORY, FIELDS, FRAMES, SUMMARY, PLOT, CHECKPOINT) if (path := folder / name).exists()]
