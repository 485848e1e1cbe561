"""The terms of the energy equation, ρc (∂t T + u·∇T) = k ΔT + τ : ∇u + s, put together from the forms."""

from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np
from ufl import Form, as_ufl, dot, max_value
from ufl.core.expr import Expr

from peterlin.discretisation.forms import Forms
from peterlin.discretisation.physics.thermal_data import ThermalData
from peterlin.discretisation.tractions import ThermalFields
from peterlin.discretisation.transport import axisymmetric_terms
from peterlin.mesh.cells import Cells
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.sampling import node_points

if TYPE_CHECKING:
    from peterlin.discretisation.system import System


class EnergyTerms:
    """The energy equation in a system's unknowns. It conserves heat in each cell.

    ``temperature`` is the pair (T, T̂). A plate has two sides and one T̂, so there each side's own T stands for that,
    unless a temperature is prescribed.
    """

    def __init__(self, system: "System", data: ThermalData) -> None:
        problem = system.problem
        assert problem.thermal
        self._heat = heat = problem.thermal
        self._data = data
        self._forms = Forms(system.geometry, system.settings.degree, heat.conductivity, heat.conductivity)
        self._on = on = system.boundary.markers
        self._capacity = system.law.density * heat.capacity
        self._penalty = heat.conductivity * system.penalties.inverse_length
        self._u, _ = system.x["u"]
        self._two_sided = 0 if on.plate is None else on.plate * (1 - data.is_given)
        self.temperature = self._by_side(*system.x["T"])
        has_inner_conditions = any(map(problem.tags.is_inside, heat.boundaries))
        self._conditioned = self._forms.dK if has_inner_conditions else self._forms.ds

        in_cells, on_facets = system.momentum.stress_power()
        friction = sum(terms.friction_heat(system) for terms in system.boundary.terms)
        # The dissipation: in the cells, on their facets, and on the walls that slip.
        self.in_cells, self.on_facets, self.on_walls = (
            heat.dissipation * power for power in (in_cells, on_facets, friction)
        )

    def residual(self, system: "System", source: Expr) -> Form:
        forms = self._forms
        data = self._data
        T, Tbar = trial = self.temperature
        r, rbar = self._by_side(*system.test["T"])
        free = (1 - data.is_given) * rbar
        w = self._capacity * self._u
        form = (
            (self._capacity * system.time_derivative("T", T) - self.in_cells - source) * r * forms.dx
            + forms.o_h(w, trial, (r, free), 1)
            + forms.A_h(trial, (r, free), self._penalty)
            - self.on_facets * r * forms.dK
            # Heat crosses the boundary with the flow. Where no temperature is prescribed, backflow brings its cell's.
            + (dot(w, forms.n) * Tbar - self.on_walls) * free * forms.ds
            + (self._exchanged * free + data.is_given * self._penalty * (Tbar - data["T"]) * rbar) * self._conditioned
        )
        if self._on.plate is not None:
            _, unused = system.x["T"]
            _, its_test = system.test["T"]
            form += self._two_sided * self._penalty * (unused - T) * its_test * forms.dK
        if not system.geometry.is_solenoidal:
            content = self._capacity * _of_lower_degree(T, system.geometry, forms.degree)
            form += axisymmetric_terms(forms, self._on, system.x["T"], system.test["T"], self._u, content)
        return form

    def viscosity_gradient(self, system: "System") -> Form | int:
        """Return −(∇u)ᵀ∇ηs, which makes the solvent's ∇·(ηs ∇u) into ∇·(2ηs D). The gradient of T is the lifted one."""
        if self._heat.shift is None or system.momentum.is_symmetric:
            return 0
        forms = self._forms
        T, Tbar = self.temperature
        v, _ = system.test["u"]
        force = system.law.viscosity * self._heat.shift_slope(T) * dot(forms.grad(self._u), v)
        return -dot(forms.grad(T), force) * forms.dx - (Tbar - T) * dot(forms.n, force) * forms.dK

    def facet_fields(self) -> ThermalFields:
        """The heat flux is the numerical one, less what the flow carries at T̂."""
        data = self._data
        T, Tbar = self.temperature
        outwards = dot(self._u, self._forms.n)
        fourier = -self._heat.conductivity * dot(self._forms.grad(T), self._forms.n)
        conducted = fourier + (self._penalty + self._capacity * max_value(outwards, 0)) * (T - Tbar)
        heat_flux = data.is_given * (conducted + self.on_walls) + (1 - data.is_given) * self._exchanged
        passing = self._on.exterior * outwards + (1 - self._on.exterior) * abs(outwards)
        return ThermalFields(heat_flux, Tbar, passing, passing * Tbar, as_ufl(self._heat.shift_factor(T)))

    def smoothing(self) -> tuple[Expr, Expr]:
        """Return how fast ∫ρcT²/2 is destroyed: by conduction in the cells, and by the jumps on their facets."""
        T, Tbar = self.temperature
        slope = self._forms.grad(T)
        upwinding = self._capacity * abs(dot(self._u, self._forms.n)) / 2
        return self._heat.conductivity * dot(slope, slope), (self._penalty + upwinding) * (T - Tbar) ** 2

    @property
    def _exchanged(self) -> Expr:
        """The heat flux that a Neumann or a Robin condition takes out."""
        data = self._data
        _, Tbar = self.temperature
        return data["coefficient"] * (Tbar - data["ambient"]) - data["q"]

    def _by_side(self, on_cells: Expr, trace: Expr) -> tuple[Expr, Expr]:
        return on_cells, (1 - self._two_sided) * trace + self._two_sided * on_cells


def _of_lower_degree(T: Expr, geometry: Geometry, degree: int) -> Expr:
    """Return a polynomial of one degree less, which is T if that is uniform. By Euler's theorem, T − x·∇T/k is one.

    With an axis, or in a wave, ∇·u is orthogonal only to those. So ∇·u times this one makes no heat in any cell.
    """
    space = fd.VectorFunctionSpace(geometry.mesh, "DG", geometry.order)
    points = node_points(space)

    def offsets(cells: Cells) -> np.ndarray:
        straight = Cells(cells.vertices).positions(points) - cells.vertices.mean(axis=1, keepdims=True)
        return np.einsum("cpij,cpj->cpi", cells.deformation_gradients(points), straight)

    return T - dot(geometry.vector(geometry.derived(space, offsets)), geometry.grad(T)) / degree
