"""Triangles with curved sides, in NumPy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peterlin.mesh.cell_map import CellMap
from peterlin.mesh.cells import Cells, array_map
from peterlin.mesh.reference import DIMENSION, barycentric, from_lattice, lattice, vertices_in_lattice

# A bulge is round-off if it is below these fractions of the cell's size and of its coordinates.
CELL_TOLERANCE = 1e-10
COORDINATE_TOLERANCE = 1e-13


def round_off(lengths: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the largest bulge that is round-off, for cells or sides at ``positions`` (entity, node, coordinate)."""
    return CELL_TOLERANCE * lengths + COORDINATE_TOLERANCE * np.abs(positions).max(axis=(1, 2))


@dataclass(frozen=True)
class CurvedCells(Cells):
    """Curved triangles: straight ones on the same vertices, plus a polynomial displacement ``bulge`` on a lattice.

    Sizes, midpoints and normals that take no points are those of the straight cell. Reference ``points`` are an array
    (point, coordinate), or (cell, point, coordinate) if each cell has its own.
    """

    bulge: np.ndarray

    @classmethod
    def through(cls, positions: np.ndarray, order: int, movable: np.ndarray | bool = False) -> "CurvedCells":
        """Return the cells that map ``lattice(order)`` to ``positions`` (cell, point, coordinate).

        A bulge that is round-off is dropped, but not in ``movable`` cells: those must follow their nodes smoothly.
        """
        straight = Cells(positions[:, vertices_in_lattice(order)])
        bulge = positions - straight.positions(lattice(order))
        is_round_off = np.abs(bulge).max(axis=(1, 2)) <= round_off(straight.facet_sizes.max(axis=1), positions)
        bulge[is_round_off & np.logical_not(movable)] = 0
        return cls(straight.vertices, bulge)

    def __getitem__(self, chosen: np.ndarray) -> "CurvedCells":
        return CurvedCells(self.vertices[chosen], self.bulge[chosen])

    @property
    def order(self) -> int:
        return math.isqrt(2 * self.bulge.shape[1]) - 1

    @cached_property
    def curved(self) -> np.ndarray:
        return np.asarray(self.bulge.any(axis=(1, 2)))

    def positions(self, points: np.ndarray) -> np.ndarray:
        positions = super().positions(points)
        positions[self.curved] += self._bulge_at(points)
        return positions

    def deformation_gradients(self, points: np.ndarray) -> np.ndarray:
        F = super().deformation_gradients(points)
        F[self.curved] = self._curved_gradients(points)
        return F

    def piola(self, w: np.ndarray, points: np.ndarray) -> np.ndarray:
        return self._transformed(CellMap.piola, w, points)

    def inverse_piola(self, u: np.ndarray, points: np.ndarray) -> np.ndarray:
        return self._transformed(CellMap.inverse_piola, u, points)

    def _bulge_at(self, points: np.ndarray, derivative: int | None = None) -> np.ndarray:
        """Return the displacement, or a reference derivative of it, as an array (curved cell, point, coordinate)."""
        own = points if points.ndim == 2 else points[self.curved]
        return from_lattice(self.order, own, derivative) @ self.bulge[self.curved]

    def _curved_gradients(self, points: np.ndarray) -> np.ndarray:
        derivatives = np.array([self._bulge_at(points, derivative) for derivative in range(DIMENSION)])
        return np.eye(DIMENSION) + np.einsum("rcpi,cjr->cpij", derivatives, self.to_reference[self.curved])

    def _transformed(self, transform: Callable[..., list], vectors: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Apply a method of ``CellMap`` to ``vectors`` (cell, point, component), in the curved cells alone."""
        result = np.array(vectors)
        components = transform(array_map(self._curved_gradients(points)), result[self.curved].transpose(2, 0, 1))
        result[self.curved] = np.stack(components, axis=2)
        return result

    def _reference(self, points: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Invert the map by Newton's method, from the straight cell's coordinates, where a point may be inside."""
        reference = super()._reference(points, near)
        reach = 0.5 + 2 * np.abs(self.bulge @ self.to_reference).max(axis=(1, 2))
        close = self.curved[near] & (barycentric(reference).min(axis=2) > -reach[near])
        cells = self[near[close]]
        wanted = points[close.nonzero()[0], None]
        found = reference[close][:, None].clip(0, 1)
        for _ in range(12):
            # The polynomial is meaningless far from its cell.
            found = found.clip(-0.5, 1.5)
            residuals = wanted - cells.positions(found)
            in_straight_cell = np.linalg.pinv(cells.deformation_gradients(found)) @ residuals[..., None]
            steps = in_straight_cell[..., 0] @ cells.to_reference
            found += steps
            if np.abs(steps).max(initial=0) < 1e-13:
                break
        has_converged = np.abs(steps).max(axis=2) < 1e-6
        reference[close] = np.where(has_converged, found[:, 0], -1)
        return reference
