"""Moving a mesh with its free surfaces, by the method of spines (Kistler and Scriven, 1983).

Each node moves along the surfaces' normal. Its displacement falls linearly from the surface's height to 0 at the
boundary opposite. Below the surface that height is averaged upstream, over a distance that grows with the depth. So
the steep start at the lip does not shear the larger cells under it, and nothing upstream of the lip moves.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import firedrake as fd
import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag
from scipy.sparse import csr_array, hstack

from peterlin.base.runtime import gathered
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.reference import FACET_VERTICES, FIRST_DERIVATIVES, barycentric, lattice
from peterlin.mesh.sampling import basis, cell_values, node_points, set_cell_values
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


class Profile:
    """The height of one ``surface``: continuous, 0 at the lip, and a polynomial of the ``degree`` on each facet.

    Its unknowns are the Legendre coefficients of its slope, facet by facet.
    """

    def __init__(self, surface: Surface, degree: int) -> None:
        self.surface = surface
        self.degree = degree
        self.size = degree * len(surface.facets)
        # From the unknowns to the Legendre coefficients of the height, and to those of its integral.
        self._to_height = self._integral(degree)
        self.to_integral = self._integral(degree + 1) @ self._to_height
        (self.end_height,) = self.heights(surface.breaks[-1:])

    def slopes(self, distances: np.ndarray) -> csr_array:
        """Return the matrix from the unknowns to the slopes at these ``distances`` from the lip."""
        return self._values(distances, self.degree - 1)

    def heights(self, distances: np.ndarray) -> np.ndarray:
        """Return the like matrix for the heights."""
        return self._values(distances, self.degree) @ self._to_height

    def mean_heights(self, distances: np.ndarray, windows: np.ndarray) -> csr_array:
        """Return the matrix from ``to_integral``'s coefficients to the means over ``windows`` that end there."""
        is_thin = windows <= self.surface.tolerance
        degree = self.degree + 1
        differences = self._values(distances, degree) - self._values((distances - windows).clip(0), degree)
        means = differences.multiply((~is_thin / np.where(is_thin, 1, windows))[:, None])
        return csr_array(means + self._values(distances, degree, derivative=1).multiply(is_thin[:, None]))

    def through(self, heights: np.ndarray) -> np.ndarray:
        """Return the unknowns from the ``heights`` (facet, point) at the ``fitting_distances``."""
        coefficients = legendre.legfit(np.linspace(-1, 1, self.degree + 1), heights.T, self.degree)
        return (legendre.legder(coefficients) * 2 / np.diff(self.surface.breaks)).T.ravel()

    @property
    def fitting_distances(self) -> np.ndarray:
        """Evenly spaced ones on each facet, with its ends: an array (facet, point)."""
        breaks = self.surface.breaks
        return np.linspace(breaks[:-1], breaks[1:], self.degree + 1, axis=1)

    @property
    def inner_distances(self) -> np.ndarray:
        """The same, with those at the ends moved just inside the facet."""
        distances = self.fitting_distances
        return distances + 1e-6 * (distances.mean(axis=1, keepdims=True) - distances)

    def _values(self, distances: np.ndarray, degree: int, derivative: int = 0) -> csr_array:
        facets, places = self.surface.located(distances)
        values = legendre.legval(places, legendre.legder(np.eye(degree + 1), derivative)).T
        values = values * (2 / np.diff(self.surface.breaks)[facets, None]) ** derivative
        columns = (degree + 1) * facets[:, None] + np.arange(degree + 1)
        starts = np.arange(0, values.size + 1, degree + 1)
        shape = len(distances), (degree + 1) * len(self.surface.facets)
        return csr_array((values.ravel(), columns.ravel(), starts), shape=shape)

    def _integral(self, count: int) -> np.ndarray:
        """Return the matrix from ``count`` coefficients on each facet to those of their integral from the lip."""
        lengths = np.diff(self.surface.breaks)
        within = np.kron(np.diag(lengths / 2), legendre.legint(np.eye(count), lbnd=-1))
        of_mean = np.outer(np.eye(count + 1)[0], np.eye(count)[0])
        return within + np.kron(np.tri(len(lengths), k=-1) * lengths, of_mean)


class Spines:
    """The motion of a ``geometry`` that ``movable_mesh`` has made. All nodes move along one ``direction``.

    ``shape`` has the unknowns of all ``profiles``, and is the same on all ranks.
    """

    def __init__(self, geometry: Geometry, surfaces: Sequence[Surface], degree: int) -> None:
        self.geometry = geometry
        self.profiles = [Profile(surface, degree) for surface in surfaces]
        self.direction = surfaces[0].normal
        self.shape = np.zeros(sum(profile.size for profile in self.profiles))
        self.drawn = cell_values(geometry.mesh.coordinates)
        tables = [self._table(profile, self.drawn.reshape(-1, geometry.dimension)) for profile in self.profiles]
        self._table_of_all = csr_array(hstack(tables))
        self._to_integrals = block_diag(*(profile.to_integral for profile in self.profiles))
        # A mask (cell, node).
        self.movable = (abs(self._table_of_all).sum(axis=1) > 0).reshape(self.drawn.shape[:2])
        geometry.movable = self.movable.any(axis=1)
        space = geometry.mesh.coordinates.function_space()
        self._derivatives = np.array([basis(space, lattice(2 * geometry.order), one) for one in FIRST_DERIVATIVES])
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

    def positions(self, shape: np.ndarray) -> np.ndarray:
        return self.drawn + self.displacements(shape)[..., None] * self.direction

    def dilatations(self, shape: np.ndarray) -> np.ndarray:
        """Return the fraction by which a ``shape`` enlarges the cells, at points in each. It is linear in that."""
        return np.einsum(
            "cr,rpn,cn->cp", self._to_reference, self._derivatives, self.displacements(shape), optimize=True
        )

    def slopes(self, shape: np.ndarray) -> np.ndarray:
        """Return the slopes of all surfaces, at points on each facet."""
        return self._slopes @ shape

    def section(self, number: int, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the far end of a surface, and the point opposite. That moves too if it is on another surface."""
        ends = [
            profile.surface.far_end + (profile.end_height @ own) * profile.surface.normal
            for profile, own in zip(self.profiles, self.split(shape), strict=True)
        ]
        surface = self.profiles[number].surface
        opposite = surface.far_end - surface.depth * surface.normal
        for profile, end in zip(self.profiles, ends, strict=True):
            if np.linalg.norm(profile.surface.far_end - opposite) <= surface.tolerance:
                return ends[number], end
        return ends[number], opposite

    def moving_facets(self) -> np.ndarray:
        """Return a mask (cell, facet)."""
        on_facet = barycentric(node_points(self.geometry.mesh.coordinates.function_space())) < 1e-9
        return self.movable.astype(int) @ on_facet > 0

    def move(self, shape: np.ndarray) -> None:
        if not np.array_equal(shape, self.shape):
            self.shape = shape.copy()
            self.geometry.move(self.positions(shape))

    @contextmanager
    def as_drawn(self) -> Iterator[None]:
        shape = self.shape
        try:
            self.move(np.zeros_like(shape))
            yield
        finally:
            self.move(shape)

    def take_shape_of(self, mesh: fd.MeshGeometry) -> None:
        """Move each surface to where another ``mesh`` has its tags, if it has them from the same lip."""
        tags = Tags(Geometry(mesh))
        self.move(np.concatenate([_shape_in(tags, profile) for profile in self.profiles]))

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


def _shape_in(tags: Tags, profile: Profile) -> np.ndarray:
    """Return the unknowns of the ``profile`` that follows the boundary with its tags. Beyond that, it is level."""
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
        return np.zeros(profile.size)
    first = distances.min(axis=1)
    by_distance = first.argsort()
    wanted = profile.fitting_distances.ravel().clip(0, distances.max())
    facets = by_distance[(np.searchsorted(first[by_distance], wanted) - 1).clip(0)]
    places = 2 * (wanted - distances[facets, 0]) / (distances[facets, -1] - distances[facets, 0]) - 1
    coefficients = legendre.legfit(np.linspace(-1, 1, order + 1), surface.heights(points).T, order)
    heights = legendre.legval(places, coefficients[:, facets], tensor=False)
    return profile.through(heights.reshape(len(surface.facets), -1))
