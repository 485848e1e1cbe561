"""Putting tables and pictures into the manual."""

import fcntl
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from peterlin.analysis.error_estimate import Estimate
from peterlin.flow.drawing.style import save
from peterlin.reproduction.writing.destination import Destination
from peterlin.reproduction.writing.tables import markdown

ROOT = Path(__file__).parents[2]
PICTURES = ROOT / "docs/pictures"


def table(name: str, rows: Sequence[Mapping[str, object]], page: str = "docs/validation.md") -> None:
    print(f"\n{markdown(rows)}\n", flush=True)
    # Builders run side by side, and several write to one page.
    with Path(__file__).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        Destination(ROOT, quick=False).excerpt(page, name, markdown(rows))


def scaled(estimate: Estimate, factor: float) -> str:
    return str(replace(estimate, value=factor * estimate.value, error=factor * estimate.error))


def picture(name: str, figure: Figure) -> None:
    save(figure, PICTURES / f"{name}.png")
