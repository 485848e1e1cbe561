"""The public ``plot`` function."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from mpi4py import MPI

from peterlin.analysis.error_estimate import Estimate
from peterlin.analysis.stability.linear_stability import Stability, in_words
from peterlin.analysis.stability.modes import Mode
from peterlin.analysis.stability.wave_modes import WaveMode
from peterlin.base.errors import InputError, check_choice
from peterlin.base.files import check_writable, writing
from peterlin.base.runtime import on_root
from peterlin.flow.drawing.error_map import error_panel, outlines
from peterlin.flow.drawing.fields import Window, field_panels
from peterlin.flow.drawing.fit import fit_panels
from peterlin.flow.drawing.orders import orders_panel
from peterlin.flow.drawing.spectrum import stability_panels
from peterlin.flow.drawing.style import save
from peterlin.mesh.snapshot import Snapshot
from peterlin.model.fluids.rheometer import MeasurableFluid

if TYPE_CHECKING:
    import pandas as pd

    from peterlin.flow.flow import Flow


def plot(
    simulation: "Flow | Estimate | Stability | Mode | MeasurableFluid | pd.DataFrame",
    path: str | Path,
    *,
    title: str | None = None,
    window: Sequence[float] | None = None,
    streamlines: bool = True,
    mode: int | None = None,
) -> None:
    """Draw |u|, u, p and the components of C into an image file, or another result. All MPI ranks call this.

    Args:
        simulation: A ``Simulation`` or a ``Steady``. Or what ``estimate``, ``stability``, ``convergence`` or a fluid's
            ``fit`` has returned, or an eigenmode from ``stability``.
        path: The file. Its extension, such as .png or .pdf, chooses the format.
        title: The heading. By default the time, or what is drawn.
        window: (left, right, bottom, top), in the mesh's unit of length. By default the whole mesh.
        streamlines: Whether to draw streamlines in the first panel. By default True.
        mode: The number, from 1, of the mode whose C is drawn. By default a multi-mode fluid shows its total stress.
    """
    import pandas as pd

    path = Path(path)
    check_choice("the ending of the plot's name", path.suffix[1:].lower(), FigureCanvasBase.get_supported_filetypes())

    def heading(default: str) -> str:
        return default if title is None else title

    comm = MPI.COMM_WORLD
    if isinstance(simulation, MeasurableFluid):
        draw = partial(fit_panels, simulation, title)
    elif isinstance(simulation, pd.DataFrame):
        draw = partial(orders_panel, simulation, heading("Errors against the exact solution"))
    elif isinstance(simulation, Stability):
        default = "\n".join([simulation.verdict.capitalize(), *wrap("".join(simulation.doubts[:1]), 60)])
        draw = partial(stability_panels, simulation, heading(default))
    elif isinstance(simulation, Estimate):
        comm = simulation.map.comm
        cells, errors = simulation.by_cell()
        polygons = outlines(cells)
        shown = Window(polygons.min(axis=(0, 1)), polygons.max(axis=(0, 1))) if window is None else _window(window)
        draw = partial(error_panel, polygons, errors, heading(f"{simulation} on {len(cells):,} cells"), shown)
    else:
        is_duct = False
        if isinstance(simulation, Mode):
            comm = simulation.parts[0].comm
            state: Snapshot = simulation.snapshot()
            default = f"The mode with the rate {in_words(simulation.rate)}"
            if isinstance(simulation, WaveMode):
                default += f", {simulation.section}"
                # In one section of a wave the flow has sources, and so no stream function.
                streamlines = streamlines and not simulation.wavenumber
        else:
            comm = simulation.problem.mesh.comm
            state = simulation.snapshot(mode)
            is_duct = simulation.problem.duct
            default = f"t = {state.time:g}" if hasattr(simulation, "time") else "Steady flow"
        shown = Window.around(state) if window is None else _window(window)
        if not shown.cells(state).any():
            raise InputError(f"the window {window} shows none of the mesh: it is (left, right, bottom, top)")
        draw = partial(
            field_panels,
            state,
            heading(default),
            window=shown,
            any_units=True,
            streamlines=streamlines,
            is_duct=is_duct,
        )
    on_root(comm, lambda: _write(draw(), path))


def _write(figure: Figure, path: Path) -> None:
    check_writable(path.parent)
    with writing(path):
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
