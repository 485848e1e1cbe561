"""A sweep: the steady solutions of one problem at a sequence of parameters, each recorded and checked."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import Any

from firedrake.petsc import PETSc

from peterlin.analysis.enrichment import Enrichment
from peterlin.analysis.jet_checks import doubt_of_bending, doubt_of_length
from peterlin.analysis.resolution import Resolution
from peterlin.base import progress as terminal
from peterlin.base.errors import InputError, RunError, check_choice, check_real
from peterlin.base.runtime import warn
from peterlin.flow.compilation import compiling
from peterlin.flow.failure_report import changes_in_words, failure_report
from peterlin.flow.monitor import Monitor
from peterlin.flow.output.recorder import SweepRecorder, reading_columns
from peterlin.linalg.failure import SolveFailure
from peterlin.model.point import Point
from peterlin.solvers.continuation import Continuation
from peterlin.solvers.steady_state import SteadySolver
from peterlin.solvers.waves import Waves

# A stored solution that Newton's method moves by more than this fraction of its fields is one of other equations.
STALE = 1e-3


class Sweep:
    """The current solution of a ``solver``, which is at the ``point``, and the way on to the next.

    ``fluid`` is the user's copy of that point's fluid, which they may change. ``count`` counts the solutions so far.
    """

    def __init__(self, solver: SteadySolver, monitor: Monitor, *, has_start: bool) -> None:
        self.solver = solver
        self.system = solver.system
        self.monitor = monitor
        self.continuation = Continuation(solver, has_start=has_start)
        self.resolution = Resolution(self.system)
        self.waves = Waves(solver)
        self.point = self.system.point
        self.fluid = self.point.fluid.replace()
        self.count = 0
        self.folds: list[dict[str, float]] = []
        self._comm = self.system.geometry.comm
        self._recorder: SweepRecorder | None = None
        # The load factor that the last failed way from rest came to.
        self._reached: float | None = None

    @cached_property
    def enrichment(self) -> Enrichment:
        return Enrichment(self.solver)

    @cached_property
    def enriched_waves(self) -> Waves:
        return Waves(self.enrichment.solver)

    def free_enrichment(self) -> None:
        vars(self).pop("enrichment", None)
        vars(self).pop("enriched_waves", None)

    def solve(
        self,
        changes: dict[str, Any],
        output: str | Path | None = None,
        *,
        overwrite: bool = False,
        progress: bool | None = False,
    ) -> None:
        """Do all that ``Steady.solve`` does but check the mesh, which a refinement does by its error bar."""
        self.monitor.guard.check()
        target = self.target(changes)
        recorder = None if output is None else self._recorder_of(Path(output), overwrite)
        work = self.start_of_work()
        before = self.continuation.last
        log = terminal.Log(self._comm, progress)
        look = {"bar_format": "{desc} {percentage:3.0f}%|{bar}| {elapsed}"}

        def show(point: Point, done: float) -> None:
            driving = f", driven at {point.load_factor:.0%}" if point.load_factor < 1 else ""
            where = f"{changes_in_words(point, self.point) or 'Steady flow'}{driving}"
            bar.n = done
            bar.set_description_str(where)
            log.note(f"{where}: {done:.0%} of the way")

        try:
            with (
                nullcontext() if self.monitor.history else compiling(self.system.problem, self.system.settings),
                terminal.progress_bar(self._comm, 0, 1, progress, **look) as bar,
            ):
                show(target, 0)
                arrived = self._from_folder(target, recorder) or self.continuation.reach(target, show)
                show(target, 1 if arrived else bar.n)
        finally:
            if self.settle_on_last(before):
                self.record(work, recorder)
        if not arrived:
            largest_stress = self.monitor.observer.largest_stress
            report = failure_report(self.solver, self.continuation, self.point, target, self._reached, largest_stress)
            raise RunError(report)
        self.warn_of_solution()

    def target(self, changes: dict[str, Any]) -> Point:
        """Return the point with these ``changes`` of the parameters, or refuse them."""
        problem = self.system.problem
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
        self.solver.check(target.fluid)
        is_same_heat = not problem.thermal or problem.thermal.with_numbers(target.data) == problem.thermal.given
        if problem.exact and (target.fluid.parameters != problem.fluid.parameters or not is_same_heat):
            raise InputError("the forcing of an exact solution is that of the problem's fluid: make a new Problem")
        return target

    def settle_on_last(self, before: Point | None) -> bool:
        """Make the last solution that was found the flow's own. Return whether that is another than ``before``."""
        continuation = self.continuation
        last = continuation.last
        if last is None or last.load_factor < 1:
            self._reached = None if last is None else last.load_factor
            continuation.forget()
            self.solver.use(self.point)
            self.system.restored({})
            self.system.start_from_state()
            return False
        continuation.return_to_last()
        if last is before:
            # Data that has just been refused is refused again at the next solve.
            with suppress(InputError, RunError):
                self.system.update()
            return False
        if continuation.is_loose and not continuation.attempt(last):
            continuation.return_to_last()
        self.solver.accept()
        self.monitor.guard.note_data(self.system)
        self.point = last
        self.fluid = last.fluid.replace()
        self.count += 1
        return True

    def start_of_work(self) -> tuple[float, int]:
        """Return the clock's time and the count of Newton's iterations, for ``record``."""
        return perf_counter(), self.solver.newton.iterations

    def record(self, work: tuple[float, int], recorder: SweepRecorder | None = None) -> None:
        """Give the current solution its row of the history, and store it."""
        started, iterations = work
        seconds = max(self._comm.allgather(perf_counter() - started))
        counts = {"newton_iterations": self.solver.newton.iterations - iterations, "seconds": seconds}
        history = self.monitor.history
        self.monitor.observe({"step": len(history) + 1, **self.point.parameters}, counts, "this steady solution")
        history[-1] |= reading_columns(self.system)
        if recorder:
            recorder.record(history[-1], self.point.parameters, self.summary())
        if self._comm.size > 1:
            PETSc.garbage_cleanup(self._comm)

    def summary(self) -> dict[str, Any]:
        monitor = self.monitor
        if not monitor.history:
            raise InputError("there is no solution to summarise: call solve() first")
        summary = monitor.summary(*self.point.parameters) | monitor.summary("newton_iterations", "seconds")
        return summary | (monitor.errors(0.0) if self.system.problem.exact else {})

    def warn_of_solution(self) -> None:
        problem = self.system.problem
        if problem.is_timed and self.monitor.history[-1]["kinetic_energy"] == 0 and problem.time in problem.leaves():
            warn(self._comm, "Steady takes the data at t = 0, and there it drives no flow. Give data without the time.")
        if drift := self.solver.drift:
            warn(
                self._comm,
                f"this flow does not quite come to rest. Where the fluid does not relax, its stress drifts, and the "
                f"velocity changes with it by {drift:.0e} of itself in each long step. A Simulation shows the history.",
            )
        if warning := self.system.rheology.banding_warning(self.system):
            warn(self._comm, warning)

    def warn_if_unresolved(self) -> None:
        for doubt in filter(
            None, [self.resolution.doubt(), doubt_of_length(self.system), doubt_of_bending(self.system)]
        ):
            warn(self._comm, doubt)

    def require_solution(self) -> None:
        self.monitor.guard.check()
        if self.continuation.last is None:
            raise InputError("there is no solution yet: call solve() first")
        self.monitor.guard.check_data()

    @contextmanager
    def at_solution(self) -> Iterator[None]:
        """Inside, the system may leave its solution and its parameters. It gets them back, as do named Constants."""
        self.require_solution()
        with self.system.at(self.point):
            try:
                self.continuation.return_to_last()
                yield
            except SolveFailure as failure:
                raise RunError(f"the equations at this solution are singular, or nearly so ({failure})") from None
            finally:
                self.continuation.return_to_last()
                self.system.update()
                self.system.renew_global_unknowns()

    def _from_folder(self, target: Point, recorder: SweepRecorder | None) -> bool:
        """Take up the stored solution at ``target``, or else the last, if there is none to go on from."""
        if recorder is None or not recorder.stored:
            return False
        index = recorder.index_of(target.parameters)
        if index is None and self.continuation.last is not None:
            return False
        number = len(recorder.stored) - 1 if index is None else index
        recorder.load(number)
        self.system.start_from_state()
        stored = recorder.stored[number]
        if not self.continuation.attempt(target.changed(stored.fluid | stored.swept)):
            return False
        if self.solver.distance_from_state() > STALE:
            warn(
                self._comm,
                f"solution {number + 1} in '{recorder.folder}' does not solve these equations, so its files and its "
                "row of the history are out of date. The flow has the right one. Use overwrite=True to replace them.",
            )
        return index is not None

    def _recorder_of(self, folder: Path, overwrite: bool) -> SweepRecorder:
        """``overwrite`` acts once, so that it can stand in the loop of a sweep."""
        if self._recorder is None or self._recorder.folder != folder:
            self._recorder = None
            self._recorder = SweepRecorder(folder, self.monitor.observer, overwrite=overwrite)
        else:
            self._recorder.refresh()
        return self._recorder
