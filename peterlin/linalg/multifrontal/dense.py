"""The interface to dense.c, and block elimination in every cell."""

import ctypes
from functools import cache
from pathlib import Path
from string import Template

import numpy as np
from scipy.linalg import cython_blas

from peterlin.pointwise.compiler import compiled

# The precision of the factors. As a preconditioner, single precision does nearly as well in half the memory and time.
Precision = type[np.float32] | type[np.float64]


@cache
def _library(is_single: bool) -> ctypes.CDLL:
    source = Template(Path(__file__).with_suffix(".c").read_text(encoding="utf-8"))
    library = compiled(source.substitute(real="float" if is_single else "double"))
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    capsule = cython_blas.__pyx_capi__["sgemm" if is_single else "dgemm"]
    library.link_with(ctypes.c_void_p(address_of(capsule, name_of(capsule))))
    return library


def call(name: str, precision: Precision, *arguments: int | np.ndarray) -> bool:
    """Call a function of dense.c, and return whether it succeeded. Integers have 64 bits, also in arrays."""
    assert all(given.flags.c_contiguous for given in arguments if isinstance(given, np.ndarray))
    converted = [
        ctypes.c_void_p(given.ctypes.data) if isinstance(given, np.ndarray) else ctypes.c_longlong(given)
        for given in arguments
    ]
    return not getattr(_library(precision is np.float32), name)(*converted)


class CellMatrices:
    """A matrix of one ``shape`` for each of ``count`` cells. Rows and columns are scaled, to fit any ``precision``."""

    def __init__(self, count: int, shape: tuple[int, int], precision: Precision) -> None:
        self._precision = precision
        self._scaled = np.empty((count, *shape), precision)
        self._rows, self._columns = (np.empty((count, size)) for size in shape)

    def store(self, cells: slice, matrices: np.ndarray, columns: np.ndarray) -> None:
        """``columns`` has the usual size of what each column multiplies, in all cells or in each."""
        self._columns[cells] = columns
        kept = self._columns[cells], self._rows[cells], self._scaled[cells]
        assert matrices.shape == self._scaled[cells].shape
        call("scale_cells", self._precision, *matrices.shape, np.ascontiguousarray(matrices), *kept)

    def times(self, vectors: np.ndarray, *, transposed: bool = False) -> np.ndarray:
        given = np.ascontiguousarray(vectors * self._rows if transposed else vectors / self._columns)
        result = np.empty_like(self._columns if transposed else self._rows)
        call("back_in_cells", self._precision, *self._scaled.shape, self._scaled, given, result, transposed)
        return result / self._columns if transposed else result * self._rows


class Elimination:
    """The block elimination of the ``first`` unknowns from each of ``count`` matrices [A B; C D].

    Each matrix is permuted into this ``order``, and its rows are multiplied by the ``weights``. All vectors are arrays
    (cell, unknown).
    """

    def __init__(
        self, count: int, first: int, order: np.ndarray, precision: Precision, weights: np.ndarray | None = None
    ) -> None:
        self._first = first
        self._order = order.astype(np.int64)
        self._weights = np.ones(len(order)) if weights is None else weights
        self._precision = precision
        # The factors are stored with equilibrated rows and scaled columns, so they fit the range of single precision.
        self._forward = np.empty((count, len(order), first), precision)
        self._back = np.empty((count, first, len(order) - first), precision)
        self._sizes = np.empty((count, len(order)))
        self._units = np.ones(len(order))

    def eliminate(self, cells: slice, matrices: np.ndarray, units: np.ndarray) -> np.ndarray:
        """Return the Schur complements D − C A⁻¹ B of some ``cells``. The columns' ``units`` are not yet permuted."""
        self._units = units[self._order]
        n, m = self._back.shape[1:]
        schur = np.empty((len(matrices), m, m))
        given = matrices, self._order, self._weights, self._units
        kept = self._sizes[cells], self._forward[cells], self._back[cells]
        if not call("eliminate_cells", self._precision, len(matrices), n, m, *given, *kept, schur):
            raise np.linalg.LinAlgError
        return schur

    def forward(self, rhs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return A⁻¹ and C A⁻¹, each applied to ``rhs``."""
        n = self._first
        both = self._apply("forward_in_cells", self._forward, rhs / self._sizes[:, :n], transposed=False)
        return both[:, :n] * self._units[:n], both[:, n:] * self._sizes[:, n:]

    def back(self, others: np.ndarray) -> np.ndarray:
        """Apply A⁻¹ B."""
        n = self._first
        return self._apply("back_in_cells", self._back, others / self._units[n:], transposed=False) * self._units[:n]

    def forward_transposed(self, rhs: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return A⁻ᵀ (``rhs`` − Cᵀ ``others``)."""
        n = self._first
        both = np.hstack([rhs * self._units[:n], -others * self._sizes[:, n:]])
        return self._apply("forward_in_cells", self._forward, both, transposed=True) / self._sizes[:, :n]

    def back_transposed(self, rhs: np.ndarray) -> np.ndarray:
        """Apply (A⁻¹ B)ᵀ."""
        n = self._first
        return self._apply("back_in_cells", self._back, rhs * self._units[:n], transposed=True) / self._units[n:]

    def _apply(self, name: str, matrices: np.ndarray, vectors: np.ndarray, *, transposed: bool) -> np.ndarray:
        count, rows, columns = matrices.shape
        result = np.empty((count, columns if transposed else rows))
        call(name, self._precision, *self._back.shape, matrices, np.ascontiguousarray(vectors), result, transposed)
        return result
