"""Newton's method for a System, and the Jacobian that it leaves."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from peterlin.base.errors import InputError
from peterlin.discretisation.form_variants import warn_of_unused
from peterlin.discretisation.physics.kinds import rheology_of
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.system import System
from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.linalg.linearisation import Linearisation
from peterlin.linalg.newton import DirectNewton, Newton, ReuseNewton
from peterlin.linalg.options import UserOptions
from peterlin.model.problem import Problem
from peterlin.solvers.surface_start import converge_from_rest

PREFIX = "implicit_"
# The global unknowns are renewed until they change by less than this fraction of the pressure's scale.
BALANCED = 1e-9
MOST_BALANCES = 40


def implicit_system(problem: Problem, settings: Settings, rate: float, first_time: float) -> System:
    """Return the system of the implicit scheme. Bad boundary data at the ``first_time`` is refused now."""
    system = System(problem, settings, rheology_of(problem, settings), rate)
    if system.variant:
        warn_of_unused(system.variant, system.rheology.unused_forms, system.geometry)
    system.start_from_state()
    problem.time.assign(first_time)
    system.update_boundary_data()
    return system


class NonlinearSolver:
    """The solver of F(x) = 0 for a ``system``, with its time derivative and its parameters as they stand."""

    # Between periodic sides a pattern can lie anywhere, and the mesh's error makes it slide. Its steady equations are
    # singular, or have no solution. It is then held by steps of time with this rate, far above that of the sliding.
    pinning_rate = 0.0
    # Its disturbances are uniform along the third direction.
    wavenumber = None

    def __init__(self, system: System) -> None:
        self.system = system
        self.packing = system.packing
        self.options = UserOptions(system.settings.petsc_options, system.geometry.comm)
        self.newton: Newton
        with self.options.applied():
            if system.settings.solver == "monolithic":
                self.newton = DirectNewton(system.form, system.solution, PREFIX, system.scales, system.safeguard)
            else:
                self.newton = ReuseNewton(system.operator, system.solution, PREFIX, system.scales, system.safeguard)

    def converge(self, tolerance: float = 0) -> None:
        """Run Newton's method from the solution, with the data at the problem's time. It may raise SolveFailure."""
        system = self.system
        system.update()
        system.check_data()
        converge = partial(system.rheology.converge, system, self._newton)
        with self.options.applied():
            if system.surface and not system.surface.speed(system):
                converge_from_rest(system, converge, tolerance)
            else:
                converge(tolerance)
            if system.surface and not tolerance:
                # The last step has moved the mesh. One more, which hardly does, takes ∇·u to round-off.
                self._newton(0)
        system.check_solution()

    def warn_of_unused_options(self) -> None:
        self.options.warn_of_unused((PREFIX,))

    def advice(self, cause: Cause, *, at_first_motion: bool = False) -> str:
        """Return the likeliest cause of a failure, and its cure."""
        rheology = self.system.rheology
        if fault := rheology.fault(self.system.state):
            return fault
        if self.options.given:
            return "Try without the petsc_options first."
        cure = rheology.advice(cause, at_first_motion=at_first_motion)
        if surface := self.system.surface:
            return f"{surface.advice()} {cure}" if rheology.conformation_count else surface.advice()
        energy = self.system.energy
        if energy and not at_first_motion and (of_heat := energy.advice(self.system)):
            cure = f"{of_heat} If heat is not the cause: {cure[0].lower()}{cure[1:]}"
        if added := [field.name for physics in self.system.added if physics is not energy for field in physics.fields]:
            return f"Check first that the equation of {' and '.join(added)} has one solution. If it has: {cure}"
        return cure

    @property
    def linearisation(self) -> Linearisation:
        if not isinstance(self.newton, ReuseNewton):
            raise InputError('this needs the derivatives of solver="auto"')
        return self.newton.linearisation

    @contextmanager
    def linearised(self, shift: float = 0) -> Iterator[Linearisation]:
        """Yield J + ``shift`` M, at the solution."""
        system = self.system
        system.update()
        with system.time_derivative_removed_after():
            if shift or self._least_shift:
                system.set_euler_step(1 / (shift or self._least_shift), of_fluid_alone=not shift)
            self.linearisation.update()
            with self.options.applied():
                yield self.linearisation

    @property
    def _least_shift(self) -> float:
        return 0.0

    def _newton(self, tolerance: float) -> None:
        """Only the monolithic solver, whose Jacobian lacks the global unknowns, needs more than one round."""
        system = self.system
        system.renew_global_unknowns()
        for _ in range(MOST_BALANCES):
            self.newton.solve(tolerance)
            system.fit_scales()
            if system.renew_global_unknowns() <= max(tolerance, BALANCED) * system.scale_of("p"):
                return
        raise SolveFailure(Cause.NONLINEAR)
