"""The values of an expression at points in the cells, and their derivative with respect to a function."""

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from peterlin.assembly.tabulation import CellData, Jet, ReferencePoints, jets_in, widths
from peterlin.mesh.geometry import Geometry
from peterlin.pointwise.graph import tangents
from peterlin.pointwise.kernel import Kernel, SparseTable


class Sampler:
    """A vector-valued expression, compiled for the same reference ``points`` in each of some ``cells``."""

    def __init__(self, expression: Expr, geometry: Geometry, cells: np.ndarray, points: np.ndarray) -> None:
        self._data = CellData(geometry, cells)
        self._points = ReferencePoints(points)
        self._outputs = self._data.trace(expression)
        self._kernel = Kernel(self._outputs)
        self._spread = self._data.spread(self._kernel, self._points)

    def __call__(self) -> np.ndarray:
        """Return its current values, as an array (cell, point, component)."""
        return self._run(self._kernel, self._spread)

    def gradient(self, weights: np.ndarray, function: fd.Function) -> np.ndarray:
        """Return the gradient of the weighted sum of its values, with respect to each cell's values of ``function``."""
        graph = self._data.graph
        jets = [node for node, jet in jets_in(self._outputs) if jet.field is function]
        entries = [
            (jet.value, component, derivative)
            for jet, derivatives in zip(jets, tangents(self._outputs, ({jet: graph.one} for jet in jets)), strict=True)
            for component, derivative in enumerate(derivatives)
            if derivative is not graph.zero
        ]
        rows = np.zeros((len(weights), sum(widths(function.function_space()))))
        if entries:
            kernel = Kernel([derivative for _, _, derivative in entries])
            values = self._run(kernel, self._data.spread(kernel, self._points))
            for number, (jet, component, _) in enumerate(entries):
                assert isinstance(jet, Jet)
                table, places = self._points.tabulate(jet)
                rows[:, places] += (weights[..., component] * values[..., number]) @ table
        return rows

    def _run(self, kernel: Kernel, spread: SparseTable) -> np.ndarray:
        self._data.read()
        return kernel.sample(len(self._points), spread, self._data.values)
