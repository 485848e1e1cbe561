"""Putting a demo's tables and pictures into the manual."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from peterlin.render.destination import Destination
from peterlin.render.style import save
from peterlin.render.tables import markdown

ROOT = Path(__file__).parents[1]
PICTURES = ROOT / "docs/pictures"


def table(name: str, rows: Sequence[Mapping[str, object]], page: str = "docs/validation.md") -> None:
    print(f"\n{markdown(rows)}\n", flush=True)
    Destination(ROOT, quick=False).excerpt(page, name, markdown(rows))


def picture(name: str, figure: Figure) -> None:
    save(figure, PICTURES / f"{name}.png")
