"""Straight triangles in NumPy: their affine maps, their facets, and point location. This needs no Firedrake."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from peterlin.base.errors import InputError
from peterlin.mesh.cell_map import CellMap
from peterlin.mesh.reference import DIMENSION, FACETS, barycentric, lattice, on_facets

Points = Sequence[Sequence[float]] | np.ndarray


class Location(NamedTuple):
    """For each point: its ``cell``, its ``reference`` coordinates, and its barycentric distance ``outside`` that."""

    cell: np.ndarray
    reference: np.ndarray
    outside: np.ndarray


class Frames(NamedTuple):
    """The local frames at points on the facets, as arrays (cell, facet, point, ...).

    ``lengths`` is the arc length per unit of the reference facet. ``tangents`` point away from the facet's first end.
    """

    positions: np.ndarray
    lengths: np.ndarray
    tangents: np.ndarray
    normals: np.ndarray


def checked_points(points: Points | Sequence[float]) -> np.ndarray:
    """Return an array (point, coordinate)."""
    try:
        array = np.array(points, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape[1:] != (DIMENSION,) or not np.isfinite(array).all():
        raise InputError(f"points must be pairs (x, y) of finite numbers, not {points!r}")
    return array


def search_tree(points: np.ndarray) -> KDTree:
    """Return a k-d tree that splits at midpoints.

    Splitting at medians never ends if many points have a coordinate 0 and the processor flushes subnormal numbers to 0,
    as it does once a Firedrake kernel is loaded.
    """
    return KDTree(points, balanced_tree=False)


def quarter_turn(vectors: np.ndarray) -> np.ndarray:
    """Rotate ``vectors`` (..., coordinate) anticlockwise by a right angle."""
    return vectors[..., ::-1] * [-1, 1]


def array_map(deformation_gradients: np.ndarray) -> CellMap:
    """Return the map of ``deformation_gradients`` (..., row, column), whose scalars are arrays (...)."""
    return CellMap([deformation_gradients[..., i, j] for i, j in np.ndindex(DIMENSION, DIMENSION)], np.sqrt)


@dataclass(frozen=True)
class Cells:
    """Straight triangles, given by their ``vertices`` (cell, vertex, coordinate)."""

    vertices: np.ndarray

    def __len__(self) -> int:
        return len(self.vertices)

    def __getitem__(self, chosen: np.ndarray) -> "Cells":
        return Cells(self.vertices[chosen])

    @cached_property
    def from_reference(self) -> np.ndarray:
        """The transposed Jacobian of the affine map: an array (cell, reference coordinate, coordinate)."""
        return self.vertices[:, 1:] - self.vertices[:, :1]

    @cached_property
    def to_reference(self) -> np.ndarray:
        """Its inverse: an array (cell, coordinate, reference coordinate)."""
        return np.linalg.inv(self.from_reference)

    @cached_property
    def sizes(self) -> np.ndarray:
        """The area of each cell."""
        return np.abs(np.linalg.det(self.from_reference)) / 2

    @property
    def centres(self) -> np.ndarray:
        return self.vertices.mean(axis=1)

    @property
    def facet_ends(self) -> np.ndarray:
        """The ends of the facets: an array (cell, facet, end, coordinate)."""
        return on_facets(self.vertices)

    @property
    def facet_middles(self) -> np.ndarray:
        """The midpoints of the facets: an array (cell, facet, coordinate)."""
        return self.facet_ends.mean(axis=2)

    @cached_property
    def facet_vectors(self) -> np.ndarray:
        """The vector from each facet's first end to its second: an array (cell, facet, coordinate)."""
        return self.facet_ends[:, :, 1] - self.facet_ends[:, :, 0]

    @cached_property
    def facet_sizes(self) -> np.ndarray:
        """The lengths of the facets: an array (cell, facet)."""
        return np.linalg.norm(self.facet_vectors, axis=2)

    @property
    def heights(self) -> np.ndarray:
        """The height of each cell above each of its facets: an array (cell, facet)."""
        return 2 * self.sizes[:, None] / self.facet_sizes

    @cached_property
    def normals(self) -> np.ndarray:
        """The outward unit normals, as an array (cell, facet, coordinate)."""
        turned = quarter_turn(self.facet_vectors)
        from_opposite_vertex = self.facet_ends[:, :, 0] - self.vertices
        outward = np.sign((turned * from_opposite_vertex).sum(axis=2))
        return turned * (outward / self.facet_sizes)[..., None]

    def positions(self, points: np.ndarray) -> np.ndarray:
        """Map the reference ``points`` into each cell. Return an array (cell, point, coordinate)."""
        return barycentric(points) @ self.vertices

    @property
    def curved(self) -> np.ndarray:
        """A mask of the cells that are not straight."""
        return np.zeros(len(self), dtype=bool)

    def deformation_gradients(self, points: np.ndarray) -> np.ndarray:
        """Return the derivative F of the map from each straight cell to the curved one: (cell, point, row, column)."""
        return np.tile(np.eye(DIMENSION), (len(self), points.shape[-2], 1, 1))

    def map_at(self, points: np.ndarray) -> CellMap:
        """Return the map at the reference ``points``. Its scalars are arrays (cell, point)."""
        return array_map(self.deformation_gradients(points))

    def piola(self, w: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the velocity at ``points``: the Piola transform of the polynomials ``w`` (cell, point, component)."""
        return w

    def inverse_piola(self, u: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the inverse Piola transform of ``u``."""
        return u

    def frames(self, points: np.ndarray) -> Frames:
        """Return the frames at ``points``, which lie on the three reference facets in turn, equally many on each."""
        shape = len(self), FACETS, len(points) // FACETS, DIMENSION
        cell_map = array_map(self.deformation_gradients(points).reshape(*shape, DIMENSION))
        normal, arc_per_chord = cell_map.facet(np.moveaxis(self.normals, 2, 0)[..., None])
        normals = np.stack(normal, axis=3)
        orientation = np.sign((quarter_turn(self.normals) * self.facet_vectors).sum(axis=2))
        tangents = orientation[..., None, None] * quarter_turn(normals)
        lengths = self.facet_sizes[..., None] * arc_per_chord
        return Frames(self.positions(points).reshape(shape), lengths, tangents, normals)

    def gradient(self, derivatives: np.ndarray) -> np.ndarray:
        """Return the gradient (coordinate, cell, point, component) in the straight cells.

        ``derivatives`` is an array (reference coordinate, cell, point, component).
        """
        return np.einsum("cxr,rcpk->xcpk", self.to_reference, derivatives)

    def divergence(self, derivatives: np.ndarray) -> np.ndarray:
        """Return the divergence (cell, point) in the straight cells, from ``derivatives`` as for ``gradient``."""
        return np.einsum("cxr,rcpx->cp", self.to_reference, derivatives)

    def integral(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Integrate ``values`` (cell, point, component) over the straight cells. The ``weights`` give a cell's mean."""
        return weights @ np.tensordot(self.sizes, values, axes=1)

    def may_hold(self, points: np.ndarray, reach: float) -> np.ndarray:
        """Return a mask of the ``points`` that excludes those surely further than ``reach`` outside every cell."""
        near = np.zeros(len(points), dtype=bool)
        if len(self) and len(points):
            radii = np.linalg.norm(self.positions(lattice(4)) - self.centres[:, None], axis=2).max(axis=1)
            found = search_tree(points).query_ball_point(self.centres, (1.1 + 3 * reach) * radii)
            near[np.concatenate(found).astype(int)] = True
        return near

    def locate(self, points: np.ndarray, *, thorough: bool = True) -> Location:
        """Find the cell of each of the ``points``. A point off the mesh gets the nearby cell that it misses least.

        Unless ``thorough``, only the 32 cells with the nearest centres are tried.
        """
        found = Location(np.zeros(len(points), dtype=int), np.zeros(points.shape), np.full(len(points), np.inf))
        if not len(self):
            return found
        waiting = np.arange(len(points))
        # Where cells are stretched or graded, many centres can be nearer than the right cell's.
        for wanted in (4, 32, 512, len(self)) if thorough else (32,):
            count = min(wanted, len(self))
            for some in np.array_split(waiting, 1 + len(waiting) * count // 1_000_000):
                near = np.reshape(self._tree.query(points[some], count)[1], (len(some), count))
                reference = self._reference(points[some], near)
                beyond = -barycentric(reference).min(axis=2)
                best = np.arange(len(some)), beyond.argmin(axis=1)
                found.cell[some] = near[best]
                found.reference[some] = reference[best]
                found.outside[some] = beyond[best].clip(0)
            waiting = waiting[found.outside[waiting] > (1e-10 if count < 512 else 0.1)]
        return found

    @cached_property
    def _tree(self) -> KDTree:
        return search_tree(self.centres)

    def _reference(self, points: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Return the reference coordinates of each of the ``points`` in the cells ``near`` (point, cell) to it."""
        offsets = points[:, None] - self.vertices[near, 0]
        return np.einsum("pcx,pcxr->pcr", offsets, self.to_reference[near])
