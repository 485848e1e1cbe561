"""The residual of a hybrid form, its derivative, and the cell matrices of its Jacobian.

In a hybrid form no term couples two cells. So each integral is a law at a point, between two tables, and one kernel
serves every degree. The tests hold the result to Firedrake's own assembly of the same form.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl import Form

from peterlin.assembly.collecting import MatrixQuadrature, collecting_table
from peterlin.assembly.layout import Layout
from peterlin.assembly.tabulation import CellData, Jet, jets_in
from peterlin.assembly.terms import Integral, integrals_of, overlap
from peterlin.mesh.events import logged
from peterlin.pointwise.graph import Node, gradient, tangents
from peterlin.pointwise.kernel import Kernel, Known, SparseTable
from peterlin.pointwise.tracing import Parameter

# Cell matrices are made about this many numbers at a time, so that they are condensed while still in the cache.
CHUNK = 500_000


@dataclass(frozen=True)
class Pass:
    """A kernel for one integral, with the tables that lead to its points and back."""

    kernel: Kernel
    spread: SparseTable
    collect: SparseTable
    integral: Integral

    def add(self, values: np.ndarray, result: np.ndarray, known: Known | None) -> None:
        """Add the integral to ``result``, for each row of ``values``."""
        self.kernel.run(len(self.integral.points), self.spread, values, self.collect, result, known)


@dataclass(frozen=True)
class MatrixPass(Pass):
    """A pass whose result is an array (cell, row, column). Its ``collect`` only gives the samples of a quadrature."""

    quadrature: MatrixQuadrature

    def add(self, values: np.ndarray, result: np.ndarray, known: Known | None) -> None:
        samples = np.zeros((len(values), len(self.collect.used)))
        super().add(values, samples, known)
        self.quadrature.add(samples, result)


class CellwiseForm:
    """A matrix-free residual and Jacobian. ``form`` is linear in its test function, and any function of ``unknown``.

    If the layout has several groups, ``form`` and ``unknown`` are those of one group with the shared unknowns.
    ``select`` then gives the form's other functions and its Constants the values of a group. An equation that the
    groups share is the mean of theirs. So the kernels are the same for any number of groups.
    """

    def __init__(
        self, form: Form, unknown: fd.Function, layout: Layout, select: Callable[[int], None] | None = None
    ) -> None:
        self.layout = layout
        self._unknown = unknown
        self._direction = fd.Function(unknown.function_space())
        self._select = select
        self._width = len(layout.places[0])
        self._data = CellData(layout.geometry, layout.cells)
        self._integrals = list(self._integrals_of(form))
        self._residual = self._passes([integral.fluxes for integral in self._integrals])
        self._rows = np.empty((len(layout.cells), layout.width))
        # With several groups: what each has given the kernels to read, and the values of the whole unknown.
        self._groups: list[tuple[np.ndarray, Known]] = []
        self._at = self._rows
        self._mixed: dict[fd.Constant, list[Pass]] = {}

    def constants(self) -> np.ndarray:
        """Return the values that the form's Constants had at the last ``refresh``."""
        each: list[Known | None] = [known for _, known in self._groups] or [None]
        return np.concatenate([one.kernel.parameter_values(known) for known in each for one in self._residual])

    def refresh(self) -> None:
        """Read the form's other functions."""
        if self._groups:
            # The values that stand there are a group's, and perhaps not those that were read last.
            self._data.forget()
        self._groups = []
        for group in range(self.layout.group_count):
            if self._select:
                self._select(group)
            self._data.read(skipped=(self._unknown, self._direction))
            if self.layout.group_count > 1:
                known = {name: value for one in self._residual for name, value in one.kernel.known().items()}
                self._groups.append((self._data.values.copy(), known))

    @logged("residual")
    def residual(self, x: PETSc.Vec, result: PETSc.Vec) -> None:
        """Derivatives are taken at ``x`` from now on."""
        self._assemble(self._residual, self._unknown, x, result)

    @logged("derivative")
    def derivative(self, direction: PETSc.Vec, result: PETSc.Vec) -> None:
        self._assemble(self._derivative, self._direction, direction, result)

    def transposed_derivative(self, weights: PETSc.Vec, result: PETSc.Vec) -> None:
        self._assemble(self._transposed, self._direction, weights, result, transposed=True)

    def mixed_derivative(self, constant: fd.Constant, direction: PETSc.Vec, result: PETSc.Vec) -> None:
        """Apply the derivative of the Jacobian by a scalar ``constant``."""
        if constant not in self._mixed:
            self._mixed[constant] = self._along_direction(self._data.graph.input(Parameter(constant, 0)))
        self._assemble(self._mixed[constant], self._direction, direction, result)

    def weighted_residual(self, x: PETSc.Vec, weights: PETSc.Vec) -> np.ndarray:
        """Return what each cell adds to the product of the residual with ``weights``, in the mesh's order."""
        self.residual(x, weights.duplicate())
        rows = np.empty_like(self._rows)
        self.layout.gather(weights, rows)
        products = np.empty(len(rows))
        products[self.layout.cells] = (rows * self._rows).sum(axis=1)
        return products

    def cell_residuals(self, x: PETSc.Vec) -> np.ndarray:
        """Return a row for each cell, with the form's other functions as they are now. It is valid until any call."""
        self.refresh()
        self._assemble(self._residual, self._unknown, x, self.layout.vector())
        return self._rows

    def cell_matrices(self) -> Iterator[tuple[slice, int, np.ndarray]]:
        """Yield some cells at a time, and each group in turn, with their matrices as an array (cell, row, column)."""
        width = self._width
        count = len(self.layout.cells)
        size = 32 * max(1, CHUNK // (32 * width**2))
        matrices = np.empty((size, width, width))
        passes = self._jacobian
        for first in range(0, count, size):
            cells = slice(first, min(first + size, count))
            for group in range(self.layout.group_count):
                self._run(passes, cells, matrices, self._take_up(group, cells))
                yield cells, group, matrices[: cells.stop - first]

    def _integrals_of(self, form: Form) -> Iterator[Integral]:
        return integrals_of(form, self._unknown, self._data, self.layout)

    def _assemble(
        self,
        passes: list[Pass],
        function: fd.Function,
        vector: PETSc.Vec,
        result: PETSc.Vec,
        *,
        transposed: bool = False,
    ) -> None:
        layout = self.layout
        columns = self._data.place(function)
        cells = slice(0, len(self._rows))
        if layout.group_count == 1:
            layout.gather(vector, self._data.values[:, columns])
            self._run(passes, cells, self._rows, None)
        else:
            given = np.empty_like(self._rows)
            layout.gather(vector, given)
            if function is self._unknown:
                self._at = given
            fractions = np.where(layout.local_groups == 0, 1 / layout.group_count, 1)
            if transposed:
                given *= fractions
            self._rows.fill(0)
            rows = np.empty((len(given), self._width))
            for group, places in enumerate(layout.places):
                known = self._take_up(group, cells)
                self._data.values[:, columns] = given.take(places, axis=1)
                self._run(passes, cells, rows, known)
                self._rows[:, places] += rows
            if not transposed:
                self._rows *= fractions
        layout.assemble(self._rows, result)

    def _take_up(self, group: int, cells: slice) -> Known | None:
        """Put the values of a group where the kernels read them. Return those of its Constants."""
        if self.layout.group_count == 1:
            return None
        values, known = self._groups[group]
        columns = self._data.place(self._unknown)
        self._data.values[cells, : values.shape[1]] = values[cells]
        self._data.values[cells, columns] = self._at[cells].take(self.layout.places[group], axis=1)
        return known

    def _run(self, passes: list[Pass], cells: slice, result: np.ndarray, known: Known | None) -> None:
        result.fill(0)
        for one in passes:
            own = overlap(range(cells.start, cells.stop), one.integral.cells)
            if own:
                rows = result[own.start - cells.start : own.stop - cells.start]
                one.add(self._data.values[own.start : own.stop], rows, known)

    def _trials(self, integral: Integral) -> list[Node]:
        return [node for node, jet in jets_in(integral.fluxes.values()) if jet.field is self._unknown]

    @cached_property
    def _derivative(self) -> list[Pass]:
        return self._along_direction(None)

    def _along_direction(self, also_by: Node | None) -> list[Pass]:
        outputs = []
        graph = self._data.graph
        for integral in self._integrals:
            seeds = {node: graph.input(_jet(node)._replace(field=self._direction)) for node in self._trials(integral)}
            fluxes = list(integral.fluxes.values())
            if also_by is not None:
                (fluxes,) = tangents(fluxes, [{also_by: graph.one}])
            (changes,) = tangents(fluxes, [seeds])
            outputs.append(dict(zip(integral.fluxes, changes, strict=True)))
        return self._passes(outputs)

    @cached_property
    def _transposed(self) -> list[Pass]:
        outputs = []
        graph = self._data.graph
        for integral in self._integrals:
            weights = (graph.input(_jet(test)._replace(field=self._direction)) for test in integral.fluxes)
            tested = sum(map(Node.__mul__, weights, integral.fluxes.values()), graph.zero)
            outputs.append(gradient(tested, self._trials(integral)))
        return self._passes(outputs)

    @cached_property
    @logged("kernels")
    def _jacobian(self) -> list[Pass]:
        passes: list[Pass] = []
        for integral in self._integrals:
            trials = self._trials(integral)
            columns = tangents(list(integral.fluxes.values()), ({trial: trial.graph.one} for trial in trials))
            entries = {
                (_jet(test), _jet(trial)): entry
                for trial, column in zip(trials, columns, strict=True)
                for test, entry in zip(integral.fluxes, column, strict=True)
                if entry is not entry.graph.zero
            }
            if entries:
                kernel = Kernel(list(entries.values()))
                quadrature = MatrixQuadrature(list(entries), integral.points, integral.weights, self._width)
                spread = self._data.spread(kernel, integral.points)
                passes.append(MatrixPass(kernel, spread, quadrature.table, integral, quadrature))
        return passes

    @logged("kernels")
    def _passes(self, outputs: Sequence[dict[Node, Node]]) -> list[Pass]:
        """Compile a pass for each integral. Its ``outputs`` give the coefficient of each jet at a point."""
        passes = []
        for integral, values in zip(self._integrals, outputs, strict=True):
            if kept := {_jet(jet): value for jet, value in values.items() if value is not value.graph.zero}:
                kernel = Kernel(list(kept.values()))
                collect = collecting_table(list(kept), integral.points, integral.weights, self._width)
                passes.append(Pass(kernel, self._data.spread(kernel, integral.points), collect, integral))
        return passes


def _jet(node: Node) -> Jet:
    assert isinstance(node.value, Jet)
    return node.value
