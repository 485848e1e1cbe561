"""The paper's spaces and forms with the lifted gradient, for any fluid, and with every term at the new time."""

from contextlib import suppress

import firedrake as fd
import numpy as np
from ufl import Form, dot, inner, outer
from ufl.core.expr import Expr

from peterlin.algebra.failure import Cause, SolveFailure
from peterlin.algebra.newton import DirectNewton, Newton, ReuseNewton
from peterlin.algebra.prediction import Predictor
from peterlin.algebra.scaling import Scaling
from peterlin.base.components import WITH_C33
from peterlin.base.errors import InputError, RunError
from peterlin.discretisation.hdg.advice import advice
from peterlin.discretisation.hdg.common import HDG
from peterlin.discretisation.hdg.drift import Drift, check_rotation_is_held, free_directions
from peterlin.discretisation.hdg.penalties import LocalPenalties
from peterlin.discretisation.hdg.radial_balance import RadialBalance
from peterlin.discretisation.hdg.revolution import around_the_axis, on_the_axis
from peterlin.discretisation.hdg.unknowns import Unknowns
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.state import Level, NodalValues
from peterlin.discretisation.tractions import Readings
from peterlin.mesh.axis import Axisymmetric
from peterlin.mesh.reference import lattice
from peterlin.mesh.sampling import cell_rule, fit, mean_rule, sample
from peterlin.model.expressions import Watch
from peterlin.model.fluids.law import Law
from peterlin.model.problem import Problem

# A step that fails is halved until it is this share of the whole.
SMALLEST_PART = 2**-8
# The pressure across an opening is renewed until it changes by less than this share of the pressure's unit.
BALANCED = 1e-9
MOST_BALANCES = 40


class StepFailure(RunError):
    """Newton's method has failed, also in the smallest part of a time step."""


def _has_diffusion(problem: Problem, settings: Settings) -> bool:
    return problem.eps > 0 or settings.unscaled_penalty


def _law(problem: Problem, settings: Settings) -> Law:
    fluid = problem.fluid
    if settings.unscaled_penalty and fluid.is_polymer:
        raise InputError("unscaled_penalty is for the dimensionless Peterlin model: β/h is no speed in other units")
    logarithmic = settings.log_conformation
    if logarithmic is None:
        logarithmic = fluid.is_polymer and not _has_diffusion(problem, settings)
    elif logarithmic and _has_diffusion(problem, settings):
        raise InputError("log_conformation is for a fluid without diffusion of C, and without unscaled_penalty")
    return Law(fluid, logarithmic=logarithmic, seen=problem.geometry.tensors)


class ImplicitHDG(HDG):
    prefixes = ("implicit_",)
    penalties: LocalPenalties

    def __init__(self, problem: Problem, settings: Settings) -> None:
        law = _law(problem, settings)
        super().__init__(problem, settings, law, LocalPenalties(problem, settings, law), law.size)
        # It scales all that drives the flow.
        self.strength = fd.Constant(1.0)
        # It is 1 for a fluid with a stress across a shear flow, and else 0.
        self._has_cross_stress = fd.Constant(0.0)
        self._has_radial_balance = fd.Constant(1.0) if problem.swirl else self._has_cross_stress
        self._cross_stress_for: object = None
        self._law_watch = Watch(*law.foreign_constants)
        self._scaling = Scaling.of_function(self.solution, self.units)
        self._predictor: Predictor | None = None
        self._report = {"newton_iterations": 0, "substeps": 0}
        self._drift = self._make_drift()
        self._balance = None
        if problem.axis is not None and not problem.pressure_is_free:
            self._balance = RadialBalance(problem, law, self.data.nodes, settings.degree)
        self.restored({})
        # Bad boundary data is refused now, and not in the first step.
        self.set_clock(1)
        self.data.update()

        x = self.packing.unpack(self.solution)
        test = self.packing.tests()
        self.form = self._momentum(x, test) + self._conformation(x, test)
        if isinstance(self.geometry, Axisymmetric):
            self.form += around_the_axis(self.equations, self.geometry, x, test)
            if self.switches.axis is not None:
                self.form += on_the_axis(self.equations, self.geometry, x, test)
        with self.options.applied():
            self.newton = self._make_newton(test)

    # The equations.

    def _momentum(self, x: Unknowns, test: Unknowns) -> Form:
        forms = self.forms
        n = forms.n
        t = forms.t
        u, _ = x.velocity
        v, vbar = test.velocity
        c, cbar = x.conformation
        form = self.flow(x, test, self.strength * self.forcing.f)

        exit_penalty = self.switches.outflow * self.penalties.of_outflow(self.law.stress(c))
        for along in self.geometry.tangents:
            form += exit_penalty * dot(along, dot(forms.grad(u), n)) * dot(along, dot(forms.grad(v), n)) * forms.ds
        # In developed flow it is the pressure less the stress across the channel that is the same all over an opening.
        across = self._has_cross_stress * self.switches.opening * dot(t, dot(self.law.stress(cbar), t))
        if self._balance:
            across += self._has_radial_balance * self._balance.variation
        form += across * dot(n, self.equations.free(vbar)) * forms.ds
        if self._drift:
            form += self._drift.form(u, v)
        return form

    def _conformation(self, x: Unknowns, test: Unknowns) -> Form:
        forms = self.forms
        law = self.law
        u, _ = x.velocity
        c, cbar = x.conformation
        d, _ = test.conformation

        def change(c: Expr) -> Expr:
            time_derivative = self.state.rate * (law.form.carried(c) - self.state.c_past)
            return time_derivative - law.relaxation(c, self.strength * self.forcing.F)

        if _has_diffusion(self.problem, self.settings):
            # However weak the diffusion, this floor keeps Ĉ determined where no fluid crosses a facet.
            floor = fd.Constant(1e-10 * self.geometry.length / law.time_scale)
            transport = self.equations.transport(
                x.conformation, test.conformation, u, self.data.c, upwind=1, weight=1, stagnant=floor
            )
        else:
            # Fluid that enters through an opening has been sheared upstream as it is there.
            entering = change(cbar) - law.stretching(cbar, self._shear_along_facet(u))
            transport = self.equations.pure_transport(x.conformation, test.conformation, u, entering)
        stretching = forms.stretching(lambda G: law.stretching(c, G), self.equations.velocity(x), d, lifted=True)
        return inner(change(c), d) * forms.dx + transport - stretching

    def _shear_along_facet(self, u: Expr) -> Expr:
        """Return the gradient of a flow that changes along the facet as ``u`` does, and not otherwise."""
        n = self.forms.n
        t = self.forms.t
        G = self.forms.grad(u)
        shear = dot(n, dot(G, t)) * outer(n, t)
        for around in self.geometry.tangents[1:]:
            shear += dot(around, dot(G + G.T, t)) * outer(around, t)
        return shear

    def _convection_and_stress(self, x: Unknowns) -> tuple[Expr, Expr]:
        u, _ = x.velocity
        c, _ = x.conformation
        return u, self.law.stress(c)

    def _make_drift(self) -> Drift | None:
        if float(self.law.density) * self.rate > 0:
            return None
        check_rotation_is_held(self.problem, self.switches)
        directions = free_directions(self.problem, self.switches)
        if not len(directions):
            return None
        if self.settings.solver == "monolithic":
            raise InputError('a flow that neither walls nor inertia hold needs solver="auto"')
        return Drift(self.geometry, directions, self.state.u, self.one_cell, float(self.law.whole_viscosity))

    def _make_newton(self, test: Unknowns) -> Newton:
        damped = []
        if self.law.logarithmic:
            damped = [number for number, name in enumerate(self.packing.cell.names) if name == "c"]
        if self.settings.solver == "monolithic":
            return DirectNewton(self.form, self.solution, "implicit_", self.units, damped)
        newton = ReuseNewton(self.form, self.solution, self.geometry, "implicit_", self.units, damped)
        if self._drift:
            v, _ = test.velocity
            self._drift.complete(newton, self.solution, v)
        return newton

    # One solve.

    def restored(self, readings: dict[int, Readings]) -> None:
        """Start Newton's method from the state, with its traces on the facets."""
        super().restored(readings)
        state = self.state
        self._predictor = None
        cell, p, facet = self.solution.subfunctions
        cell.dat.data_wo[:] = self.packing.cell.pack(u=state.u.dat.data_ro, c=state.c.dat.data_ro)
        p.dat.data_wo[:] = state.p.dat.data_ro
        points, weights = mean_rule(facet.function_space())
        u = self.geometry.sample_velocity(state.u, points)
        traces = self.packing.facet.pack(u=u, p=sample(state.p, points), c=sample(state.c, points))
        fit(facet, (points, weights), traces)

    def update_data(self) -> None:
        self._update_cross_stress()
        self.forcing.update()
        self.data.update(float(self.strength))

    def _update_cross_stress(self) -> None:
        """Few polymers, such as Giesekus's, have a stress across a shear flow. Only their openings get the term."""
        wanted = self.law.fluid.parameters, self._law_watch.values()
        if not self.law.is_polymer or self.problem.pressure_is_free or wanted == self._cross_stress_for:
            return
        self._cross_stress_for = wanted
        # A law may have a threshold, so it is tried well beyond the linear range, if it has a steady shear there.
        for weissenberg in ([0.2, 3, 50], [0.2]):
            with suppress(RunError):
                _, stress = self.data.shear(self.law.fluid, np.array(weissenberg) / self.law.time_scale)
                across = np.abs(WITH_C33.entry(stress, 1, 1))
                shear = np.abs(WITH_C33.entry(stress, 0, 1))
                self._has_cross_stress.assign(float((across > 1e-9 * shear).any()))
                return

    def converge(self, tolerance: float = 0) -> None:
        """Run Newton's method from ``solution``, with the data at the problem's time. It may raise SolveFailure."""
        self.update_data()
        self._rebalance()
        for _ in range(MOST_BALANCES):
            self.newton.solve(tolerance)
            with self.solution.dat.vec_ro as x:
                self._scaling.fit(x.array_r)
            if self._rebalance() <= max(tolerance, BALANCED) * self.unit_of("p"):
                break
        else:
            raise SolveFailure(Cause.NONLINEAR)
        cell, _, _ = self.solution.subfunctions
        if self._drift:
            points = self._drift.points
            u = self.geometry.cells.pushed(self.packing.cell.of(sample(cell, points), "u"), points)
            self._drift.check(u, self.unit_of("u"))
        bound = self.law.fluid.max_trace
        if bound is not None and not self.law.logarithmic:
            C = self.packing.cell.of(sample(cell, lattice(2 * self.settings.degree)), "c")
            if self.problem.tags.any(self.law.trace(C) >= bound):
                raise SolveFailure(Cause.OUT_OF_RANGE)

    def _rebalance(self) -> float:
        """Renew the pressure across the openings. Return by how much it has changed."""
        if self._balance is None or not float(self._has_radial_balance):
            return 0.0
        _, _, facet = self.solution.dat.data_ro
        return self._balance.update(self.packing.facet.of(facet, "u"), self.packing.facet.of(facet, "c"))

    def unit_of(self, name: str) -> float:
        """Return the unit of a field in the last solution that has converged."""
        return float(self._scaling.by_component[self.packing.names.index(name)])

    # One step.

    def report(self) -> dict[str, float]:
        return dict(self._report)

    def _step(self) -> NodalValues:
        start = self.solution.copy(deepcopy=True)
        iterations = self.newton.iterations
        try:
            parts = self._step_in_parts()
        except BaseException:
            start.dat.copy(self.solution.dat)
            raise
        self._report = {"newton_iterations": self.newton.iterations - iterations, "substeps": parts}
        self._predictor = self._predictor or Predictor()
        with self.solution.dat.vec_ro as x:
            self._predictor.record(x)
        return self.packing.values(self.solution)

    def _step_in_parts(self) -> int:
        """Take the step in one part, unless Newton's method fails. Return how many parts it took."""
        state = self.state
        settings = self.settings
        last_good = self.solution.copy(deepcopy=True)
        latest, earlier = state.levels
        now = self._level(*latest)
        before = self._level(*earlier)
        if self._predictor:
            with self.solution.dat.vec_wo as x:
                self._predictor.predict(x, self._scaling.norm)
        # All three are shares of the step. Before the first step there is no previous part.
        done = 0.0
        share = 1.0
        previous = 1.0 if state.step > 0 else 0.0
        parts = 0
        while done < 1:
            self.set_clock(state.step + done + share)
            ratio = share / previous if previous and settings.time_order == 2 else 0
            state.prepare_step(share * settings.tau, ratio, now, before)
            try:
                self.converge()
            except SolveFailure as failure:
                if share <= SMALLEST_PART:
                    cure = advice(self, failure.cause, at_first_motion=False)
                    message = f"Newton's method failed, also in 1/{1 / share:.0f} of the step ({failure}). {cure}"
                    raise StepFailure(message) from None
                last_good.dat.copy(self.solution.dat)
                share /= 2
                continue
            self.solution.dat.copy(last_good.dat)
            before = now
            now = self._level_of_solution()
            previous = share
            done += share
            parts += 1
            if done % (2 * share) == 0:
                share *= 2
        return parts

    def _level_of_solution(self) -> Level:
        u, _, c = self.packing.values(self.solution)
        return self._level(u, c)

    def _level(self, u: np.ndarray, c: np.ndarray) -> Level:
        """Put the projection of what is carried in place of ``c``. The time derivative sees no more of it than that."""
        if not self.law.logarithmic or self.law.fluid.max_trace is None:
            return Level(u, c)
        points, weights = cell_rule(self.forms.cell_degree)
        work = self.state.c_past
        work.dat.data_wo[:] = c
        fit(work, (points, weights), self.law.carried(sample(work, points)))
        return Level(u, work.dat.data_ro.copy())
