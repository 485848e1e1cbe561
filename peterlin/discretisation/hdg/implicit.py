"""The paper's spaces and forms with the lifted gradient, for any fluid, and with every term at the new time."""

from contextlib import suppress

import firedrake as fd
import numpy as np
from ufl import Form, dot, grad, inner, outer, perp
from ufl.core.expr import Expr

from peterlin.algebra.failure import Cause, SolveFailure
from peterlin.algebra.newton import DirectNewton, Newton, ReuseNewton
from peterlin.algebra.prediction import Predictor
from peterlin.algebra.scaling import Scaling
from peterlin.base.errors import InputError, RunError
from peterlin.discretisation.hdg.advice import advice
from peterlin.discretisation.hdg.common import HDG
from peterlin.discretisation.hdg.drift import Drift, check_rotation_is_held, free_directions
from peterlin.discretisation.hdg.penalties import LocalPenalties
from peterlin.discretisation.hdg.unknowns import Unknowns, packed_space
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.state import Level
from peterlin.mesh.reference import lattice
from peterlin.mesh.sampling import cell_rule, fit, mean_rule, sample
from peterlin.model.expressions import Watch
from peterlin.model.fluids.law import Law
from peterlin.model.problem import Problem

# A step that fails is halved until it is this share of the whole.
SMALLEST_PART = 2**-8


class StepFailure(RunError):
    """Newton's method has failed, also in the smallest part of a time step."""


def _law(problem: Problem, settings: Settings) -> Law:
    diffusive, is_polymer = problem.eps > 0 or settings.unscaled_penalty, len(problem.fluid.rest) == 3
    if settings.unscaled_penalty and is_polymer:
        raise InputError("unscaled_penalty is for the dimensionless Peterlin model: β/h is no speed in other units")
    if settings.log_conformation and diffusive:
        raise InputError("log_conformation is for a fluid without diffusion of C, and without unscaled_penalty")
    chosen = settings.log_conformation
    return Law(problem.fluid, logarithmic=is_polymer and not diffusive if chosen is None else chosen)


class ImplicitHDG(HDG):
    prefixes = ("implicit_",)
    penalties: LocalPenalties
    _predictor: Predictor | None

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings, _law(problem, settings))
        self.solution = fd.Function(packed_space(problem.mesh, settings.degree, self.law.size))
        # Scales all that drives the flow.
        self.strength, self._cross_stress = fd.Constant(1.0), fd.Constant(0.0)
        self._law_watch = Watch(*self.law.foreign_constants)
        self._cross_stress_for: object = None
        self._scaling = Scaling.of_function(self.solution, self.units(self.law.size))
        self._report = {"newton_iterations": 0, "substeps": 0}
        self.restored({})
        problem.time.assign(self.time_of(1))
        self.data.update()

        x, test = Unknowns.unpack(self.solution), Unknowns.unpack(fd.TestFunction(self.solution.function_space()))
        self.form = self._residual(x, test)
        self._drift = None
        has_inertia = float(self.law.density) * self.rate > 0
        if not has_inertia:
            check_rotation_is_held(self)
        if not has_inertia and len(directions := free_directions(self)):
            self._drift = Drift(self, directions)
            self.form += self._drift.form(x.velocity[0], test.velocity[0])
        with self.options.applied():
            self.newton = self._make_newton(test.velocity[0])

    def _residual(self, x: Unknowns, test: Unknowns) -> Form:
        forms, law, state, equations = self.forms, self.law, self.state, self.equations
        (u, _), (c, cbar), (d, _), n, t = x.velocity, x.conformation, test.conformation, forms.n, perp(forms.n)

        def change(c: Expr) -> Expr:
            return state.rate * (law.form.carried(c) - state.c_past) - law.relaxation(c, self.strength * self.forcing.F)

        if self.problem.eps > 0 or self.settings.unscaled_penalty:
            # However weak the diffusion, this floor keeps Ĉ determined where no fluid crosses a facet.
            floor = fd.Constant(1e-10 * self.length / law.time_scale)
            transport = equations.transport(
                x.conformation, test.conformation, u, self.data.c, upwind=1, weight=1, stagnant=floor
            )
        else:
            # Fluid that enters through an opening has been sheared upstream as it is there.
            shear = dot(n, dot(grad(u), t)) * outer(n, t)
            transport = equations.pure_transport(
                x.conformation, test.conformation, u, change(cbar) - law.stretching(cbar, shear)
            )
        # In developed flow it is the pressure less the stress across the channel that is the same all over an opening.
        cross = self._cross_stress * self.switches.opening * dot(t, dot(law.stress(cbar), t))
        shear_at_exit, its_test = (dot(t, dot(grad(w), n)) for w in (u, test.velocity[0]))
        exit_penalty = self.switches.outflow * self.penalties.of_outflow(law.stress(c))
        return (
            self.flow(x, test, self.strength * self.forcing.f)
            + exit_penalty * shear_at_exit * its_test * forms.ds
            + cross * dot(n, equations.free(test.velocity[1])) * forms.ds
            + inner(change(c), d) * forms.dx
            + transport
            - forms.stretching(lambda G: law.stretching(c, G), equations.velocity(x), d, lifted=True)
        )

    def _convection_and_stress(self, x: Unknowns) -> tuple[Expr, Expr]:
        return x.velocity[0], self.law.stress(x.conformation[0])

    def _make_newton(self, v: Expr) -> Newton:
        size, plain = self.law.size, self.settings.solver == "monolithic"
        damped = range(2, 2 + size) if self.law.logarithmic else ()
        newton = (DirectNewton if plain else ReuseNewton)(
            self.form, self.solution, "implicit_", self.units(size), damped
        )
        if self._drift:
            if not isinstance(newton, ReuseNewton):
                raise InputError('a flow that neither walls nor inertia hold needs solver="auto"')
            self._drift.complete(newton, v)
        return newton

    def _update_cross_stress(self) -> None:
        """Few polymers, such as Giesekus's, have a stress across a shear flow. Only their openings get the term."""
        wanted = self.law.fluid.parameters, self._law_watch.values()
        if self.law.dimension == 2 or self.problem.pressure_is_free or wanted == self._cross_stress_for:
            return
        self._cross_stress_for = wanted
        # A law may have a threshold, so it is tried well beyond the linear range, if it has a steady shear there.
        for weissenberg in ([0.2, 3, 50], [0.2]):
            with suppress(RunError):
                stress = self.data.shear(self.law.fluid, np.array(weissenberg) / self.law.time_scale)[1]
                self._cross_stress.assign(float((np.abs(stress[:, 2]) > 1e-9 * np.abs(stress[:, 1])).any()))
                return

    def restored(self, forces: dict[int, np.ndarray]) -> None:
        """Newton's method starts from the state, with its traces on the facets."""
        super().restored(forces)
        state, (cell, p, facet), self._predictor = self.state, self.solution.subfunctions, None
        cell.dat.data_wo[:] = np.column_stack([state.u.dat.data_ro, state.c.dat.data_ro])
        p.dat.data_wo[:] = state.p.dat.data_ro
        rule = mean_rule(facet.function_space())
        fit(facet, rule, np.dstack([sample(field, rule[0]) for field in (state.u, state.p, state.c)]))

    def report(self) -> dict[str, float]:
        return dict(self._report)

    def update_data(self) -> None:
        self._update_cross_stress()
        self.forcing.update()
        self.data.update(float(self.strength))

    def converge(self, tolerance: float = 0) -> None:
        """Newton's method from ``solution``, with the data at the problem's time. It may raise SolveFailure."""
        self.update_data()
        self.newton.solve(tolerance)
        cell, bound = self.solution.subfunctions[0], self.law.fluid.max_trace
        with self.solution.dat.vec_ro as x:
            self._scaling.fit(x.array_r)
        if self._drift:
            self._drift.check(cell, self._scaling.by_component[0])
        if bound is not None and not self.law.logarithmic:
            c = sample(cell, lattice(2 * self.settings.degree))[..., 2:]
            if self.problem.tags.any(c.sum(axis=-1) - c[..., 1] + (self.law.size == 3) >= bound):
                raise SolveFailure(Cause.OUT_OF_RANGE)

    def _values(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        cell, p, _ = self.solution.dat.data_ro
        return cell[:, :2].copy(), p.copy(), cell[:, 2:].copy()

    def _step(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        start, iterations = self.solution.copy(deepcopy=True), self.newton.iterations
        try:
            parts = self._step_in_parts(start.copy(deepcopy=True))
        except BaseException:
            start.dat.copy(self.solution.dat)
            raise
        self._report = {"newton_iterations": self.newton.iterations - iterations, "substeps": parts}
        self._predictor = self._predictor or Predictor()
        with self.solution.dat.vec_ro as x:
            self._predictor.record(x)
        return self._values()

    def _step_in_parts(self, last: fd.Function) -> int:
        """One part, unless Newton's method fails. Return how many it took."""
        state, settings, (now, before) = self.state, self.settings, (self._level(*level) for level in self.state.levels)
        done, share, parts, previous = 0.0, 1.0, 0, float(state.step > 0)
        if self._predictor:
            with self.solution.dat.vec_wo as x:
                self._predictor.predict(x, self._scaling.norm)
        while done < 1:
            self.problem.time.assign(self.time_of(state.step + done + share))
            ratio = share / previous if previous and settings.time_order == 2 else 0
            state.prepare_step(share * settings.tau, ratio, now, before)
            try:
                self.converge()
            except SolveFailure as failure:
                if share <= SMALLEST_PART:
                    cure = advice(self, failure.cause, at_first_motion=False)
                    message = f"Newton's method failed, also in 1/{1 / share:.0f} of the step ({failure}). {cure}"
                    raise StepFailure(message) from None
                last.dat.copy(self.solution.dat)
                share /= 2
                continue
            self.solution.dat.copy(last.dat)
            now, before, previous, done, parts = self._level(*self._values()[::2]), now, share, done + share, parts + 1
            share *= 2 if done % (2 * share) == 0 else 1
        return parts

    def _level(self, u: np.ndarray, c: np.ndarray) -> Level:
        """With the projection of what is carried in place of c. The time derivative sees no more of it than that."""
        if not self.law.logarithmic or self.law.fluid.max_trace is None:
            return u, c
        rule, work = cell_rule(self.forms.dx.metadata()["quadrature_degree"]), self.state.c_past
        work.dat.data_wo[:] = c
        fit(work, rule, self.law.carried(sample(work, rule[0])))
        return u, work.dat.data_ro.copy()
