"""Quadrature: from a kernel's outputs at all points to a cell's vector, or to its matrix."""

import ctypes
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from peterlin.assembly.tabulation import Jet, ReferencePoints, sparse
from peterlin.pointwise.compiler import compiled
from peterlin.pointwise.kernel import SparseTable


def collecting_table(tests: Sequence[Jet], points: ReferencePoints, weights: np.ndarray, width: int) -> SparseTable:
    """Return the table that gives a cell's vector. Each output is the coefficient of one of the ``tests``."""
    entries = []
    for number, test in enumerate(tests):
        table, places = points.tabulate(test)
        at, function = table.nonzero()
        entries.append((weights[at] * table[at, function], places[function], at * len(tests) + number))
    matrix = sparse(entries, (width, len(points) * len(tests)))
    written = np.flatnonzero(np.diff(matrix.indptr))
    return SparseTable(matrix[written], written)


class _Blocks(NamedTuple):
    """Blocks of a matrix that have the same basis functions, and so share one matrix product.

    ``samples`` is their part of a cell's samples, and ``places`` has their entries in its flattened matrix.
    ``products`` is an array (output and point, test function and trial function).
    """

    samples: slice
    products: np.ndarray
    places: np.ndarray


class MatrixQuadrature:
    """The quadrature of cell matrices. Each output multiplies one of the ``pairs`` of a test jet and a trial jet.

    A matrix has a block for each pair of components. The blocks are dense, so BLAS computes them from the samples:
    the outputs at all points, which ``table`` weights and sorts by block.
    """

    def __init__(
        self, pairs: Sequence[tuple[Jet, Jet]], points: ReferencePoints, weights: np.ndarray, width: int
    ) -> None:
        outputs_of_block = defaultdict(list)
        for number, (test, trial) in enumerate(pairs):
            outputs_of_block[test.component, trial.component].append(number)
        alike = defaultdict(list)
        for numbers in outputs_of_block.values():
            bases = tuple((jet.space.ufl_element(), jet.derivative) for number in numbers for jet in pairs[number])
            alike[bases].append(numbers)

        order: list[int] = []
        self._blocks = []
        for blocks in alike.values():
            first = len(order) * len(points)
            order += [number for numbers in blocks for number in numbers]
            products = np.concatenate([_products(*pairs[number], points) for number in blocks[0]])
            corners = [pairs[numbers[0]] for numbers in blocks]
            places = np.array([np.add.outer(width * test.places, trial.places) for test, trial in corners], np.intc)
            self._blocks.append(_Blocks(slice(first, len(order) * len(points)), products, places))

        columns = np.add.outer(order, len(pairs) * np.arange(len(points))).ravel()
        matrix = csr_array((np.tile(weights, len(pairs)), columns, np.arange(len(columns) + 1)))
        self.table = SparseTable(matrix, np.arange(len(columns)))

    def add(self, samples: np.ndarray, matrices: np.ndarray) -> None:
        """Add to the ``matrices``, an array (cell, row, column). ``samples`` has a row for each of their cells."""
        assert matrices.flags.c_contiguous and len(samples) == len(matrices)
        for own, products, places in self._blocks:
            values = samples[:, own].reshape(-1, len(products)) @ products
            addresses = (array.ctypes.data for array in (values, places, matrices))
            _add_at()(len(matrices), places.size, matrices[0].size, *addresses)


def _products(test: Jet, trial: Jet, points: ReferencePoints) -> np.ndarray:
    """Return an array (point, test function and trial function)."""
    tests, _ = points.tabulate(test)
    trials, _ = points.tabulate(trial)
    return (tests[:, :, None] * trials[:, None]).reshape(len(points), -1)


@cache
def _add_at() -> Callable[..., None]:
    """Return the function of collecting.c. NumPy takes several times as long to add so many small blocks."""
    add_at = compiled(Path(__file__).with_suffix(".c").read_text(encoding="utf-8")).add_at
    add_at.argtypes = 3 * [ctypes.c_longlong] + 3 * [ctypes.c_void_p]
    add_at.restype = None
    return add_at
