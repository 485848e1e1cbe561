"""The Dirichlet condition on the velocity, which walls, inlets, plates and the axis share."""

from typing import TYPE_CHECKING, Any

import firedrake as fd
from ufl import Form, dot, inner

from peterlin.discretisation.conditions.base import BoundaryTerms, NodalData
from peterlin.discretisation.conditions.fluxes import Fluxes
from peterlin.discretisation.facet_data import FacetData
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.physics.rheology import Rheology
    from peterlin.discretisation.system import System


class DirichletTerms(BoundaryTerms):
    """The prescribed ``velocity`` g. It is imposed by switching the test function off and adding ∫ (û − g)·v̂.

    ``inflow`` is 1 where it lets fluid in.
    """

    stage = 2

    def __init__(self, problem: Problem, conditions: dict[int, Any], data: FacetData) -> None:
        super().__init__(problem, conditions, data)
        self.velocity = data.function(problem.geometry.components)
        self.u = problem.geometry.vector(self.velocity)
        self.inflow = fd.Function(problem.tags.space)
        # What g carries out through a curved facet, for each length of its chord.
        self._flux = data.function()
        self._fluxes = Fluxes(problem, data.nodes)

    def evaluate(self, values: NodalData, rheology: "Rheology") -> None:
        self._fluxes.close_leaks(values.u, values.fluxes, values.gradients)
        self._fluxes.balance_exact(values.u, values.fluxes)
        values.inflow = self._fluxes.inflow(values.u, values.fluxes)

    def store(self, values: NodalData) -> None:
        self.velocity.dat.data_wo[:] = values.u
        self._flux.dat.data_wo[:] = values.fluxes / self.data.nodes.weights
        self.inflow.dat.data_wo[:] = values.inflow

    def residual(self, system: "System") -> Form:
        forms = system.forms
        geometry = system.geometry
        momentum = system.momentum
        on = system.boundary.markers
        _, ubar = momentum.velocity
        _, vbar = system.test["u"]
        _, qbar = system.test["p"]
        form = momentum.penalty * inner(ubar - self.u, vbar - momentum.free(vbar)) * forms.ds
        if geometry.is_curved:
            # No polynomial û has the prescribed normal component all along a curve. So the mass flux is given apart.
            form += on.normal * dot(ubar, forms.n) * qbar * forms.ds
            form -= self._flux * qbar * geometry.flat_ds(forms.facet_degree)
        if on.plate is not None:
            _, unknown = system.x["u"]
            form += on.plate * momentum.penalty * inner(momentum.tangential(unknown), vbar) * forms.dK
        if on.axis is not None:
            form += _on_the_axis(system)
        return form


def _on_the_axis(system: "System") -> Form:
    """Make û and p̂ on the axis the cell's own. All their other terms have the weight 0."""
    u, ubar = system.x["u"]
    p, pbar = system.x["p"]
    _, vbar = system.test["u"]
    _, qbar = system.test["p"]
    forms = system.forms
    geometry = system.geometry
    penalty = system.momentum.penalty
    along = dot(u, forms.t) * forms.t
    differences = penalty * inner(ubar - along, vbar) + (pbar - p) * qbar / penalty
    return system.boundary.markers.axis * geometry.facet_size * differences * geometry.flat_ds(forms.facet_degree)
