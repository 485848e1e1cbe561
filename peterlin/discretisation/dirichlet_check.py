"""A check of the Dirichlet conditions. They are imposed weakly, and a solution that misses them widely is wrong."""

from typing import NamedTuple

import firedrake as fd
import numpy as np

from peterlin.base.runtime import largest
from peterlin.mesh.sampling import basis, cell_values, combine, degree_of, facet_rule
from peterlin.mesh.tags import Tags

# At the corner of a lid a right solution misses by up to the lid's speed, and in a thin boundary layer by up to the
# speed outside it. So one facet may miss by this many times the greatest speed of the boundary data and the initial
# data, or the root mean square.
PRESCRIBED_SPEEDS = 1.5
MEAN_SPEEDS = 5
# A whole boundary that moves may be missed by this fraction of its speed, in the mean.
FRACTION_OF_A_BOUNDARY = 0.5


class Miss(NamedTuple):
    """By how much a solution misses a prescribed velocity, the speed that is prescribed there, and the place."""

    size: float
    speed: float
    place: tuple[float, ...]


class DirichletCheck:
    """A comparison of ``u`` with the prescribed velocity ``data``, on the ``facets`` where that holds.

    ``u`` has its initial values when this is made.
    """

    def __init__(self, u: fd.Function, data: fd.Function, tags: Tags, facets: np.ndarray) -> None:
        self._u = u
        self._data = data
        self._comm = u.comm
        self._initial_speed = largest(self._comm, np.linalg.norm(u.dat.data_ro, axis=1))
        prescribed = tags.of_cells(facets)
        self._cells = np.flatnonzero(prescribed.any(axis=1))
        self._geometry = tags.geometry
        cells = tags.geometry.cells[self._cells]
        # Arrays (cell, facet). The lengths are 0 where nothing is prescribed.
        self._lengths = cells.facet_sizes * prescribed[self._cells]
        self._tagged = [tags.of_cells(tags.facets([tag]))[self._cells] for tag in tags.known]
        self._middles = cells.facet_middles
        points, self._weights = facet_rule(2 * degree_of(u))
        self._points = points
        self._u_basis = basis(u.function_space(), points)
        self._data_basis = basis(data.function_space(), points)

    def find_miss(self, floor: float) -> Miss | None:
        """Return the worst miss, if the prescribed velocity is missed widely, and by more than ``floor``."""
        cells = self._geometry.cells[self._cells]
        found = cells.piola(combine(self._u_basis, cell_values(self._u, self._cells)), self._points)
        wanted = combine(self._data_basis, cell_values(self._data, self._cells))
        misses = self._facet_means(found - wanted)
        speeds = self._facet_means(wanted)
        fastest = largest(self._comm, speeds)

        nodal = self._u.dat.data_ro
        mean_speed = (self._comm.allreduce(float((nodal**2).sum())) / self._comm.allreduce(len(nodal))) ** 0.5
        given = max(fastest, self._initial_speed)
        if largest(self._comm, misses) > max(PRESCRIBED_SPEEDS * given, MEAN_SPEEDS * mean_speed, floor):
            return self._worst(misses, speeds)

        for tagged in self._tagged:
            lengths = self._lengths * tagged
            integrals = np.array([lengths.sum(), (lengths * misses).sum(), (lengths * speeds).sum()])
            length, missed, moved = self._comm.allreduce(integrals)
            is_a_driver = moved > length * max(fastest / 10, mean_speed, floor)
            if is_a_driver and missed > FRACTION_OF_A_BOUNDARY * moved:
                return self._worst(misses * tagged, speeds)
        return None

    def _facet_means(self, vectors: np.ndarray) -> np.ndarray:
        """Return the mean length (cell, facet) of ``vectors`` (cell, point, component)."""
        weighted = np.linalg.norm(vectors, axis=2) * self._weights
        cells, facets = self._lengths.shape
        means = weighted.reshape(cells, facets, len(self._weights) // facets).sum(axis=2)
        return means * (self._lengths > 0)

    def _worst(self, misses: np.ndarray, speeds: np.ndarray) -> Miss:
        own = Miss(0.0, 0.0, ())
        if misses.size:
            place = np.unravel_index(misses.argmax(), misses.shape)
            own = Miss(misses[place], speeds[place], tuple(self._middles[place]))
        return max(self._comm.allgather(own))
