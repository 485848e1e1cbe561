"""What the shape of the free surfaces contributes to the equations on their facets, and on the ends of the jets."""

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import coo_array, csr_array

from peterlin.base.components import Components
from peterlin.base.errors import InputError
from peterlin.discretisation.capillarity import Capillarity
from peterlin.discretisation.facet_data import FacetNodes
from peterlin.mesh.geometry import global_numbers
from peterlin.mesh.surfaces import Surface
from peterlin.model.problem import Problem

# At each node: the slope of the profile, the force of the tension, and the pressure on the end of a jet.
LOADS = Components(slope=1, force=2, pressure=1)


class SurfaceLoads:
    """The ``LOADS`` as functions of the shape, at this rank's ``nodes``. Those are on the surfaces and the ends.

    ``projection`` takes the values of a slope at all of this rank's facet nodes to their part of the shape.
    """

    def __init__(self, problem: Problem, all_nodes: FacetNodes, degree: int) -> None:
        assert problem.spines
        self._problem = problem
        self._spines = spines = problem.spines
        numbers = global_numbers(problem.tags.space)[all_nodes.facets]
        gauss_points, weights = legendre.leggauss(degree + 1)
        is_end = problem.free_ends[all_nodes.facets]
        on_surfaces = [np.isin(numbers, profile.surface.facets) for profile in spines.profiles]
        self.nodes = np.flatnonzero(is_end | np.any(on_surfaces, axis=0))
        self._capillarities = [Capillarity(profile, degree + 1, problem.geometry.radial) for profile in spines.profiles]
        # For each surface: its rows among the ``nodes``, and the facet and the Gauss point of each.
        self._places = []
        self._end_rows = []
        self._slopes = np.zeros((len(self.nodes), len(spines.shape)))
        projection = np.zeros_like(self._slopes)
        for profile, is_own, slopes, projected in zip(
            spines.profiles, on_surfaces, spines.split(self._slopes), spines.split(projection), strict=True
        ):
            surface = profile.surface
            rows = np.flatnonzero(is_own[self.nodes])
            distances = surface.distances(all_nodes.positions[self.nodes])
            facets, places = surface.located(distances[rows])
            points = np.abs(places[:, None] - gauss_points).argmin(axis=1)
            self._places.append((rows, facets, points))
            slopes[rows] = profile.slopes(distances[rows]).toarray()
            projected[rows] = slopes[rows] * weights[points, None] * (np.arange(profile.size) % profile.degree + 0.5)
            self._end_rows.append(self._rows_on_end(surface, all_nodes, is_end))
        entries = coo_array(projection.T)
        shape = len(spines.shape), len(numbers)
        self.projection = csr_array((entries.data, (entries.row, self.nodes[entries.col])), shape=shape)
        self.update(1.0)

    def update(self, load_factor: float) -> None:
        """Evaluate the tensions. They grow with the flow on its way from rest, so the capillary number stays."""
        problem = self._problem
        self._tensions: list[np.ndarray] = []
        for profile in self._spines.profiles:
            by_tag = {tag: float(problem.boundaries[tag].data["tension"]) for tag in set(profile.surface.tags.tolist())}
            for tag, tension in by_tag.items():
                if not 0 <= tension < np.inf:
                    raise InputError(f"tension on boundary {problem.tags.describe(tag)} must be finite and >= 0")
            self._tensions.append(load_factor * np.array([by_tag[tag] for tag in profile.surface.tags]))

    def values(self, shape: np.ndarray) -> np.ndarray:
        """Return an array (node, load)."""
        loads = np.zeros((len(self.nodes), LOADS.width), shape.dtype)
        LOADS.of(loads, "slope")[:, 0] = self._slopes @ shape
        for number, own in enumerate(self._spines.split(shape)):
            if (tensions := self._tensions[number]).any():
                rows, facets, points = self._places[number]
                LOADS.of(loads, "force")[rows] = self._capillarities[number].forces(own, tensions)[facets, points]
                LOADS.of(loads, "pressure")[self._end_rows[number]] += tensions[-1] * self._end_curvature(number, shape)
        return loads

    def derivatives(self, shape: np.ndarray) -> np.ndarray:
        """Return an array (node, load, unknown of the shape). A complex step gives it exactly."""
        if any(tensions.any() for tensions in self._tensions):
            step = 1e-30
            return np.stack([self.values(shape + 1j * step * unit).imag / step for unit in np.eye(len(shape))], axis=2)
        return np.eye(LOADS.width)[LOADS.columns("slope")].T * self._slopes[:, None]

    def _end_curvature(self, number: int, shape: np.ndarray) -> complex:
        """Return the surface's perimeter over twice the end's area. That is 1/R for a round jet, and 0 in the plane."""
        if self._problem.geometry.radial is None:
            return 0
        outer, inner = (end[self._problem.geometry.radial] for end in self._spines.section(number, shape))
        return outer / ((outer**2 - inner**2) * np.sign((outer - inner).real))

    def _rows_on_end(self, surface: Surface, all_nodes: FacetNodes, is_end: np.ndarray) -> np.ndarray:
        with self._spines.as_drawn():
            return np.flatnonzero((is_end & surface.is_on_end(all_nodes.positions))[self.nodes])
