"""Calling dense.c, and the elimination of some unknowns in every cell."""

import ctypes
from functools import cache
from pathlib import Path
from string import Template

import numpy as np
from scipy.linalg import cython_blas

from peterlin.pointwise.compiler import compiled

# That of the factors. As a preconditioner, single precision does nearly as well, in half the memory and the time.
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
    """Return whether it has succeeded. Whole numbers have 64 bits, also in arrays."""
    assert all(given.flags.c_contiguous for given in arguments if isinstance(given, np.ndarray))
    converted = [
        ctypes.c_void_p(given.ctypes.data) if isinstance(given, np.ndarray) else ctypes.c_longlong(given)
        for given in arguments
    ]
    return not getattr(_library(precision is np.float32), name)(*converted)


class Elimination:
    """Of the ``first`` unknowns in each of ``count`` matrices [A B; C D], once they have been put in this ``order``.

    Their rows are multiplied by the ``weights``. All vectors are arrays (cell, unknown).
    """

    def __init__(
        self, count: int, first: int, order: np.ndarray, precision: Precision, weights: np.ndarray | None = None
    ) -> None:
        self._first = first
        self._order = order.astype(np.int64)
        self._weights = np.ones(len(order)) if weights is None else weights
        self._precision = precision
        # They are kept for rows of size 1 and columns in their units, which no precision is too narrow for.
        self._forward = np.empty((count, len(order), first), precision)
        self._back = np.empty((count, first, len(order) - first), precision)
        self._sizes = np.empty((count, len(order)))
        self._units = np.ones(len(order))

    def eliminate(self, cells: slice, matrices: np.ndarray, units: np.ndarray) -> np.ndarray:
        """Return D − C A⁻¹ B for some ``cells``. ``units`` are those of the columns, as they come."""
        self._units = units[self._order]
        n, m = self._back.shape[1:]
        rest = np.empty((len(matrices), m, m))
        given = matrices, self._order, self._weights, self._units
        kept = self._sizes[cells], self._forward[cells], self._back[cells]
        if not call("eliminate_cells", self._precision, len(matrices), n, m, *given, *kept, rest):
            raise np.linalg.LinAlgError
        return rest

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
        n = self._first
        return self._apply("back_in_cells", self._back, rhs * self._units[:n], transposed=True) / self._units[n:]

    def _apply(self, name: str, matrices: np.ndarray, vectors: np.ndarray, *, transposed: bool) -> np.ndarray:
        count, rows, columns = matrices.shape
        result = np.empty((count, columns if transposed else rows))
        call(name, self._precision, *self._back.shape, matrices, np.ascontiguousarray(vectors), result, transposed)
        return result
