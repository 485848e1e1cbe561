"""The constitutive equation of a viscoelastic fluid, for the implicit scheme."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np
from ufl import Form, dot, inner, max_value, outer, sqrt
from ufl.core.expr import Expr

from peterlin.base.components import WITH_C33, Components
from peterlin.base.errors import InputError, RunError
from peterlin.base.runtime import everywhere, largest
from peterlin.discretisation.fields import Values
from peterlin.discretisation.forms import Forms
from peterlin.discretisation.packing import Unknowns
from peterlin.discretisation.physics import shear_banding
from peterlin.discretisation.physics.conformation import Conformation
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.state import State
from peterlin.discretisation.transport import axisymmetric_terms, convection_diffusion, pure_convection
from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.mesh.axis import AZIMUTHAL, Axisymmetric
from peterlin.mesh.reference import lattice
from peterlin.mesh.sampling import cell_rule, fit, sample
from peterlin.model.expressions import ChangeDetector
from peterlin.model.fluids.elastic_law import ElasticLaw, promises
from peterlin.model.fluids.tensors import components, symmetric
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.system import System

# On a wall, a mode that has thinned keeps this fraction of its penalty. More would bear the stress of a layer that is
# thinner than a cell, and with less a disturbance grows along thin cells.
AT_A_WALL = 0.3


class Viscoelastic(Conformation):
    """The upper-convected constitutive equation of one mode, in C or in log-conformation form."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        fluid = problem.fluid
        self._has_diffusion = problem.eps > 0 or settings.unscaled_penalty
        if settings.unscaled_penalty and fluid.is_polymer:
            raise InputError("unscaled_penalty is for the dimensionless Peterlin model: β/h is no speed in other units")
        if settings.solver == "monolithic" and len(fluid.modes) > 1:
            raise InputError('a fluid with several modes needs solver="auto"')
        logarithmic = settings.log_conformation
        if logarithmic is None:
            logarithmic = fluid.is_polymer and not self._has_diffusion
        elif logarithmic and self._has_diffusion:
            raise InputError("log_conformation is for a fluid without diffusion of C, and without unscaled_penalty")
        law = ElasticLaw(fluid, logarithmic=logarithmic, active_components=problem.geometry.tensors)
        super().__init__(problem, settings, law)
        self.has_continuous_spectrum = not problem.eps
        # It is 1 for a fluid that has a cross stress, and else 0.
        self._cross_stress = fd.Constant(0.0)
        self._cross_stress_for: object = None
        self._law_watch = ChangeDetector(*law.foreign_constants)
        self._has_warned_of_banding = False

    # The equations.

    def stress(self, system: "System", x: Unknowns) -> Expr:
        c, _ = x["c"]
        return self.law.stress(c)

    def penalty_viscosity(self, system: "System") -> Expr:
        """The polymer's part is ηp √max(n·C n, 1) for Oldroyd-B, and less in a shear-thinning fluid."""
        law = self.law
        thinning, tension = self._thinning_and_tension(system)
        of_polymer = law.memory * tension
        if law.fluid.has_modulus:
            of_polymer = law.polymer_viscosity * sqrt(1 + law.compliance * tension)
        if law.may_thin:
            on = system.boundary.markers
            wall = on.normal * on.tangent * (1 - on.open) + (0 if on.friction is None else on.friction)
            of_polymer *= 1 - wall * (1 - AT_A_WALL) * (1 - thinning)
        return law.viscosity + thinning * of_polymer

    def residual(self, system: "System") -> Form:
        forms = system.forms
        on = system.boundary.markers
        law = self.law
        u, _ = system.x["u"]
        trial = c, cbar = system.x["c"]
        test = d, _ = system.test["c"]
        data = self.boundary_data.for_transport(system.boundary)
        conserved = law.form.conserved

        def change(c: Expr) -> Expr:
            relaxation = law.relaxation(c, system.load_factor * system.forcing.F, system.shift_factor)
            # Without a relaxation time C has no memory, and so no eigenvalues of its own.
            return law.elastic * system.time_derivative("c", conserved(c)) - relaxation

        if self._has_diffusion:
            # However weak the diffusion, this floor keeps Ĉ determined where no fluid crosses a facet.
            floor = fd.Constant(1e-10 * forms.geometry.length / law.time_scale)
            penalty = system.penalties.of_conformation()
            transport = convection_diffusion(forms, on, data, trial, test, u, penalty, stagnant=floor)
        else:
            # Fluid that enters through an opening has been sheared upstream as it is there.
            entering = change(cbar) - law.stretching(cbar, _shear_along_facet(forms, u))
            # Fluid that leaves brings its own C. Else a cross stress would make the pressure follow the shear at once.
            leaving = self._cross_stress * max_value(dot(u, forms.n), 0) / forms.geometry.facet_size
            entering += leaving * (conserved(cbar) - conserved(c))
            transport = pure_convection(forms, on, data, trial, test, u, entering, conserved)
        stretching = forms.stretching(lambda G: law.stretching(c, G), system.momentum.velocity, d, lifted=True)
        form = self._on_openings(system) + inner(change(c), d) * forms.dx + transport - stretching
        if isinstance(forms.geometry, Axisymmetric):
            form += inner(self._turning(forms.geometry, u, c), d) * forms.dx
        return form + axisymmetric_terms(forms, on, trial, test, u, conserved(c))

    def _on_openings(self, system: "System") -> Form:
        """Return what the stress adds to the equations of the flow there."""
        forms = system.forms
        on = system.boundary.markers
        law = self.law
        n = forms.n
        t = forms.t
        u, _ = system.x["u"]
        v, vbar = system.test["u"]
        _, cbar = system.x["c"]
        # In developed flow it is the pressure less the stress across the channel that is the same all over an opening.
        across = self._cross_stress * on.opening * dot(t, dot(law.stress(cbar), t))
        terms = across * dot(n, system.momentum.free(vbar))
        thinning, tension = self._thinning_and_tension(system)
        viscosity = system.shift_factor * thinning * (law.polymer_viscosity + law.memory * tension)
        exit_penalty = system.penalties.of_outflow(viscosity)
        for along, is_free in zip(forms.geometry.tangents, (on.outflow, on.swirl_leaves), strict=False):
            terms += is_free * exit_penalty * dot(along, dot(forms.grad(u), n)) * dot(along, dot(forms.grad(v), n))
        return terms * forms.ds

    def _turning(self, geometry: Axisymmetric, u: Expr, c: Expr) -> Expr:
        """Complete the convection and the diffusion, which take the components as scalars: their base turns."""
        law = self.law
        turned = geometry.azimuthal_derivative(symmetric(law.form.conserved(c), law.layout))
        turning = u[AZIMUTHAL] * turned
        if not law.logarithmic:
            of_wave = symmetric(2 * geometry.third_slope(c), law.layout)
            turning -= law.diffusion * geometry.azimuthal_derivative(turned + of_wave)
        return components(turning, law.layout)

    def _thinning_and_tension(self, system: "System") -> tuple[Expr, Expr]:
        """Return the viscosity across a facet over that at rest, and the tensile stress on the facet."""
        n = system.forms.n
        c, _ = system.x["c"]
        return self.law.thinning(c, n), max_value(dot(n, dot(self.law.stress(c), n)), 0)

    def conserved(self, system: "System", values: Values) -> Values:
        """With a bound on the trace, c is not what is conserved. The time derivative sees the projection of that."""
        if not self.law.logarithmic or not self._has_max_trace:
            return super().conserved(system, values)
        points, weights = cell_rule(system.forms.cell_degree)
        work = system.state.past["c"]
        work.dat.data_wo[:] = values["c"]
        by_mode = [mode.conserved(c) for mode, c in self.law.split(sample(work, points))]
        fit(work, (points, weights), np.concatenate(by_mode, axis=-1))
        return {"c": work.dat.data_ro.copy()}

    @property
    def _has_max_trace(self) -> bool:
        return self.law.modes[0].fluid.max_trace is not None

    @property
    def unused_forms(self) -> dict[str, str]:
        reason = "without diffusion the implicit scheme leaves that form out. Put the change into o_h"
        return {} if self._has_diffusion else {"A_h": reason}

    # The second normal stress difference.

    def update(self, system: "System") -> None:
        """Few polymers, such as Giesekus's, have a stress across a shear flow. Only their openings get the term."""
        law = self.law
        wanted = law.fluid.parameters, self._law_watch.values()
        if law.is_polymer and not self.problem.pressure_is_free and wanted != self._cross_stress_for:
            self._cross_stress_for = wanted
            self.has_cross_stress = any(map(self._shows_cross_stress, law.modes))
            self._cross_stress.assign(float(self.has_cross_stress))
        super().update(system)

    def _shows_cross_stress(self, mode: ElasticLaw) -> bool:
        # A law may have a threshold, so it is tried well beyond the linear range, if it has a steady shear there.
        for weissenberg in ([0.2, 3, 50], [0.2]):
            with suppress(RunError):
                _, stress = self.shear(mode.fluid, np.array(weissenberg) / mode.time_scale)
                across = np.abs(WITH_C33.entry(stress, 1, 1))
                shear = np.abs(WITH_C33.entry(stress, 0, 1))
                return bool((across > 1e-9 * shear).any())
        return self.has_cross_stress

    def hoop_stress_difference(self, components: Components, values: np.ndarray, radial: int) -> np.ndarray:
        return self._radial_less_hoop(self.law.stresses(components.of(values, "c")), radial)

    def hoop_stress_jacobian(self, components: Components, values: np.ndarray, radial: int) -> np.ndarray:
        jacobian = np.zeros_like(values)
        for number, (mode, c) in enumerate(self.law.split(components.of(values, "c"))):
            stress = mode.observed.of(mode.observables.jacobian(c).swapaxes(-1, -2), "stress")
            components.of(jacobian, "c")[..., self.law.columns(number)] = self._radial_less_hoop(stress, radial)
        return jacobian

    def _radial_less_hoop(self, stress: np.ndarray, radial: int) -> np.ndarray:
        active = self.law.active_components
        return active.entry(stress, radial, radial) - active.entry(stress, AZIMUTHAL, AZIMUTHAL)

    # Solving, and failing to.

    def converge(self, system: "System", newton: Callable[[float], None], tolerance: float) -> None:
        newton(tolerance)
        if self.law.logarithmic or not self._has_max_trace:
            return
        c = system.packing.sample(system.solution, "c", lattice(2 * self.settings.degree))
        for law, C in self.law.split(c):
            if self.problem.tags.any(law.trace(C) >= law.fluid.max_trace):
                raise SolveFailure(Cause.OUT_OF_RANGE)

    def fault(self, state: State) -> str | None:
        modes = self.law.split(state["c"].dat.data_ro)
        if everywhere(self.problem.mesh.comm, all(mode.is_finite_at(c) for mode, c in modes)):
            return None
        return (
            f"The stress or the relaxation of {type(self.law.fluid).__name__} is not finite at the C that the solve "
            "starts from. Look for a division by zero, or the root or the logarithm of a negative number."
        )

    def advice(self, cause: Cause, *, at_first_motion: bool) -> str:
        law = self.law
        name = type(law.fluid).__name__
        if cause is Cause.RESIDUAL:
            return f"That is the mark of a law with a jump or an infinite slope: smooth that of {name}."
        if cause is Cause.UNSETTLED:
            return f"{name} does not relax near rest, so its steady flow is sought by following it in time."
        if at_first_motion:
            return (
                f"Even the weakest flow fails, so the mesh is not the cause. Check that the laws of {name} are smooth "
                "around its rest state and vanish there, and that the boundary conditions determine the flow."
            )
        if law.fluid.time_scale == 0:
            return "The fluid has no memory, so the cause is inertia. Try a mesh that is finer in the boundary layers."
        cures = ["a mesh that is finer where the stress is largest", "a lower degree", "some diffusion"]
        if not law.logarithmic and self.problem.eps == 0:
            cures.append("log_conformation=True")
        if self.settings.alpha is not None:
            cures.insert(0, "the default penalty in place of alpha")
        return f"Try {', '.join(cures[:-1])}, or {cures[-1]}."

    def banding_warning(self, system: "System") -> str | None:
        fluid = self.law.fluid
        if self._has_warned_of_banding or promises(fluid, "has_rising_flow_curve") or not fluid.time_scale:
            return None
        warning = shear_banding.falling_warning(self.shear_stress, self.law.time_scale, self._greatest_rate(system))
        self._has_warned_of_banding = warning is not None
        return warning

    def flatness_warning(self, system: "System") -> str | None:
        if not self.law.may_thin or not self.law.fluid.time_scale:
            return None
        return shear_banding.flatness_warning(self.shear_stress, self._greatest_rate(system))

    def _greatest_rate(self, system: "System") -> float:
        """Return the greatest reduced shear rate, which is the true one times the shift factor."""
        degree = 2 * self.settings.degree
        points, _ = cell_rule(degree)
        rates = system.shear_rates(degree)[..., 0] * system.shift_factors(points)
        return largest(self.problem.mesh.comm, rates)


def _shear_along_facet(forms: Forms, u: Expr) -> Expr:
    """Return the gradient of a flow that changes along the facet as ``u`` does, and not otherwise."""
    n = forms.n
    t = forms.t
    G = forms.grad(u)
    shear = dot(n, dot(G, t)) * outer(n, t)
    for around in forms.geometry.tangents[1:]:
        shear += dot(around, dot(G + G.T, t)) * outer(around, t)
    return shear
