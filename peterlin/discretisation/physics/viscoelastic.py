"""The implicit scheme's equations for C."""

from collections.abc import Callable
from contextlib import suppress

import firedrake as fd
import numpy as np
from ufl import Form, dot, inner, max_value, outer, sqrt
from ufl.core.expr import Expr

from peterlin.base.components import WITH_C33
from peterlin.base.errors import InputError, RunError
from peterlin.discretisation.packing import Unknowns
from peterlin.discretisation.penalties import LocalPenalties
from peterlin.discretisation.physics.rheology import Rheology
from peterlin.discretisation.revolution import around_the_axis, conformation_on_the_axis
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.system import HDG
from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.linalg.newton import Safeguard
from peterlin.mesh.axis import Axisymmetric
from peterlin.mesh.reference import lattice
from peterlin.mesh.sampling import cell_rule, fit, sample
from peterlin.model.expressions import Watch
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.problem import Problem

# On a wall, a mode that has thinned keeps this fraction of its penalty. More would bear the stress of a layer that is
# thinner than a cell, and with less a disturbance grows along thin cells.
AT_A_WALL = 0.3


def has_diffusion(problem: Problem, settings: Settings) -> bool:
    return problem.eps > 0 or settings.unscaled_penalty


def elastic_law(problem: Problem, settings: Settings) -> ElasticLaw:
    fluid = problem.fluid
    if settings.unscaled_penalty and fluid.is_polymer:
        raise InputError("unscaled_penalty is for the dimensionless Peterlin model: β/h is no speed in other units")
    if settings.solver == "monolithic" and len(fluid.modes) > 1:
        raise InputError('a fluid with several modes needs solver="auto"')
    logarithmic = settings.log_conformation
    if logarithmic is None:
        logarithmic = fluid.is_polymer and not has_diffusion(problem, settings)
    elif logarithmic and has_diffusion(problem, settings):
        raise InputError("log_conformation is for a fluid without diffusion of C, and without unscaled_penalty")
    return ElasticLaw(fluid, logarithmic=logarithmic, active_components=problem.geometry.tensors)


class Elasticity(Rheology):
    """It keeps parts of the ``scheme``, and not that itself. ``F`` is the source of C."""

    def __init__(self, scheme: HDG, law: ElasticLaw, penalties: LocalPenalties, F: Expr) -> None:
        self._law = law
        self._F = F
        self._problem = scheme.problem
        self._settings = scheme.settings
        self._equations = scheme.equations
        self._mode = scheme.mode
        self._packing = scheme.packing
        self._solution = scheme.solution
        self._penalties = penalties
        # It is 1 for a fluid with a stress across a shear flow, and else 0.
        self._cross_stress = fd.Constant(0.0)
        self._cross_stress_for: object = None
        self._law_watch = Watch(*law.foreign_constants)
        names = scheme.packing.cell.names
        self.safeguard = Safeguard([number for number, name in enumerate(names) if name == "c" and law.logarithmic])

        # The polymer's share of the penalty is ηp √max(n·C n, 1) for Oldroyd-B, and less in a fluid that thins.
        n = scheme.forms.n
        c, _ = self._mode.packing.unpack(self._mode.solution).conformation
        stress = law.stress(c)
        self._thinning = law.thinning(c, n)
        self._tension = max_value(dot(n, dot(stress, n)), 0)
        share = law.memory * self._tension
        if law.fluid.has_modulus:
            share = law.polymer_viscosity * sqrt(1 + law.compliance * self._tension)
        on = scheme.switches
        if law.may_thin:
            wall = on.normal * on.tangent * (1 - on.open) + (0 if on.power_slip is None else on.power_slip)
            share *= 1 - wall * (1 - AT_A_WALL) * (1 - self._thinning)
        penalties.viscosity = law.viscosity + self._thinning * share

    @property
    def unused_forms(self) -> dict[str, str]:
        reason = "without diffusion the implicit scheme leaves that form out. Put the change into o_h"
        return {} if has_diffusion(self._problem, self._settings) else {"A_h": reason}

    def stress(self, x: Unknowns) -> Expr:
        c, _ = x.conformation
        return self._law.stress(c)

    def form(self, x: Unknowns, test: Unknowns) -> Form:
        equations = self._equations
        geometry = equations.forms.geometry
        form = self._on_openings(x, test) + self._conformation(x, test)
        if isinstance(geometry, Axisymmetric):
            form += around_the_axis(equations, self._law, geometry, x, test)
            if equations.switches.axis is not None:
                form += conformation_on_the_axis(equations, geometry, x, test)
        return form

    def _on_openings(self, x: Unknowns, test: Unknowns) -> Form:
        forms = self._equations.forms
        on = self._equations.switches
        law = self._law
        n = forms.n
        t = forms.t
        u, _ = x.velocity
        v, vbar = test.velocity
        _, cbar = x.conformation
        # In developed flow it is the pressure less the stress across the channel that is the same all over an opening.
        across = self._cross_stress * on.opening * dot(t, dot(law.stress(cbar), t))
        terms = across * dot(n, self._equations.free(vbar))
        exit_penalty = self._penalties.of_outflow(self._thinning * (law.polymer_viscosity + law.memory * self._tension))
        for along, is_free in zip(forms.geometry.tangents, (on.outflow, on.swirl_leaves), strict=False):
            terms += is_free * exit_penalty * dot(along, dot(forms.grad(u), n)) * dot(along, dot(forms.grad(v), n))
        return terms * forms.ds

    def _conformation(self, x: Unknowns, test: Unknowns) -> Form:
        equations = self._equations
        forms = equations.forms
        law = self._law
        u, _ = x.velocity
        c, cbar = x.conformation
        d, _ = test.conformation

        def change(c: Expr) -> Expr:
            time_derivative = equations.state.rate * (law.form.carried(c) - self._mode.c_past)
            return time_derivative - law.relaxation(c, self._F)

        if has_diffusion(self._problem, self._settings):
            # However weak the diffusion, this floor keeps Ĉ determined where no fluid crosses a facet.
            floor = fd.Constant(1e-10 * forms.geometry.length / law.time_scale)
            transport = equations.transport(
                x.conformation, test.conformation, u, lambda c: c, upwind=1, weight=1, stagnant=floor
            )
        else:
            # Fluid that enters through an opening has been sheared upstream as it is there.
            entering = change(cbar) - law.stretching(cbar, self._shear_along_facet(u))
            # Fluid that leaves brings its own C. Else a cross stress would make the pressure follow the shear at once.
            leaving = self._cross_stress * max_value(dot(u, forms.n), 0) / forms.geometry.facet_size
            entering += leaving * (law.form.carried(cbar) - law.form.carried(c))
            transport = equations.pure_transport(x.conformation, test.conformation, u, entering, law.form.carried)
        stretching = forms.stretching(lambda G: law.stretching(c, G), equations.velocity(x), d, lifted=True)
        return inner(change(c), d) * forms.dx + transport - stretching

    def _shear_along_facet(self, u: Expr) -> Expr:
        """Return the gradient of a flow that changes along the facet as ``u`` does, and not otherwise."""
        forms = self._equations.forms
        n = forms.n
        t = forms.t
        G = forms.grad(u)
        shear = dot(n, dot(G, t)) * outer(n, t)
        for around in forms.geometry.tangents[1:]:
            shear += dot(around, dot(G + G.T, t)) * outer(around, t)
        return shear

    def update(self) -> None:
        """Few polymers, such as Giesekus's, have a stress across a shear flow. Only their openings get the term."""
        law = self._law
        wanted = law.fluid.parameters, self._law_watch.values()
        if not law.is_polymer or self._problem.pressure_is_free or wanted == self._cross_stress_for:
            return
        self._cross_stress_for = wanted
        self.has_cross_stress = any(map(self._shows_cross_stress, law.modes))
        self._cross_stress.assign(float(self.has_cross_stress))

    def _shows_cross_stress(self, mode: ElasticLaw) -> bool:
        # A law may have a threshold, so it is tried well beyond the linear range, if it has a steady shear there.
        for weissenberg in ([0.2, 3, 50], [0.2]):
            with suppress(RunError):
                _, stress = self._equations.data.shear(mode.fluid, np.array(weissenberg) / mode.time_scale)
                across = np.abs(WITH_C33.entry(stress, 1, 1))
                shear = np.abs(WITH_C33.entry(stress, 0, 1))
                return bool((across > 1e-9 * shear).any())
        return self.has_cross_stress

    def converge(self, newton: Callable[[float], None], tolerance: float) -> None:
        newton(tolerance)
        if self._law.logarithmic or self._law.modes[0].fluid.max_trace is None:
            return
        cell, _, _ = self._solution.subfunctions
        c = self._packing.cell.of(sample(cell, lattice(2 * self._settings.degree)), "c")
        for law, C in self._law.split(c):
            if self._problem.tags.any(law.trace(C) >= law.fluid.max_trace):
                raise SolveFailure(Cause.OUT_OF_RANGE)

    def carried(self, c: np.ndarray) -> np.ndarray:
        """Return the projection of what is carried. The time derivative sees no more of it than that."""
        if not self._law.logarithmic or self._law.modes[0].fluid.max_trace is None:
            return c
        points, weights = cell_rule(self._equations.forms.cell_degree)
        work = self._equations.state.c_past
        work.dat.data_wo[:] = c
        by_mode = [law.carried(own) for law, own in self._law.split(sample(work, points))]
        fit(work, (points, weights), np.concatenate(by_mode, axis=-1))
        return work.dat.data_ro.copy()
