"""The paper's spaces and forms with the lifted gradient, for any fluid, and with every term at the new time."""

from collections.abc import Iterator
from contextlib import contextmanager

import firedrake as fd
import numpy as np
from ufl import Form, dot
from ufl.core.expr import Expr

from peterlin.assembly.cellwise import CellwiseForm
from peterlin.assembly.layout import Layout
from peterlin.base.errors import InputError, RunError
from peterlin.base.runtime import largest
from peterlin.discretisation.conditions.radial_balance import RadialBalance
from peterlin.discretisation.conditions.wall import PowerLawSlip
from peterlin.discretisation.form_variants import warn_of_unused
from peterlin.discretisation.packing import Unknowns
from peterlin.discretisation.penalties import LocalPenalties
from peterlin.discretisation.physics.generalised_newtonian import Viscosity, viscous_law
from peterlin.discretisation.physics.rheology import Rheology
from peterlin.discretisation.physics.viscoelastic import Elasticity, elastic_law
from peterlin.discretisation.revolution import on_the_axis
from peterlin.discretisation.rigid_modes import Drift, check_rotation_is_held, free_directions
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.state import Level, NodalValues
from peterlin.discretisation.system import HDG
from peterlin.discretisation.tractions import Readings
from peterlin.linalg.extrapolation import Predictor
from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.linalg.linearisation import Linearisation
from peterlin.linalg.newton import DirectNewton, Newton, ReuseNewton
from peterlin.linalg.scaling import Scaling
from peterlin.mesh.axis import Axisymmetric
from peterlin.mesh.sampling import sample
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.kinds import ViscousFluid
from peterlin.model.problem import Problem
from peterlin.solvers.advice import advice

# A step that fails is halved until it is this share of the whole.
SMALLEST_PART = 2**-8
# The pressure across an opening is renewed until it changes by less than this share of the pressure's unit.
BALANCED = 1e-9
MOST_BALANCES = 40
# A flow may slide this many times as fast as its stress could shear it. About four digits are then left.
MOST_SLIP = 1e12


class StepFailure(RunError):
    """Newton's method has failed, also in the smallest part of a time step."""


class ImplicitHDG(HDG):
    prefixes = ("implicit_",)
    penalties: LocalPenalties
    rheology: Rheology
    # Between periodic sides a pattern can lie anywhere, and the mesh's error makes it slide. Its steady equations are
    # singular, or have no solution. It is then held by steps of time with this rate, far above that of the sliding.
    pinning_rate = 0.0

    def __init__(self, problem: Problem, settings: Settings) -> None:
        is_viscous = isinstance(problem.fluid, ViscousFluid)
        law = viscous_law(problem, settings) if is_viscous else elastic_law(problem, settings)
        super().__init__(problem, settings, law, LocalPenalties(problem, settings, law), 0 if is_viscous else law.size)
        # It scales all that drives the flow.
        self.strength = fd.Constant(1.0)
        if isinstance(law, ElasticLaw):
            self.rheology = Elasticity(self, law, self.penalties, self.strength * self.forcing.F)
        else:
            self.rheology = Viscosity(self, law, self.penalties)
        if self.variant:
            warn_of_unused(self.variant, self.rheology.unused_forms, self.geometry)
        self._scaling = Scaling.of_function(self.solution, self.units)
        self._predictor: Predictor | None = None
        self._report: dict[str, float] = {"newton_iterations": 0, "substeps": 0}
        self._drift = self._make_drift()
        self._slip = None if self.switches.power_slip is None else PowerLawSlip(self.equations, self.packing.facet)
        self._balance = None
        if problem.axis is not None and not problem.pressure_is_free:
            self._balance = RadialBalance(problem, law, self.data.nodes, self.packing.facet, settings.degree)
        self.restored({})
        # Bad boundary data is refused now, and not in the first step.
        self.set_clock(1)
        self.data.update()

        x = self.mode.packing.unpack(self.mode.solution)
        test = self.mode.packing.tests()
        self.form = self._momentum(x, test) + self.rheology.form(x, test)
        with self.options.applied():
            self.newton = self._make_newton(test)

    # The equations.

    def _momentum(self, x: Unknowns, test: Unknowns) -> Form:
        u, _ = x.velocity
        v, vbar = test.velocity
        form = self.flow(x, test, self.strength * self.forcing.f)
        if self._balance:
            form += self._balance.variation * dot(self.forms.n, self.equations.free(vbar)) * self.forms.ds
        if self._slip:
            form += self._slip.form(x, test)
        if self._drift:
            form += self._drift.form(u, v)
        if isinstance(self.geometry, Axisymmetric) and self.switches.axis is not None:
            form += on_the_axis(self.equations, self.geometry, x, test)
        return form

    def _convection_and_stress(self, x: Unknowns) -> tuple[Expr, Expr]:
        u, _ = x.velocity
        return u, self.rheology.stress(x)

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
        safeguard = self.rheology.safeguard._replace(limit=self._slip.limit if self._slip else None)
        if self.settings.solver == "monolithic":
            return DirectNewton(self.form, self.solution, "implicit_", self.units, safeguard)
        layout = Layout(self.packing.space, self.geometry, self.packing.groups)
        form = CellwiseForm(self.form, self.mode.solution, layout, self.mode.select)
        form.coupling = self._balance
        newton = ReuseNewton(form, self.solution, "implicit_", self.units, safeguard)
        if self._drift:
            v, _ = test.velocity
            self._drift.complete(newton, self.mode.solution, v)
        return newton

    # One solve.

    def restored(self, readings: dict[int, Readings]) -> None:
        """Start Newton's method from the state, with its traces on the facets."""
        super().restored(readings)
        self._predictor = None
        self.packing.take(self.solution, self.state.u, self.state.p, self.state.c)

    def update_data(self) -> None:
        self.rheology.update()
        if self._balance:
            self._balance.is_active = self.problem.swirl or self.rheology.has_cross_stress
        self.forcing.update()
        self.data.update(float(self.strength))

    def converge(self, tolerance: float = 0) -> None:
        """Run Newton's method from ``solution``, with the data at the problem's time. It may raise SolveFailure."""
        self.update_data()
        self.rheology.converge(self._balanced_newton, tolerance)
        if self.problem.slip_walls:
            self._check_friction()
        if self._drift:
            cell, _, _ = self.solution.subfunctions
            points = self._drift.points
            u = self.geometry.cells.pushed(self.packing.cell.of(sample(cell, points), "u"), points)
            self._drift.check(u, self.unit_of("u"))

    def _check_friction(self) -> None:
        """Refuse a flow that only a stress drives, if it slides so fast that its friction is round-off."""
        length = self.geometry.length
        driving = max(self.data.pressure_difference, self.forcing.greatest_force * length)
        if not driving or self.data.greatest_speed or float(self.law.density) * float(self.state.rate):
            return
        u, _, _ = self.packing.values(self.solution)
        speed = largest(self.geometry.comm, np.abs(u))
        if float(self.law.whole_viscosity) * speed / length > MOST_SLIP * driving:
            raise InputError(
                "the walls slip so freely that their friction, which alone holds this flow, is lost in round-off. "
                "Lower the slip, or prescribe the FlowRate."
            )

    def _balanced_newton(self, tolerance: float) -> None:
        """Only the monolithic solver, whose Jacobian lacks the radial balance, needs more than one round."""
        self.rebalance()
        for _ in range(MOST_BALANCES):
            self.newton.solve(tolerance)
            with self.solution.dat.vec_ro as x:
                self._scaling.fit(x.array_r)
            if self.rebalance() <= max(tolerance, BALANCED) * self.unit_of("p"):
                return
        raise SolveFailure(Cause.NONLINEAR)

    def rebalance(self) -> float:
        """Renew the pressure across the openings. Return by how much it has changed."""
        if self._balance is None:
            return 0.0
        _, _, facet = self.solution.dat.data_ro
        return self._balance.renew(facet)

    def unit_of(self, name: str) -> float:
        """Return the unit of a field in the last solution that has converged."""
        return float(self._scaling.by_component[self.packing.names.index(name)])

    # Small disturbances.

    @property
    def may_be_unsteady(self) -> bool:
        """Without memory and inertia a flow follows its data at once."""
        return isinstance(self.law, ElasticLaw) or float(self.law.density) > 0

    @property
    def linearisation(self) -> Linearisation:
        if not isinstance(self.newton, ReuseNewton):
            raise InputError('this needs the derivatives of solver="auto"')
        return self.newton.linearisation

    @contextmanager
    def linearised(self, shift: float = 0) -> Iterator[Linearisation]:
        """Yield the Jacobian at the solution, with ``shift`` times its change for the time derivative."""
        self.update_data()
        try:
            if rate := shift or self._least_shift:
                self._prepare_euler_step(1 / rate)
            self.linearisation.update()
            with self.options.applied():
                yield self.linearisation
        finally:
            self.state.rate.assign(0.0)

    @property
    def artificial_rate(self) -> float | None:
        """An eigenvalue that only the holding of a mean flow brings, if there is one."""
        density = float(self.law.density)
        return self._drift.rate(density) if self._drift and density else None

    @property
    def _least_shift(self) -> float:
        return 0.0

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

    def _prepare_euler_step(self, tau: float) -> None:
        """Give the equations the time derivative of backward Euler, from the solution as it stands."""
        level = self._level_of_solution()
        self.state.prepare_step(tau, 0, level, level)

    def _level_of_solution(self) -> Level:
        u, _, c = self.packing.values(self.solution)
        return self._level(u, c)

    def _level(self, u: np.ndarray, c: np.ndarray) -> Level:
        return Level(u, self.rheology.carried(c))
