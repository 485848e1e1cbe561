"""The public way to draw a simulation."""

from pathlib import Path
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase

from peterlin.base.errors import check_choice
from peterlin.render.fields import six_panels
from peterlin.render.style import save
from peterlin.base.runtime import on_root


def plot(simulation: Any, path: str | Path, *, title: str | None = None) -> None:
    """Write |u|, u, p, C11, C12 and C22 of the current state to an image file. Under MPI, all ranks call this."""
    path = Path(path)
    check_choice("the ending of the plot's name", path.suffix[1:].lower(), FigureCanvasBase.get_supported_filetypes())
    state = simulation.snapshot()
    heading = f"t = {state.time:g}" if title is None else title
    on_root(simulation.problem.mesh.comm, lambda: save(six_panels(state, heading), path))
