"""A passive scalar, added to a flow from outside the package. docs/architecture.md points here."""

import numpy as np
from ufl import as_ufl, as_vector

from peterlin.discretisation.facet_data import FacetData
from peterlin.discretisation.fields import Field
from peterlin.discretisation.forms import Forms
from peterlin.discretisation.physics.base import Datum, Physics
from peterlin.discretisation.projection import project_into
from peterlin.discretisation.transport import TransportData, axisymmetric_terms, convection_diffusion


class PassiveScalar(Physics):
    """∂t s + u·∇s = κ Δs with κ > 0. From the coordinates, ``given`` returns s by boundary, and ``initial`` s at 0."""

    def __init__(self, problem, settings, *, diffusivity, given, initial=lambda x, y: 0.0):
        super().__init__(problem, settings)
        self.fields = [Field("s", settings.degree)]
        self._kappa = diffusivity
        self._initial = as_ufl(initial(*problem.geometry.x))
        by_name = given(*problem.geometry.x)
        self._given = {tag: as_ufl(s) for name, s in by_name.items() for tag in problem.tags.resolve(name)}
        self.data = [Datum("the diffusivity", diffusivity), *(Datum("s", s, tag) for tag, s in self._given.items())]
        self._facets = FacetData(problem, settings.degree)
        self._on_boundary = self._facets.function()

    def initialise(self, state):
        project_into(state["s"], self._initial, self.problem.geometry)

    def update(self, system):
        for tag, s in self._given.items():
            values = self._facets.projected("s", tag, as_vector([s]))
            self._on_boundary.dat.data[self._facets.nodes.of_tag(tag)] = np.ravel(values)

    def fastest_growth(self, system):
        """It only decays."""
        return 0.0

    def residual(self, system):
        forms = Forms(system.geometry, self.settings.degree, self._kappa, self._kappa)
        markers = system.boundary.markers
        tags = self.problem.tags
        data = TransportData(self._on_boundary, tags.indicator(tags.facets(self._given)))
        penalty = self._kappa * system.penalties.inverse_length
        u, _ = system.x["u"]
        trial = s, _ = system.x["s"]
        test = r, _ = system.test["s"]
        return (
            system.time_derivative("s", s) * r * forms.dx
            + convection_diffusion(forms, markers, data, trial, test, u, penalty)
            + axisymmetric_terms(forms, markers, trial, test, u, s)
        )
