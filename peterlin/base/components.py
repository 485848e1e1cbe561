"""The assignment of fields and tensor components to the columns of an array, or to the entries of a UFL vector.

No other module counts columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class Components:
    """Fields side by side along the last axis, each with its name and its width: ``Components(u=2, p=1)``."""

    def __init__(self, **widths: int) -> None:
        self._columns: dict[str, slice] = {}
        # The name of the field that each column belongs to.
        self.names: list[str] = []
        for name, width in widths.items():
            self._columns[name] = slice(len(self.names), len(self.names) + width)
            self.names += [name] * width
        self.width = len(self.names)

    def columns(self, name: str) -> slice:
        return self._columns[name]

    def of(self, values: np.ndarray, name: str) -> np.ndarray:
        """Return a view of one field's columns of ``values`` (..., column)."""
        return values[..., self._columns[name]]

    def pack(self, **fields: ArrayLike) -> np.ndarray:
        """Put the ``fields``, each an array (..., its columns) or a number, side by side."""
        leading = np.broadcast_shapes(*(np.shape(field)[:-1] for field in fields.values()))
        packed = np.empty((*leading, self.width))
        for name, columns in self._columns.items():
            packed[..., columns] = fields[name]
        return packed

    def entries(self, vector: Any, name: str) -> list[Any]:
        """Return one field's entries of a UFL ``vector``."""
        return [vector[column] for column in range(self.width)[self._columns[name]]]

    def pack_entries(self, **fields: Sequence[Any]) -> list[Any]:
        """Return the entries of the UFL vectors ``fields``, in the order of the columns."""
        return [entry for name in self._columns for entry in fields[name]]


@dataclass(frozen=True)
class TensorComponents:
    """The storage of a symmetric tensor as a vector. ``places`` has the row and the column of each component.

    Firedrake's own symmetric spaces have open bugs, so they are not used. The components in the plane come first.
    """

    places: tuple[tuple[int, int], ...]

    @property
    def size(self) -> int:
        return len(self.places)

    @property
    def dimension(self) -> int:
        """The number of rows of the matrix."""
        return 1 + max(column for _, column in self.places)

    @property
    def identity(self) -> np.ndarray:
        return np.array([float(row == column) for row, column in self.places])

    @property
    def multiplicity(self) -> np.ndarray:
        """How often each component occurs in the matrix."""
        return 2 - self.identity

    @property
    def labels(self) -> list[str]:
        """The indices as the manual writes them, such as 12."""
        return [f"{row + 1}{column + 1}" for row, column in self.places]

    def column(self, row: int, column: int) -> int:
        return self.places.index((min(row, column), max(row, column)))

    def entry(self, values: np.ndarray, row: int, column: int) -> np.ndarray:
        """Return one entry of each tensor of ``values`` (..., component)."""
        return values[..., self.column(row, column)]

    def trace(self, values: np.ndarray) -> np.ndarray:
        return sum((self.entry(values, row, row) for row in range(1, self.dimension)), self.entry(values, 0, 0))

    def take(self, values: np.ndarray) -> np.ndarray:
        """Return these components of ``values`` (..., component), which may have more."""
        return values[..., : self.size]

    def padded(self, values: np.ndarray) -> np.ndarray:
        """Return these components of ``values`` (..., component), with 0 for those that it lacks."""
        result = np.zeros((*values.shape[:-1], self.size))
        result[..., : values.shape[-1]] = self.take(values)
        return result

    def others(self, values: np.ndarray) -> np.ndarray:
        """Return the components that ``values`` (..., component) has beyond these."""
        return values[..., self.size :]

    def unpack(self, values: np.ndarray) -> np.ndarray:
        """Turn ``values`` (..., component) into matrices (..., row, column)."""
        matrices = np.zeros((*values.shape[:-1], self.dimension, self.dimension))
        rows, columns = np.transpose(self.places)
        matrices[..., rows, columns] = matrices[..., columns, rows] = self.take(values)
        return matrices

    def pack(self, matrices: np.ndarray) -> np.ndarray:
        """Turn ``matrices`` (..., row, column) into an array (..., component)."""
        rows, columns = np.transpose(self.places)
        return matrices[..., rows, columns]

    def pack_entries(self, matrix: Any) -> list[Any]:
        """Return the components of a UFL ``matrix``. Those that it is too small to have are 0."""
        return [matrix[place] if max(place) < matrix.ufl_shape[0] else 0 for place in self.places]

    def unpack_entries(self, vector: Any) -> list[list[Any]]:
        """Return the rows of the matrix whose components are the UFL ``vector``."""
        rows: list[list[Any]] = [[0] * self.dimension for _ in range(self.dimension)]
        for number, (row, column) in enumerate(self.places):
            rows[row][column] = rows[column][row] = vector[number]
        return rows


PLANE = TensorComponents(((0, 0), (0, 1), (1, 1)))
WITH_C33 = TensorComponents((*PLANE.places, (2, 2)))
WHOLE = TensorComponents((*WITH_C33.places, (0, 2), (1, 2)))


def larger(first: TensorComponents, second: TensorComponents) -> TensorComponents:
    return first if first.size >= second.size else second


def tensor_components(size: int) -> TensorComponents:
    """Return the storage of a tensor that has this many components."""
    return {layout.size: layout for layout in (PLANE, WITH_C33, WHOLE)}[size]
