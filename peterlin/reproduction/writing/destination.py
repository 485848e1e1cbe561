"""The output folder of the artifacts, and the record of their provenance."""

import hashlib
import io
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from peterlin.base.files import write_text
from peterlin.flow.drawing.style import save

QUICK_MARK = "Quick version, on coarse meshes with few steps"
PROVENANCE = "docs/provenance.json"


def read_record(root: Path) -> dict[str, dict[str, Any]]:
    """Return the provenance of the artifacts in ``root``, by name. It is empty if there is none to read."""
    try:
        return dict(json.loads((root / PROVENANCE).read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return {}


class Destination:
    """The folder that artifacts are written to. Quick versions go to a subfolder, and are marked as such."""

    def __init__(self, folder: Path, *, quick: bool) -> None:
        self.root = folder / "quick" if quick else folder
        self.quick = quick
        self._written: list[Path] = []

    def text(self, name: str, text: str) -> None:
        write_text(self._register(name), text)

    def csv(self, name: str, frame: pd.DataFrame) -> None:
        """Write a CSV file, unless the existing one agrees to the solver's tolerance. That keeps `git diff` clean."""
        path = self._register(name)
        text = (frame.assign(quick=True) if self.quick else frame).to_csv(index=False, lineterminator="\n")
        try:
            pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(io.StringIO(text)), rtol=1e-8, atol=0)
        except (OSError, ValueError, AssertionError):
            write_text(path, text)

    def figure(self, name: str, figure: Figure) -> None:
        if self.quick:
            figure.suptitle(f"{QUICK_MARK}\n{figure.get_suptitle()}".strip(), color="firebrick")
        save(figure, self._register(name))

    def excerpt(self, page: str, name: str, text: str) -> None:
        """Refresh the part of a written page between ``<!-- name -->`` and ``<!-- end -->``, if there is one."""
        path = self.root / page
        if path.exists():
            part = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
            write_text(path, part.sub(lambda found: f"{found[1]}{text}\n{found[2]}", path.read_text(encoding="utf-8")))

    def finish(self, artifact: str, origins: Iterable[dict[str, str]]) -> list[Path]:
        """Return the files just written. Record their provenance, unless the same content and route are on record."""
        written = self._written
        self._written = []
        distinct = list({str(origin): origin for origin in origins}.values())
        entry = {
            "files": [path.relative_to(self.root).as_posix() for path in written],
            "content": hashlib.sha256(b"".join(path.read_bytes() for path in written)).hexdigest()[:16],
            "route": "; ".join(sorted({origin["route"] for origin in distinct})),
        }
        record = read_record(self.root)
        if any(record.get(artifact, {}).get(name) != value for name, value in entry.items()):
            record[artifact] = entry | {"computed_with": distinct}
            write_text(self.root / PROVENANCE, json.dumps(dict(sorted(record.items())), indent=1) + "\n")
        return written

    def _register(self, name: str) -> Path:
        self._written.append(self.root / name)
        return self._written[-1]
