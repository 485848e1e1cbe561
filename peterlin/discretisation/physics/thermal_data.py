"""The boundary data of the energy equation, at the nodes of the facet unknowns."""

import numpy as np
from ufl import as_vector
from ufl.core.expr import Expr

from peterlin.assembly.assembled import Assembled
from peterlin.base.components import Components
from peterlin.base.errors import InputError
from peterlin.base.runtime import everywhere, extremes, gathered
from peterlin.discretisation.facet_data import FacetData
from peterlin.discretisation.projection import data_degree
from peterlin.mesh.reference import on_facets
from peterlin.model.boundaries import Marker, marked
from peterlin.model.expressions import ChangeDetector, is_uniform
from peterlin.model.problem import Problem

COLUMNS = Components(T=1, q=1, coefficient=1, ambient=1)


class ThermalData:
    """The data of all thermal conditions as one Function, so that all problems share their kernels.

    ``given`` is the mask of the facets with a Dirichlet condition, and ``is_given`` its marker. An exact solution
    supplies one on the outer boundary that has no condition.
    """

    def __init__(self, problem: Problem, degree: int) -> None:
        assert problem.thermal
        self._problem = problem
        self._conditions = conditions = problem.thermal.boundaries
        self.facet_data = FacetData(problem, degree)
        self.nodes = self.facet_data.nodes
        tags = problem.tags
        self.given = tags.facets(tag for tag, own in conditions.items() if "T" in own.data) & ~tags.on_axis
        data = [value for condition in conditions.values() for value in condition.data.values()]
        self._exact: Assembled | None = None
        if problem.exact is not None:
            elsewhere = tags.exterior & ~tags.on_axis & ~tags.facets(conditions)
            self._elsewhere = elsewhere[self.nodes.facets]
            self._exact = self.facet_data.moments(as_vector([problem.exact.T]), data_degree(degree))
            self.given |= elsewhere
            data.append(problem.exact.T)
        self.is_given = tags.indicator(self.given)
        self._function = self.facet_data.function(COLUMNS.width)
        self._values = np.zeros((len(self.nodes.facets), COLUMNS.width))
        self._watch = ChangeDetector(*data, geometry=None if all(map(is_uniform, data)) else problem.geometry)
        self._evaluated_for: object = None

    def __getitem__(self, name: str) -> Expr:
        """Return one of the ``COLUMNS`` in UFL. It is 0 where no condition has it."""
        (entry,) = COLUMNS.entries(self._function, name)
        return entry

    def at_nodes(self, name: str) -> np.ndarray:
        return COLUMNS.of(self._values, name)[:, 0]

    @property
    def given_nodes(self) -> np.ndarray:
        return self.given[self.nodes.facets]

    @property
    def cooled_nodes(self) -> np.ndarray:
        """The mask of the nodes that exchange heat with their surroundings."""
        return self.at_nodes("coefficient") > 0

    def evaluate(self) -> None:
        """Take the data at the problem's time. Only an exact solution's is projected: that could overshoot."""
        if (wanted := self._watch.values()) == self._evaluated_for:
            return
        self._evaluated_for = None
        tags = self._problem.tags
        for tag, condition in self._conditions.items():
            for name, value in condition.data.items():
                found = self.facet_data.projected(name, tag, as_vector([value]), interpolated=name != "q")
                if name == "coefficient" and tags.any(found < 0):
                    raise InputError(f"coefficient on boundary {tags.describe(tag)} must be >= 0")
                self.at_nodes(name)[self.nodes.of_tag(tag)] = found.ravel()
        if self._exact is not None:
            moments = self._exact.update().dat.data_ro.ravel()
            self.at_nodes("T")[self._elsewhere] = (moments / self.nodes.weights)[self._elsewhere]
        self._evaluated_for = wanted

    def store(self, load_factor: float, resting: float) -> None:
        """Give the forms this fraction of the data's departure from a fluid at the ``resting`` temperature."""
        values = self._values.copy()
        if load_factor != 1:
            for name, rest in (("T", resting), ("ambient", resting), ("q", 0)):
                COLUMNS.of(values, name)[:] = rest + load_factor * (COLUMNS.of(values, name) - rest)
        # Writing to a Function is collective.
        if not everywhere(self._problem.mesh.comm, np.array_equal(values, self._function.dat.data_ro)):
            self._function.dat.data_wo[:] = values

    def stored_temperatures(self, elsewhere: float) -> np.ndarray:
        """Return the prescribed temperature that the forms have at each node, or else the one ``elsewhere``."""
        return np.where(self.given_nodes, COLUMNS.of(self._function.dat.data_ro, "T")[:, 0], elsewhere)

    def typical_temperature(self) -> float | None:
        """Return the mean of the prescribed ones where fluid may enter, else of all, else of the ambient ones."""
        problem = self._problem
        inlets = problem.tags.facets(marked(problem.boundaries, Marker.OPENING | Marker.MOVING))[self.nodes.facets]
        for name, nodes in (("T", self.given_nodes & inlets), ("T", self.given_nodes), ("ambient", self.cooled_nodes)):
            weights = self.nodes.areas * nodes
            total, area = problem.mesh.comm.allreduce(np.array([weights @ self.at_nodes(name), weights.sum()]))
            if area:
                # A uniform temperature is then its own mean, without round-off.
                return float(f"{total / area:.13g}")
        return None

    def cells_at_steps(self) -> np.ndarray:
        """Return a mask of the cells where two Dirichlet or Robin conditions meet. No mesh resolves such a step."""
        tags = self._problem.tags
        geometry = self._problem.geometry
        vertices = on_facets(geometry.vertex_numbers)
        of_each = [
            np.unique(gathered(geometry.comm, vertices[tags.of_cells(tags.facets([tag]))]))
            for tag, condition in self._conditions.items()
            if "q" not in condition.data
        ]
        numbers, counts = np.unique(np.concatenate([[], *of_each]), return_counts=True)
        return np.asarray(np.isin(geometry.vertex_numbers, numbers[counts > 1]).any(axis=1))

    def extremes(self, name: str, nodes: np.ndarray) -> tuple[float, float]:
        """Return the least and the greatest value at some nodes of all ranks. Without any they are +inf and -inf."""
        return extremes(self._problem.mesh.comm, self.at_nodes(name)[nodes])
