"""The boundary conditions of a system, together: their markers, their terms and their prescribed values."""

from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np

from peterlin.base.runtime import everywhere, largest
from peterlin.discretisation.conditions.base import BoundaryTerms, NodalData
from peterlin.discretisation.conditions.dirichlet import DirichletTerms
from peterlin.discretisation.conditions.opening import OpeningTerms
from peterlin.discretisation.facet_data import FacetData
from peterlin.discretisation.facet_markers import FacetMarkers
from peterlin.model.expressions import ChangeDetector
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.physics.rheology import Rheology


class Boundary:
    """The whole boundary. Its ``terms`` have one ``BoundaryTerms`` of each class that any condition names.

    The Dirichlet terms and those of an opening are always there, so that the usual problems share their kernels.
    ``u`` is the prescribed velocity in UFL, of the Function ``velocity``. ``values`` are those of the last ``update``.
    """

    def __init__(self, problem: Problem, degree: int, law: ConstitutiveLaw) -> None:
        self._law = law
        self._comm = problem.mesh.comm
        self.markers = FacetMarkers(problem)
        self.data = FacetData(problem, degree)
        conditions = problem.boundaries
        named = (kind for condition in conditions.values() for kind in condition.terms)
        by_class: dict[type[BoundaryTerms], BoundaryTerms] = {
            kind: kind(problem, {tag: own for tag, own in conditions.items() if kind in own.terms}, self.data)
            for kind in dict.fromkeys([DirichletTerms, OpeningTerms, *named])
        }
        self.terms = sorted(by_class.values(), key=lambda terms: terms.stage)
        dirichlet = by_class[DirichletTerms]
        assert isinstance(dirichlet, DirichletTerms)
        self.velocity: fd.Function = dirichlet.velocity
        self.u = dirichlet.u
        # It is 1 where a prescribed velocity lets fluid in.
        self.inflow = dirichlet.inflow
        self.values = NodalData(self.data.nodes, problem.geometry.components)
        data = [value for condition in conditions.values() for value in condition.data.values()]
        self._has_data = bool(data)
        moving = problem.geometry if problem.has_moving_conditions else None
        self._watch = ChangeDetector(*data, *law.foreign_constants, geometry=moving)
        self._evaluated_for: object = None

    @property
    def greatest_speed(self) -> float:
        return largest(self._comm, np.abs(self.values.u))

    @property
    def pressure_difference(self) -> float:
        """From the lowest to the highest, among those that are prescribed and 0."""
        return largest(self._comm, self.values.p) + largest(self._comm, -self.values.p)

    def update(self, load_factor: float, rheology: "Rheology", shift_factors: np.ndarray | None = None) -> None:
        """Evaluate the data at the problem's time. ``load_factor`` scales all that drives the flow, from rest at 0.

        ``shift_factors`` are those of the temperature at the facets' nodes, if the problem has heat.
        """
        wanted = load_factor, self._law.fluid.parameters, self._watch.values()
        is_as_warm = shift_factors is None or everywhere(self._comm, (shift_factors == self.values.shift_factors).all())
        if not self._has_data or (wanted == self._evaluated_for and is_as_warm):
            return
        values = NodalData(self.data.nodes, self.values.u.shape[1], load_factor, shift_factors)
        for terms in self.terms:
            terms.evaluate(values, rheology)
        for terms in self.terms:
            terms.store(values)
        self.values = values
        self._evaluated_for = wanted
