"""Steady flows, and sweeps over their parameters."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import Any, Self

from firedrake.petsc import PETSc

from peterlin.analysis.enrichment import Higher
from peterlin.analysis.resolution import Resolution
from peterlin.base import progress as terminal
from peterlin.base.errors import InputError, RunError, check_choice, check_real
from peterlin.base.interrupts import holds_interrupts
from peterlin.base.runtime import warn
from peterlin.discretisation.physics.shear_banding import Banding
from peterlin.discretisation.settings import IMPLICIT, Settings
from peterlin.flow.compilation import compiling
from peterlin.flow.flow import Flow, check_names
from peterlin.flow.output.recorder import SweepRecorder, reading_columns
from peterlin.flow.start import Start
from peterlin.linalg.failure import SolveFailure
from peterlin.model.fluids.times import times_of
from peterlin.model.problem import Problem
from peterlin.solvers.advice import advice
from peterlin.solvers.continuation import Continuation, Point
from peterlin.solvers.steady_state import SteadyHDG

# The settings that a steady flow has no use for.
OF_TIME = ("final_time", "steps", "tolerance", "time_order", "keep_positive", "scheme")
# From rest, the way leads through a fluid with this share of each of its times.
NEARLY_NEWTONIAN = 2**-12
# A way from rest that ends below this share of the data has not begun.
WEAKEST = 1e-3
# A stored solution that Newton's method moves by more than this share of its fields is one of other equations.
STALE = 1e-3


class Sweeping(Flow):
    """The part of ``Steady`` that finds solutions."""

    _scheme: SteadyHDG

    def __init__(self, problem: Problem, start: Flow | Start | str | Path | None, settings: dict[str, Any]) -> None:
        check_names(settings, without=OF_TIME)
        super().__init__(problem, Settings(scheme=IMPLICIT, **settings), SteadyHDG, start)
        self._way = Continuation(self._scheme)
        self._has_start = start is not None
        self._banding = Banding(self._scheme)
        self._resolution = Resolution(self._scheme)
        self._initial = self._scheme.solution.copy(deepcopy=True)
        # That of the current solution. The user's ``fluid`` is a copy of its fluid, since they may change it.
        self._point = Point(self._scheme.problem.fluid, self._scheme.problem.parameter_values)
        self.fluid = self._point.fluid.replace()
        self._recorder: SweepRecorder | None = None
        # The share of the data that the last failed way from rest came to.
        self._reached: float | None = None

    @holds_interrupts
    def solve(
        self,
        output: str | Path | None = None,
        *,
        overwrite: bool = False,
        progress: bool | None = None,
        **parameters: Any,
    ) -> Self:
        """Continue from the last solution, or from rest, to new parameters. Return the flow.

        If it cannot arrive, it raises RunError and keeps the last solution that it has found.

        Args:
            output: A folder for each solution. One that is there already is taken from there. By default none.
            overwrite: Whether to replace an earlier sweep there, at the first call. By default False.
            progress: Whether to show a bar. By default it is shown on a terminal, and a log gets a line now and then.
            parameters: New values of the fluid's parameters or the problem's, in their units. With several modes,
                a sequence, or one entry by a name such as relaxation_time_2. By default they stay.
        """
        self._solve(output, overwrite, progress, parameters)
        self._warn_if_unresolved()
        return self

    def _warn_if_unresolved(self) -> None:
        if doubt := self._resolution.doubt():
            warn(self._comm, doubt)

    def _solve(
        self, output: str | Path | None, overwrite: bool, progress: bool | None, changes: dict[str, Any]
    ) -> None:
        """Do all but check the mesh, which a refinement does by its error bar."""
        self._guard.check()
        target = self._target(changes)
        recorder = None if output is None else self._recorder_of(Path(output), overwrite)
        started = perf_counter()
        iterations = self._scheme.newton.iterations
        before = self._way.last
        self._log = terminal.Log(self._comm, progress)
        look = {"bar_format": "{desc} {percentage:3.0f}%|{bar}| {elapsed}"}
        try:
            with (
                nullcontext() if self.history else compiling(self.problem, self._settings),
                terminal.progress_bar(self._comm, 0, 1, progress, **look) as self._bar,
            ):
                arrived = self._find(target, recorder)
                self._show(target, 1 if arrived else self._bar.n)
        finally:
            if self._settle_on_last(before):
                self._record(recorder, started, iterations)
        if not arrived:
            raise RunError(self._complaint(target))
        self._warn_of_solution()

    def _warn_of_solution(self) -> None:
        self._warn_if_time_stops_it()
        if drift := self._scheme.drift:
            warn(
                self._comm,
                f"this flow does not quite come to rest. Where the fluid does not relax, its stress drifts, and the "
                f"velocity changes with it by {drift:.0e} of itself in each long step. A Simulation shows the history.",
            )
        if doubt := self._banding.doubt():
            warn(self._comm, doubt)

    def summary(self) -> dict[str, Any]:
        """Return the parameters and the diagnostics of the current solution."""
        if not self.history:
            raise InputError("there is no solution to summarise: call solve() first")
        summary = self._summary(*self._point.parameters) | self._summary("newton_iterations", "seconds")
        return summary | (self.errors() if self.problem.exact else {})

    def _require_solution(self) -> None:
        self._guard.check()
        if self._way.last is None:
            raise InputError("there is no solution yet: call solve() first")
        self._guard.check_data()

    @cached_property
    def _higher(self) -> Higher:
        return Higher(self._scheme)

    @contextmanager
    def _at_solution(self) -> Iterator[None]:
        """Inside, the scheme may leave its solution and its parameters. It gets them back, as do named Constants."""
        self._require_solution()
        named = self._scheme.problem.parameters
        users = self._scheme.problem.parameter_values
        try:
            self._way.return_to_last()
            yield
        except SolveFailure as failure:
            raise RunError(f"the equations at this solution are singular, or nearly so ({failure})") from None
        finally:
            self._way.return_to_last()
            self._scheme.update_data()
            self._scheme.rebalance()
            for name, value in users.items():
                named[name].assign(value)

    def _target(self, changes: dict[str, Any]) -> Point:
        problem = self._scheme.problem
        now = Point(self.fluid, problem.parameter_values)
        if type(self.fluid) is not type(problem.fluid) or self.fluid.switches != problem.fluid.switches:
            raise InputError("only the numbers of flow.fluid can change: make a new Problem for another model")
        for name, value in changes.items():
            if now.data and name not in self.fluid.modes[0].parameters:
                check_choice(f"a parameter of {type(self.fluid).__name__} or of the problem", name, now.parameters)
            if name in now.data:
                changes[name] = check_real(name, value)
        target = now.changed(changes)
        if target.fluid.switches != problem.fluid.switches:
            raise InputError("a sweep cannot change the number of modes: make a new Problem, with start=flow")
        self._scheme.check(target.fluid)
        if problem.exact and target.fluid.parameters != problem.fluid.parameters:
            raise InputError("the forcing of an exact solution is that of the problem's fluid: make a new Problem")
        return target

    def _find(self, target: Point, recorder: SweepRecorder | None) -> bool:
        way = self._way
        scheme = self._scheme
        self._show(target, 0)
        if recorder and recorder.stored and self._from_folder(target, recorder):
            return True
        scheme.use(target.fluid, target.data, 1)
        if not scheme.law.has_unique_steady_state:
            self._initial.dat.copy(scheme.solution.dat)
            return way.attempt(target)
        if way.last is None:
            return way.attempt(target) or (self._has_start and self._at_once(target)) or self._from_rest(target)
        if (way.last.values != target.values).any():
            return way.walk(target, self._show)
        # Only data without a name can have changed, and there is no way to walk along that.
        way.return_to_last()
        if way.attempt(target):
            return True
        way.forget()
        return self._at_once(target) or self._from_rest(target)

    def _from_folder(self, target: Point, recorder: SweepRecorder) -> bool:
        """Take up the stored solution at ``target``, or else the last, if there is none to go on from."""
        index = recorder.index_of(target.parameters)
        if index is None and self._way.last is not None:
            return False
        number = len(recorder.stored) - 1 if index is None else index
        recorder.load(number)
        stored = recorder.stored[number]
        if not self._way.attempt(target.changed(stored.fluid | stored.swept)):
            return False
        if self._scheme.distance_from_state() > STALE:
            warn(
                self._comm,
                f"solution {number + 1} in '{recorder.folder}' does not solve these equations, so its files and its "
                "row of the history are out of date. The flow has the right one. Use overwrite=True to replace them.",
            )
        return index is not None

    def _at_once(self, target: Point) -> bool:
        """Damped Newton steps often arrive from rest where they do not from a solution of another mesh."""
        self._scheme.come_to_rest()
        return self._way.attempt(target)

    def _from_rest(self, target: Point) -> bool:
        """First the flow is driven ever harder, with little elasticity. Then the relaxation time grows."""
        way = self._way
        scheme = self._scheme
        gentle = self._nearly_newtonian(target)
        scheme.use(gentle.fluid, gentle.data, 0)
        scheme.come_to_rest()
        way.remember(replace(gentle, strength=0))
        return way.walk(gentle, self._show) and (gentle is target or way.walk(target, self._show, share=0.5))

    def _nearly_newtonian(self, target: Point) -> Point:
        """``target`` itself, if its fluid has no relaxation time that can change."""
        times = times_of(target.fluid)
        if any(times.values()):
            with suppress(InputError):
                gentle = target.changed({name: NEARLY_NEWTONIAN * value for name, value in times.items()})
                self._scheme.law.check(gentle.fluid)
                return gentle
        return target

    def _settle_on_last(self, before: Point | None) -> bool:
        """Make the last solution that was found the flow's own. Return whether that is a new one."""
        way = self._way
        last = self._way.last
        if last is None or last.strength < 1:
            self._reached = None if last is None else last.strength
            way.forget()
            self._scheme.use(self._point.fluid, self._point.data, 1)
            self._scheme.restored({})
            return False
        way.return_to_last()
        if last is before:
            # Data that has just been refused is refused again at the next solve.
            with suppress(InputError, RunError):
                self._scheme.update_data()
            return False
        if way.is_loose and not way.attempt(last):
            way.return_to_last()
        self._scheme.accept()
        self._guard.note_data(self._scheme.problem)
        self._point = last
        self.fluid = last.fluid.replace()
        return True

    def _record(self, recorder: SweepRecorder | None, started: float, iterations: int) -> None:
        """The work for this solution has ``started`` at that time, and after so many ``iterations``."""
        seconds = max(self._comm.allgather(perf_counter() - started))
        counts = {"newton_iterations": self._scheme.newton.iterations - iterations, "seconds": seconds}
        self._observe({"step": len(self.history) + 1, **self._point.parameters}, "this steady solution")
        del self.history[-1]["substeps"]
        self.history[-1] |= counts | reading_columns(self._scheme)
        if recorder:
            recorder.record(self.history[-1], self._point.parameters, self.summary())
        if self._comm.size > 1:
            PETSc.garbage_cleanup(self._comm)

    def _recorder_of(self, folder: Path, overwrite: bool) -> SweepRecorder:
        """``overwrite`` acts once, so that it can stand in the loop of a sweep."""
        if self._recorder is None or self._recorder.folder != folder:
            self._recorder = None
            self._recorder = SweepRecorder(folder, self._scheme, self._observer, overwrite=overwrite)
        else:
            self._recorder.refresh()
        return self._recorder

    def _show(self, point: Point, done: float) -> None:
        driving = f", driven at {point.strength:.0%}" if point.strength < 1 else ""
        self._bar.n = done
        where = f"{_changes(point, self._point) or 'Steady flow'}{driving}"
        self._bar.set_description_str(where)
        self._log.note(f"{where}: {done:.0%} of the way")

    def _warn_if_time_stops_it(self) -> None:
        problem = self._scheme.problem
        if problem.is_timed and self.history[-1]["kinetic_energy"] == 0 and problem.time in problem.leaves():
            warn(self._comm, "Steady takes the data at t = 0, and there it drives no flow. Give data without the time.")

    def _complaint(self, target: Point) -> str:
        failure = self._way.failure
        is_lost = self._way.last is None
        cause = f"Newton's method fails ({failure.value})"
        at_first_motion = is_lost and self._reached is not None and self._reached < WEAKEST
        cure = advice(self._scheme, failure, at_first_motion=at_first_motion)
        if not is_lost and not self._scheme.options.given and (flatness := self._banding.flatness()):
            cure = flatness
        elif not at_first_motion and self._scheme.may_be_unsteady:
            cure += " The flow may also have no steady state there, which a Simulation would show."
            if not is_lost and self._scheme.law.has_unique_steady_state:
                cure += " If its branch turns back, follow() goes round that."
        if is_lost and self._reached is None:
            return f"no steady flow was found: {cause}. {cure}"
        if is_lost:
            reached = f"{self._reached:.3g} times the boundary data and the forcing"
            return f"no steady flow was found: from rest, {cause} beyond {reached}. {cure}"
        where = f"at {_changes(target, self._point) or 'these data'}"
        last = _changes(self._point, target) or "the last solution"
        if factor := _factor_of_all_times(self._point, target):
            where = "for this fluid"
            last = f"{last} (without inertia or slip, that is as {factor:.3g} of the rate)"
        return (
            f"no steady flow was found {where}: {cause} beyond {last}, which is the solution that the flow keeps. "
            f"{self._observer.largest_stress()} {cure}"
        )


def _factor_of_all_times(point: Point, other: Point) -> float | None:
    """Return it, if several times of ``point`` are one multiple of those of ``other``, and nothing else differs."""
    changed = {name for name, value in other.parameters.items() if value != point.parameters[name]}
    if len(changed) < 2 or changed != {name for name, value in times_of(other.fluid).items() if value}:
        return None
    factors = [point.parameters[name] / other.parameters[name] for name in sorted(changed)]
    return factors[0] if math.isclose(min(factors), max(factors)) else None


def _changes(point: Point, other: Point) -> str:
    """Return the parameters of ``point`` that differ from those of ``other``, in words."""
    if factor := _factor_of_all_times(point, other):
        return f"{factor:.3g} of each of the fluid's times"
    return ", ".join(f"{n} = {value:.6g}" for n, value in point.parameters.items() if value != other.parameters[n])
