"""Values of finite element functions at the same reference points in every cell, with no kernel to compile."""

import math
from typing import Any

import numpy as np
from FIAT.quadrature_schemes import create_quadrature

from peterlin.arrays.triangles import areas
from peterlin.arrays.lattice import lattice
from peterlin.meshes.checks import cell_vertices


def _element(space: Any) -> Any:
    element = space.finat_element
    return getattr(element, "base_element", element).fiat_equivalent


def basis(space: Any, points: np.ndarray, derivative: tuple[int, int] = (0, 0)) -> np.ndarray:
    """An array (point, basis function) on the reference cell."""
    return _element(space).tabulate(sum(derivative), points)[derivative].T


def mean_rule(space: Any) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights that give the exact mean over a cell of a product of two functions in ``space``."""
    element = _element(space)
    rule = create_quadrature(element.get_reference_element(), 2 * element.degree())
    return rule.get_points(), 2 * rule.get_weights()


def reference_mass(space: Any) -> np.ndarray:
    points, weights = mean_rule(space)
    values = basis(space, points)
    return values.T @ (weights[:, None] * values)


def bernstein(space: Any, degree: int) -> np.ndarray:
    """The matrix from a cell's nodal values to its Bernstein coefficients, which for degree 1 are vertex values."""
    points = lattice(degree)
    barycentric = np.column_stack([1 - points.sum(axis=1), points])
    powers = np.rint(degree * barycentric).astype(int)
    counts = [math.factorial(degree) / math.prod(map(math.factorial, power)) for power in powers]
    return np.linalg.solve(counts * (barycentric[:, None] ** powers).prod(axis=2), basis(space, points))


def cell_values(function: Any) -> np.ndarray:
    """Nodal values in this rank's own cells: an array (cell, node, component)."""
    values = function.dat.data_ro_with_halos
    return np.take(values.reshape(len(values), function.dat.cdim), function.cell_node_map().values, axis=0)


def combine(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Apply ``matrix`` to the nodes of each cell."""
    return np.tensordot(matrix, values, axes=(1, 1)).swapaxes(0, 1)


def sample(function: Any, points: np.ndarray) -> np.ndarray:
    """An array (cell, point, component)."""
    return combine(basis(function.function_space(), points), cell_values(function))


class Integrals:
    """Integrals over the whole mesh of functions in one space."""

    def __init__(self, space: Any) -> None:
        self._comm = space.comm
        self._areas = areas(cell_vertices(space.mesh()))
        self._mass = reference_mass(space)
        points, weights = mean_rule(space)
        self._weights = weights @ basis(space, points)
        self.area = self._comm.allreduce(self._areas.sum())

    def of(self, function: Any) -> np.ndarray:
        """∫ of each component."""
        return self._comm.allreduce(self._weights @ np.tensordot(self._areas, cell_values(function), axes=1))

    def of_square(self, values: np.ndarray) -> float:
        """∫ |f|², from the ``cell_values`` of f."""
        return float(self._comm.allreduce(np.einsum("c,cij,cij", self._areas, values, combine(self._mass, values))))
