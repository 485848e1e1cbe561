"""Time stepping by backward Euler or BDF2 in equal steps: the paper's linear steps, and the implicit one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import firedrake as fd

from peterlin.base.errors import RunError
from peterlin.discretisation.base import Discretisation
from peterlin.discretisation.fields import Values
from peterlin.discretisation.paper.lagged import LinearStep
from peterlin.discretisation.state import assign, nodal_values
from peterlin.discretisation.system import System
from peterlin.discretisation.tractions import Readings
from peterlin.linalg.extrapolation import Predictor
from peterlin.linalg.failure import SolveFailure
from peterlin.linalg.options import UserOptions
from peterlin.linalg.step_control import StepControl
from peterlin.solvers.nonlinear import NonlinearSolver

# A step that fails is halved until it is this fraction of the whole.
SMALLEST_PART = 2**-8


class StepFailure(RunError):
    """Newton's method has failed, also in the smallest part of a time step."""


class Stepper(ABC):
    """The clock of a ``discretisation``: the number of the ``step``, and the ``earlier`` levels of the state."""

    # What a checkpoint adds to the name of a field, for each earlier level.
    suffixes: tuple[str, ...] = ("_old",)

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation = discretisation
        self.settings = discretisation.settings
        self.step = 0
        self.earlier = [discretisation.state.new_level(suffix) for suffix in self.suffixes]

    @property
    def time(self) -> float:
        return self.time_of(self.step)

    def time_of(self, step: float) -> float:
        return self.settings.time_of(step)

    @property
    def is_finished(self) -> bool:
        return self.step >= self.settings.steps

    @property
    def levels(self) -> list[Values]:
        """The nodal values of the state, and then those of the earlier levels."""
        return [nodal_values(level) for level in (self.discretisation.state, *self.earlier)]

    def advance(self) -> None:
        """Take one step. If that fails, the state stays as it was."""
        values = self._solve()
        kept = [{name: own.copy() for name, own in level.items()} for level in self.levels[:-1]]
        self.discretisation.accept(values)
        for level, own in zip(self.earlier, kept, strict=True):
            assign(level, own)
        self.step += 1
        self._after_step()

    def stop_at(self, time: float) -> None:
        """Let no step go beyond this ``time``, if the steps adapt."""
        return

    @abstractmethod
    def report(self) -> dict[str, float]:
        """Return its own columns of the history."""

    @property
    def stored_functions(self) -> list[fd.Function]:
        """Those that a restart needs."""
        return [function for level in (self.discretisation.state, *self.earlier) for function in level.values()]

    @property
    def clock(self) -> dict[str, Any]:
        """What else it needs, if the steps are not equal."""
        return {}

    def resume(self, step: int, clock: Mapping[str, Any], readings: dict[int, Readings]) -> None:
        """Go on from a checkpoint, whose functions have been read."""
        self.step = step
        self.discretisation.restored(readings)

    @abstractmethod
    def _solve(self) -> Values:
        """Return the nodal values after the next step."""

    @abstractmethod
    def _after_step(self) -> None: ...


class LinearStepper(Stepper):
    """A stepper for one of the paper's linear steps."""

    def __init__(self, scheme: LinearStep) -> None:
        super().__init__(scheme.discretisation)
        self.scheme = scheme
        self._options = UserOptions(self.settings.petsc_options, scheme.discretisation.geometry.comm)

    def report(self) -> dict[str, float]:
        return self.scheme.report()

    def _solve(self) -> Values:
        discretisation = self.discretisation
        discretisation.has_fluxes = False
        discretisation.problem.time.assign(self.time_of(self.step + 1))
        ratio = float(self.settings.time_order == 2 and self.step > 0)
        discretisation.state.set_time_derivative(self.settings.tau, ratio, *self.levels)
        discretisation.state.set_lagged(ratio, *self.levels)
        with self._options.applied():
            return self.scheme.solve()

    def _after_step(self) -> None:
        self.scheme.correct()
        self._options.warn_of_unused(self.scheme.prefixes)


class ImplicitStepper(Stepper):
    """A stepper that has every term at the new time, and solves by Newton's method."""

    def __init__(self, system: System, columns: tuple[str, ...]) -> None:
        """It adds these ``columns`` to the history, beside the count of Newton's iterations."""
        super().__init__(system)
        self.system = system
        self.solver = NonlinearSolver(system)
        self._report: dict[str, float] = dict.fromkeys(("newton_iterations", *columns), 0)

    def report(self) -> dict[str, float]:
        return dict(self._report)

    def resume(self, step: int, clock: Mapping[str, Any], readings: dict[int, Readings]) -> None:
        super().resume(step, clock, readings)
        self.system.start_from_state()

    @contextmanager
    def _whole_step(self) -> Iterator[None]:
        """Count Newton's iterations inside, and restore the solution after any exception."""
        solution = self.system.solution
        start = solution.copy(deepcopy=True)
        iterations = self.solver.newton.iterations
        try:
            yield
        except BaseException:
            start.dat.copy(solution.dat)
            raise
        self._report["newton_iterations"] = self.solver.newton.iterations - iterations

    def _failure(self, failure: SolveFailure, where: str) -> StepFailure:
        return StepFailure(f"Newton's method failed, also in {where} ({failure}). {self.solver.advice(failure.cause)}")

    def _after_step(self) -> None:
        self.solver.warn_of_unused_options()


class EqualStepper(ImplicitStepper):
    """The implicit scheme in equal steps. One in which Newton's method fails is taken in parts."""

    def __init__(self, system: System) -> None:
        super().__init__(system, ("substeps",))
        self._predictor: Predictor | None = None

    def resume(self, step: int, clock: Mapping[str, Any], readings: dict[int, Readings]) -> None:
        super().resume(step, clock, readings)
        self._predictor = None

    def _solve(self) -> Values:
        system = self.system
        control = StepControl(system.solution, 1.0, shortest=SMALLEST_PART)
        with self._whole_step():
            try:
                self._report["substeps"] = self._step_in_parts(control)
            except SolveFailure as failure:
                raise self._failure(failure, f"1/{1 / control.length:.0f} of the step") from None
        self._predictor = self._predictor or Predictor()
        with system.solution.dat.vec_ro as x:
            self._predictor.record(x)
        return system.values()

    def _step_in_parts(self, control: StepControl) -> int:
        """Return how many parts the step took. The lengths of the ``control`` are fractions of it."""
        system = self.system
        settings = self.settings
        now, before = map(system.level, self.levels)
        done = 0.0
        # Before the first step there is no previous part.
        previous = 1.0 if self.step > 0 else 0.0

        def take_part(part: float) -> float:
            if self._predictor and part == 1:
                with system.solution.dat.vec_wo as x:
                    self._predictor.predict(x, system.scaling.norm)
            system.problem.time.assign(self.time_of(self.step + done + part))
            ratio = part / previous if previous and settings.time_order == 2 else 0
            system.state.set_time_derivative(part * settings.tau, ratio, now, before)
            self.solver.converge()
            return part

        parts = 0
        for part in control.steps(take_part):
            parts += 1
            done += part
            if done >= 1:
                break
            before, now = now, system.level(system.values())
            previous = part
            if done % (2 * part) == 0:
                control.length *= 2
        return parts
