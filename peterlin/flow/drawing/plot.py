"""The public way to draw a flow."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from mpi4py import MPI

from peterlin.base.errors import InputError, check_choice
from peterlin.base.files import check_writable
from peterlin.base.runtime import on_root
from peterlin.flow.accuracy.estimate import Estimate
from peterlin.flow.drawing.error_map import error_panel, outlines
from peterlin.flow.drawing.fields import Window, field_panels
from peterlin.flow.drawing.fit import fit_panels
from peterlin.flow.drawing.style import save
from peterlin.model.fluids.rheometer import MeasurableFluid

if TYPE_CHECKING:
    from peterlin.flow.flow import Flow


def plot(
    simulation: "Flow | Estimate | MeasurableFluid",
    path: str | Path,
    *,
    title: str | None = None,
    window: Sequence[float] | None = None,
    streamlines: bool = True,
    mode: int | None = None,
) -> None:
    """Draw |u|, u, p and the components of C into an image file: or a map of the error, or a fit. All ranks call this.

    Args:
        simulation: A ``Simulation`` or a ``Steady``. Or what ``estimate`` or a fluid's ``fit`` has returned.
        path: The file. Its ending, such as .png or .pdf, chooses the format.
        title: The heading. By default the time, or "Steady flow".
        window: (left, right, bottom, top), in the mesh's unit of length. By default the whole mesh.
        streamlines: Whether the first panel has them. By default True.
        mode: The number, from 1, of the mode whose C is drawn. By default a fluid of several shows its whole stress.
    """
    path = Path(path)
    check_choice("the ending of the plot's name", path.suffix[1:].lower(), FigureCanvasBase.get_supported_filetypes())
    if isinstance(simulation, MeasurableFluid):
        figure = fit_panels(simulation, title)
        on_root(MPI.COMM_WORLD, lambda: _write(figure, path))
        return
    if isinstance(simulation, Estimate):
        cells, errors = simulation.by_cell()
        polygons = outlines(cells)
        whole = Window(polygons.min(axis=(0, 1)), polygons.max(axis=(0, 1)))
        heading = f"{simulation} on {len(cells):,} cells" if title is None else title
        figure = error_panel(polygons, errors, heading, whole if window is None else _window(window))
        on_root(simulation.map.comm, lambda: _write(figure, path))
        return
    state = simulation.snapshot(mode)
    shown = Window.around(state) if window is None else _window(window)
    if not shown.cells(state).any():
        raise InputError(f"the window {window} shows none of the mesh: it is (left, right, bottom, top)")
    heading = (f"t = {state.time:g}" if hasattr(simulation, "time") else "Steady flow") if title is None else title

    def draw() -> None:
        _write(field_panels(state, heading, window=shown, any_units=True, streamlines=streamlines), path)

    on_root(simulation.problem.mesh.comm, draw)


def _write(figure: Figure, path: Path) -> None:
    check_writable(path.parent)
    save(figure, path, tight=True)


def _window(limits: Sequence[float]) -> Window:
    try:
        low, high = np.array(limits, dtype=float).reshape(2, 2).T
    except (TypeError, ValueError):
        low = high = np.zeros(2)
    if not (np.isfinite([low, high]).all() and (low < high).all()):
        raise InputError(
            f"window must be (left, right, bottom, top), with left < right and bottom < top, not {limits!r}"
        )
    return Window(low, high)
