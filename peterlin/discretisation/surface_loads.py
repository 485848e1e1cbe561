"""What the shape of the free surfaces contributes to the equations on their facets, and on their outlets."""

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import coo_array, csr_array

from peterlin.base.components import Components
from peterlin.base.errors import InputError
from peterlin.discretisation.capillarity import Capillarity
from peterlin.discretisation.facet_data import FacetNodes
from peterlin.mesh.geometry import global_numbers
from peterlin.model.free_surfaces import outflows_of
from peterlin.model.problem import Problem

# At each node: the slope of the mesh, the force of the tension, and the pressure on an Outflow.
LOADS = Components(slope=1, force=2, pressure=1)


class SurfaceLoads:
    """The ``LOADS`` as functions of the shape, at this rank's ``nodes``. Those are on the surfaces and their Outflows.

    An Outflow has the pressure of a flow that goes on unchanged: the capillary one, and in a film the hydrostatic one.
    ``on_surfaces`` and ``ends`` have masks of all facet nodes, for each surface and its outlet. ``projection`` takes
    the values of a slope at all facet nodes to this rank's part of the shape.
    """

    def __init__(self, problem: Problem, all_nodes: FacetNodes, degree: int) -> None:
        assert problem.spines
        self._problem = problem
        self._spines = spines = problem.spines
        with spines.as_drawn():
            positions = all_nodes.positions
        numbers = global_numbers(problem.tags.space)[all_nodes.facets]
        self.ends = [surface.is_on_end(positions) for surface in problem.surfaces]
        is_outflow = outflows_of(problem.boundaries, problem.tags)[all_nodes.facets] & np.any(self.ends, axis=0)
        self.on_surfaces = on_surfaces = [np.isin(numbers, surface.facets) for surface in problem.surfaces]
        self.nodes = np.flatnonzero(is_outflow | np.any(on_surfaces, axis=0))
        self._positions = positions[self.nodes]
        self._is_free_end = problem.free_ends[all_nodes.facets][self.nodes]
        self._on_outflows = [(end & is_outflow)[self.nodes] for end in self.ends]
        self._sections = [spines.section(number) for number in range(len(problem.surfaces))]
        self._capillarities = [Capillarity(profile, degree + 1, problem.geometry.radial) for profile in spines.profiles]

        # For each surface: its rows among the ``nodes``, and the facet and the Gauss point of each.
        self._places = []
        self._slopes = np.zeros((len(self.nodes), len(spines.shape)))
        gauss_points, _ = legendre.leggauss(degree + 1)
        for profile, is_own, slopes in zip(spines.profiles, on_surfaces, spines.split(self._slopes), strict=True):
            rows = np.flatnonzero(is_own[self.nodes])
            distances = profile.surface.distances(self._positions[rows])
            facets, places = profile.surface.located(distances)
            self._places.append((rows, facets, np.abs(places[:, None] - gauss_points).argmin(axis=1)))
            slopes[rows] = profile.slopes(distances).toarray()
        # Legendre's polynomial of degree j has the mean square 1/(2j + 1).
        degrees = np.arange(len(spines.shape)) % (degree + 1)
        entries = coo_array((2 * degrees[:, None] + 1) * self._slopes.T * all_nodes.fractions[self.nodes])
        shape = len(spines.shape), len(numbers)
        self.projection = csr_array((entries.data, (entries.row, self.nodes[entries.col])), shape=shape)
        self.update(1.0, np.zeros((len(numbers), problem.geometry.dimension)))

    def update(self, load_factor: float, f: np.ndarray) -> None:
        """Evaluate the tensions, and take the body force ``f`` at all facet nodes.

        Both grow with the flow on its way from rest, so the capillary number stays.
        """
        problem = self._problem
        self._f = load_factor * f[self.nodes] * ~self._is_free_end[:, None]
        self._tensions = []
        for surface in problem.surfaces:
            by_tag = {tag: float(problem.boundaries[tag].data["tension"]) for tag in set(surface.tags.tolist())}
            for tag, tension in by_tag.items():
                if not 0 <= tension < np.inf:
                    raise InputError(f"tension on boundary {problem.tags.describe(tag)} must be finite and >= 0")
            self._tensions.append(load_factor * np.array([by_tag[tag] for tag in surface.tags]))

    def values(self, shape: np.ndarray) -> np.ndarray:
        """Return an array (node, load)."""
        loads = np.zeros((len(self.nodes), LOADS.width), shape.dtype)
        LOADS.of(loads, "slope")[:, 0] = self._slopes @ shape
        for number, own in enumerate(self._spines.split(shape)):
            if (tensions := self._tensions[number]).any():
                rows, facets, points = self._places[number]
                LOADS.of(loads, "force")[rows] = self._capillarities[number].forces(own, tensions)[facets, points]
            LOADS.of(loads, "pressure")[:, 0] += self._on_outflows[number] * self._pressures(number, shape)
        return loads

    def derivatives(self, shape: np.ndarray) -> np.ndarray:
        """Return an array (node, load, unknown of the shape). A complex step gives it exactly."""
        if self._f.any() or any(tensions.any() for tensions in self._tensions):
            step = 1e-30
            return np.stack([self.values(shape + 1j * step * unit).imag / step for unit in np.eye(len(shape))], axis=2)
        return np.eye(LOADS.width)[LOADS.columns("slope")].T * self._slopes[:, None]

    def _pressures(self, number: int, shape: np.ndarray) -> np.ndarray:
        """Return those that the nodes would have on the Outflow of one surface."""
        surface = self._problem.surfaces[number]
        radial = self._problem.geometry.radial
        end, opposite = self._sections[number].ends(shape)
        depths = -surface.heights(self._positions) / surface.depth * ((end - opposite) @ surface.normal)
        hydrostatic = -(self._f @ surface.normal) * depths
        if radial is None or not surface.is_square_to(radial):
            return hydrostatic
        # A hollow jet has two surfaces. Each adds its perimeter over twice the area, as in a solid one.
        outwards = surface.normal[radial]
        of_jet = outwards * end[radial] / (end[radial] ** 2 - opposite[radial] ** 2)
        return hydrostatic + self._tensions[number][-1] * np.where(self._is_free_end, of_jet, outwards / end[radial])
