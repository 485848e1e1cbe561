"""The regression check of the artifacts: each is regenerated and compared with the stored copy."""

import io
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from peterlin.base.errors import RunError
from peterlin.reproduction.paper.check import TOLERANCE
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.writing.artifact import Artifact
from peterlin.reproduction.writing.destination import Destination, read_record
from peterlin.reproduction.writing.pictures import flat_panels, picture_difference, pixels


class _Draft(Destination):
    """A scratch destination that checks each figure for flat panels as it is saved."""

    def __init__(self, folder: Path, *, quick: bool) -> None:
        super().__init__(folder, quick=quick)
        self.flat: list[str] = []

    def figure(self, name: str, figure: Figure) -> None:
        super().figure(name, figure)
        for title in flat_panels(figure, pixels(self.root / name)):
            self.flat.append(f"{name}: the panel {title} is one flat colour")


def check(artifacts: Sequence[Artifact], store: Store, folder: Path, *, quick: bool) -> str:
    """Return a one-line summary, or raise RunError with every fault. Nothing in ``folder`` is changed.

    A file counts as missing only if the folder's provenance lists its artifact, so a folder may hold a few or none.
    """
    kept = Destination(folder, quick=quick).root
    on_record = read_record(kept)
    faults = []
    drawn = compared = 0
    with tempfile.TemporaryDirectory() as scratch:
        draft = _Draft(Path(scratch), quick=quick)
        for artifact, name in _draw(artifacts, store, draft, kept):
            drawn += 1
            if (kept / name).exists():
                compared += 1
                if fault := _difference(kept / name, draft.root / name):
                    faults.append(f"{name} is not what the code draws: {fault}")
            elif artifact in on_record:
                faults.append(f"{name} is missing")
    if faults := draft.flat + faults:
        cure = "If the code draws what is meant, `make all` writes the files anew."
        raise RunError("\n".join(["the artifacts have faults:", "", *faults, "", cure]))
    return f"Of {drawn} files drawn anew, none has a flat panel, and all {compared} that '{kept}' holds agree."


def _draw(artifacts: Sequence[Artifact], store: Store, draft: _Draft, kept: Path) -> Iterator[tuple[str, Path]]:
    """Yield each artifact's name with each of its files. The README counts as one, for its excerpt of the report."""
    readme = Path("README.md")
    has_readme = (kept / readme).exists()
    if has_readme:
        draft.root.mkdir(exist_ok=True)
        shutil.copy(kept / readme, draft.root / readme)
    for artifact in artifacts:
        artifact.write(store, draft)
        for path in draft.finish(artifact.name, ()):
            yield artifact.name, path.relative_to(draft.root)
    if has_readme:
        yield "report", readme


def _difference(kept: Path, fresh: Path) -> str | None:
    """Describe how the two files differ, or return None if they agree."""
    try:
        if kept.suffix == ".png":
            return picture_difference(pixels(kept), pixels(fresh))
        old = kept.read_text(encoding="utf-8")
        new = fresh.read_text(encoding="utf-8")
        return _numbers_difference(old, new) if kept.suffix == ".csv" else _text_difference(old, new)
    except (OSError, SyntaxError, ValueError) as error:
        return f"it cannot be read ({error})"


def _numbers_difference(old: str, new: str) -> str | None:
    frames = [pd.read_csv(io.StringIO(text)) for text in (old, new)]
    try:
        pd.testing.assert_frame_equal(frames[0], frames[1], rtol=TOLERANCE, atol=0)
    except AssertionError as error:
        return str(error).splitlines()[0]
    return None


def _text_difference(old: str, new: str) -> str | None:
    pairs = zip_longest(old.splitlines(), new.splitlines(), fillvalue="")
    for number, (before, now) in enumerate(pairs, start=1):
        if before != now:
            return f"line {number} was\n    {before}\nand is now\n    {now}"
    return None
