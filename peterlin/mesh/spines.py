"""Moving a mesh with its free surfaces, by the method of spines (Kistler and Scriven, 1983).

Each node moves along the surfaces' normal. Its displacement falls linearly from the surface's height to 0 at the
boundary opposite. Below the surface that height is averaged upstream, over a distance that grows with the depth. So
the steep start at the lip does not shear the larger cells under it, and nothing upstream of the lip moves.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import firedrake as fd
import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag
from scipy.sparse import csr_array, hstack

from peterlin.base.runtime import gathered
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.profiles import Profile
from peterlin.mesh.reference import FACET_VERTICES, barycentric, from_lattice, lattice
from peterlin.mesh.sampling import cell_values, node_points, set_cell_values
from peterlin.mesh.surfaces import Surface
from peterlin.mesh.tags import Tags

# A node averages the height over this many times its depth.
WINDOW = 0.5
# Where a surface lies this far from another's lip, as a fraction of its depth, it is not the same surface.
ELSEWHERE = 1e-3


def movable_mesh(geometry: Geometry, order: int) -> fd.MeshGeometry:
    """Return a copy of a mesh with curved cells of this ``order``. Each cell has nodes of its own."""
    mesh = geometry.mesh
    coordinates = fd.Function(fd.VectorFunctionSpace(mesh, "DG", order, variant="equispaced"))
    set_cell_values(coordinates, geometry.cells.positions(node_points(coordinates.function_space())))
    return fd.Mesh(coordinates, name=mesh.name)


class Section(NamedTuple):
    """A line across the fluid, from a surface along its spine to the boundary opposite. That may be a surface too.

    ``heights`` and ``slopes`` take a shape to those of the two ends, which are drawn at the ``places``.
    """

    places: np.ndarray
    normal: np.ndarray
    heights: np.ndarray
    slopes: np.ndarray

    def ends(self, shape: np.ndarray) -> np.ndarray:
        return self.places + np.outer(self.heights @ shape, self.normal)

    def tilt(self, shape: np.ndarray) -> np.ndarray:
        """Return the slope of a sheet between two surfaces. Any other boundary keeps the fluid level."""
        return self.slopes.any(axis=1).all() * (self.slopes @ shape).mean()

    def thickness(self, shape: np.ndarray) -> np.ndarray:
        """Return that of the fluid. A sheet's is measured square to itself."""
        end, opposite = self.ends(shape)
        return (end - opposite) @ self.normal / np.sqrt(1 + self.tilt(shape) ** 2)


class Spines:
    """The motion of a ``geometry`` that ``movable_mesh`` has made. All nodes move along one ``direction``.

    ``shape`` has the unknowns of all ``profiles``, and is the same on all ranks. In each cell the displacement is a
    polynomial of the profiles' degree, given at the ``lattice`` of that. With a higher one, which the mesh may have for
    a curved die, the velocity could not be uniform.
    """

    def __init__(self, geometry: Geometry, surfaces: Sequence[Surface], degree: int) -> None:
        self.geometry = geometry
        self.profiles = [Profile(surface, degree) for surface in surfaces]
        self.direction = surfaces[0].normal
        self.shape = np.zeros(sum(profile.size for profile in self.profiles))
        self._drawn = cell_values(geometry.mesh.coordinates)
        self._lattice = lattice(degree)
        self._to_nodes = from_lattice(degree, node_points(geometry.mesh.coordinates.function_space()))
        positions = geometry.cells.positions(self._lattice)
        tables = [self._table(profile, positions.reshape(-1, geometry.dimension)) for profile in self.profiles]
        self._table_of_all = csr_array(hstack(tables))
        self._to_integrals = block_diag(*(profile.to_integral for profile in self.profiles))
        # A mask (cell, node).
        self.movable = (abs(self._table_of_all).sum(axis=1) > 0).reshape(positions.shape[:2])
        geometry.movable = self.movable.any(axis=1)
        self._derivatives = np.array([from_lattice(degree, lattice(2 * degree), r) for r in range(geometry.dimension)])
        self._to_reference = self.direction @ geometry.cells.to_reference
        self._slopes = block_diag(*(own.slopes(own.inner_distances.ravel()).toarray() for own in self.profiles))

    def split(self, shape: np.ndarray) -> list[np.ndarray]:
        """Return each profile's part of the last axis."""
        return np.split(shape, np.cumsum([profile.size for profile in self.profiles[:-1]], dtype=int), axis=-1)

    def displacements(self, shape: np.ndarray) -> np.ndarray:
        """Return how far a ``shape`` moves each node: an array (cell, node)."""
        return (self._table_of_all @ (self._to_integrals @ shape)).reshape(self.movable.shape)

    def transposed(self, weights: np.ndarray) -> np.ndarray:
        """Apply the transpose of ``displacements``, over this rank's cells."""
        return (weights.ravel() @ self._table_of_all) @ self._to_integrals

    def displace(self, displacements: np.ndarray) -> None:
        """Move the mesh from where it is drawn, by any ``displacements`` (cell, node). The ``shape`` stays."""
        self.geometry.move(self._positions(displacements))

    def dilatations(self, shape: np.ndarray) -> np.ndarray:
        """Return the fraction by which a ``shape`` enlarges the cells, at points in each. It is linear in that."""
        return np.einsum(
            "cr,rpn,cn->cp", self._to_reference, self._derivatives, self.displacements(shape), optimize=True
        )

    def slopes(self, shape: np.ndarray) -> np.ndarray:
        """Return the slopes of all surfaces, at points on each facet."""
        return self._slopes @ shape

    def section(self, number: int, back: float = 0) -> Section:
        """Return that of one surface, this far ``back`` from its far end."""
        surface = self.profiles[number].surface
        place = surface.far_end - back * surface.along
        places = np.array([place, place - surface.depth * surface.normal])
        heights = np.zeros((2, len(self.shape)))
        slopes = np.zeros_like(heights)
        for profile, own_heights, own_slopes in zip(
            self.profiles, self.split(heights), self.split(slopes), strict=True
        ):
            other = profile.surface
            for row in np.flatnonzero(np.abs(other.heights(places)) <= surface.tolerance):
                distance = other.distances(places[[row]])
                if abs(distance[0] + back - other.length) <= surface.tolerance and distance[0] >= 0:
                    sign = np.sign(other.normal @ surface.normal)
                    own_heights[row] = sign * profile.heights(distance)[0]
                    own_slopes[row] = sign * profile.slopes(distance).toarray()[0]
        return Section(places, surface.normal, heights, slopes)

    def moving_facets(self) -> np.ndarray:
        """Return a mask (cell, facet)."""
        on_facet = barycentric(self._lattice) < 1e-9
        return self.movable.astype(int) @ on_facet > 0

    def move(self, shape: np.ndarray) -> None:
        if not np.array_equal(shape, self.shape):
            self.shape = shape.copy()
            self.displace(self.displacements(shape))

    @contextmanager
    def as_drawn(self) -> Iterator[None]:
        shape = self.shape
        try:
            self.move(np.zeros_like(shape))
            yield
        finally:
            self.move(shape)

    def take_shape_of(self, mesh: fd.MeshGeometry) -> list[float]:
        """Move each surface to where another ``mesh`` has its tags, if it has them from the same lip.

        Return how far from its lip each is known there. Beyond that it is made level.
        """
        tags = Tags(Geometry(mesh))
        shapes, lengths = zip(*(_shape_in(tags, profile) for profile in self.profiles), strict=True)
        self.move(np.concatenate(shapes))
        return list(lengths)

    @contextmanager
    def cut_off(self, lengths: Sequence[float]) -> Iterator[None]:
        """Inside, what lies further from each lip is pressed flat. That serves only to sample a shorter jet."""
        displacements = self.displacements(self.shape)
        positions = self._positions(displacements)
        for profile, length in zip(self.profiles, lengths, strict=True):
            beyond = (profile.surface.distances(positions) - length).clip(0) * (length < profile.surface.length)
            positions = positions - beyond[..., None] * profile.surface.along
        try:
            set_cell_values(self.geometry.mesh.coordinates, positions)
            yield
        finally:
            self.displace(displacements)

    def _positions(self, displacements: np.ndarray) -> np.ndarray:
        return self._drawn + (displacements @ self._to_nodes.T)[..., None] * self.direction

    def _table(self, profile: Profile, positions: np.ndarray) -> csr_array:
        surface = profile.surface
        tolerance = surface.tolerance
        distances = surface.distances(positions)
        depths = -surface.heights(positions)
        is_along = (distances > tolerance) & (distances <= surface.length + tolerance)
        is_under = (depths >= -tolerance) & (depths < surface.depth - tolerance)
        factors = is_along * is_under * (1 - depths / surface.depth) * np.sign(surface.normal @ self.direction)
        means = profile.mean_heights(distances.clip(0, surface.length), WINDOW * depths.clip(0))
        return csr_array(means.multiply(factors[:, None]))


def _shape_in(tags: Tags, profile: Profile) -> tuple[np.ndarray, float]:
    """Return the unknowns of the ``profile`` that follows the boundary with its tags, and the length of that."""
    surface = profile.surface
    geometry = tags.geometry
    order = geometry.order
    ends = lattice(1)[FACET_VERTICES]
    frames = geometry.cells.frames(np.linspace(ends[:, 0], ends[:, 1], order + 1, axis=1).reshape(-1, 2))
    chosen = tags.of_cells(tags.facets(set(surface.tags.tolist()) & set(tags.known)))
    chosen &= frames.normals.mean(axis=2) @ surface.normal > 0
    points = gathered(geometry.comm, frames.positions[chosen])
    distances = surface.distances(points)
    if not len(points) or np.linalg.norm(points - surface.lip, axis=2).min() > ELSEWHERE * surface.depth:
        return np.zeros(profile.size), surface.length
    first = distances.min(axis=1)
    by_distance = first.argsort()
    wanted = profile.fitting_distances.ravel().clip(0, distances.max())
    facets = by_distance[(np.searchsorted(first[by_distance], wanted) - 1).clip(0)]
    places = 2 * (wanted - distances[facets, 0]) / (distances[facets, -1] - distances[facets, 0]) - 1
    coefficients = legendre.legfit(np.linspace(-1, 1, order + 1), surface.heights(points).T, order)
    heights = legendre.legval(places, coefficients[:, facets], tensor=False)
    return profile.through(heights.reshape(len(surface.facets), -1)), float(distances.max())
