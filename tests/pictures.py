"""Checks of what a picture shows."""

import re
from contextlib import contextmanager
from importlib import import_module
from unittest import mock

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.image import imread
from matplotlib.quiver import Quiver

from peterlin import plot
from peterlin.flow.drawing import fields


@contextmanager
def saved_figures():
    """Yield a list, which gets each figure that ``plot`` saves inside. Its file must be a picture."""
    module, figures = import_module("peterlin.flow.drawing.plot"), []
    with mock.patch.object(module, "save", wraps=module.save) as save, mock.patch.object(fields, "TRIANGLES", 20_000):
        yield figures
    for (figure, path), _ in save.call_args_list:
        assert path.stat().st_size > 10_000 and imread(path).std() > 0.05
        figures.append(figure)


def drawn(shown, path="picture.png", **options):
    with saved_figures() as figures:
        plot(shown, path, **options)
    (figure,) = figures
    return figure


def curves(axes):
    """The points of each line, as an array (point, coordinate), by its label."""
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def assert_shows_fields(figure, values_at, panels=None):
    """Each panel must have the field that its title names, as ``values_at`` gives it, and be painted in its colours.

    If ``panels`` is given, only so many are checked.
    """
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1] / 255
    assert len(figure.axes) >= 6
    for axes in sorted(figure.axes, key=lambda axes: axes.get_title())[:panels]:
        label = re.search(r"\$(.*)\$", axes.get_title()).group(1)
        shown = next(each for each in axes.collections if isinstance(each, PolyCollection))
        if isinstance(shown, Quiver):
            u = values_at(shown.get_offsets())["u"][:, :2]
            misses = np.hypot(shown.U - u[:, 0], shown.V - u[:, 1])
            # An arrow on a facet may be that of the other cell.
            assert np.quantile(misses, 0.7) < 1e-3 * np.abs(u).max(), label
            continue
        chosen = np.random.default_rng(0).choice(len(shown.get_array()), 60, replace=False)
        # A triangle has the mean of the values at its corners.
        corners = np.array([shown.get_paths()[number].vertices[:3] for number in chosen])
        points = corners.mean(axis=1)
        just_inside = (0.98 * corners + 0.02 * points[:, None]).reshape(-1, 2)
        expected = _named(label, values_at(just_inside)).reshape(-1, 3).mean(axis=1)
        found = np.asarray(shown.get_array()[chosen])
        size = np.abs(shown.get_array()).max()
        assert found == pytest.approx(expected, abs=0.01 * np.ptp(shown.get_array()) + 1e-7 * size), label
        if np.ptp(shown.get_array()) > 1e-6 * size:
            columns, rows = axes.transData.transform(points).astype(int).T
            misses = np.abs(pixels[rows, columns] - shown.to_rgba(found)).max(axis=1)
            # Streamlines and the frame cover some.
            assert np.median(misses) < 0.1, label


def _named(label, values):
    if tensor := re.fullmatch(r"(C|\\sigma)_\{(\d)(\d)h\}", label):
        symbol, row, column = tensor.groups()
        return values["C" if symbol == "C" else "stress"][:, int(row) - 1, int(column) - 1]
    u = values["u"]
    return {"|u_h|": np.linalg.norm(u, axis=1), "u_{3h}": u[:, -1], "p_h": values["p"]}[label]
