"""Steady flows, and sweeps over the parameters of their fluid."""

from contextlib import nullcontext
from pathlib import Path
from time import perf_counter
from typing import Any

from firedrake.petsc import PETSc

from peterlin.base import progress as terminal
from peterlin.base.errors import InputError, RunError
from peterlin.fluids.fluid import Fluid
from peterlin.problem.problem import Problem
from peterlin.schemes.hdg.steady import SteadyHDG
from peterlin.schemes.settings import IMPLICIT, Settings
from peterlin.simulation.compilation import compiling
from peterlin.simulation.continuation import Continuation, Point
from peterlin.simulation.flow import Flow, check_names
from peterlin.simulation.recorder import SweepRecorder

# From rest, the way leads through a fluid with this share of the relaxation time.
NEARLY_NEWTONIAN = 2**-12


class Steady(Flow):
    """A problem's steady flow, with its data at t = 0. ``fluid`` has the parameters of the current solution."""

    _scheme: SteadyHDG

    def __init__(self, problem: Problem, *, start: Flow | str | Path | None = None, **settings: Any) -> None:
        check_names(settings, without=("final_time", "steps", "time_order", "keep_positive", "scheme"))
        super().__init__(problem, Settings(scheme=IMPLICIT, **settings), SteadyHDG, start)
        self.fluid, self._way = problem.fluid, Continuation(self._scheme)
        self._recorder: SweepRecorder | None = None

    def solve(
        self,
        output: str | Path | None = None,
        *,
        overwrite: bool = False,
        progress: bool | None = None,
        **parameters: float,
    ) -> "Steady":
        """Continue from the last solution, or from rest, to the fluid with these ``parameters``.

        Each solution is written to the folder ``output``. One that is there already is taken from there.
        """
        target = Point(self.fluid.replace(**parameters))
        self._scheme.check(target.fluid)
        if self.problem.exact and target.fluid.parameters != self.problem.fluid.parameters:
            raise InputError("the forcing of an exact solution is that of the problem's fluid: make a new Problem")
        recorder = None if output is None else self._recorder_of(Path(output), overwrite)
        started, iterations, before = perf_counter(), self._scheme.newton.iterations, self._way.last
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
                counts = {"newton_iterations": self._scheme.newton.iterations - iterations}
                self._record(recorder, counts | {"seconds": max(self._comm.allgather(perf_counter() - started))})
        if not arrived:
            raise RunError(self._complaint(target))
        return self

    def summary(self) -> dict[str, Any]:
        if not self.history:
            raise InputError("there is no solution to summarise: call solve() first")
        summary = self._summary(*self.fluid.parameters) | self._summary("newton_iterations", "seconds")
        return summary | (self.errors() if self.problem.exact else {})

    def _find(self, target: Point, recorder: SweepRecorder | None) -> bool:
        way = self._way
        self._show(target, 0)
        if recorder and recorder.stored:
            index = self._stored_index(recorder, target.fluid)
            if index is not None or way.last is None:
                index = len(recorder.stored) - 1 if index is None else index
                recorder.load(index)
                stored = Point(target.fluid.replace(**recorder.stored[index].fluid))
                if way.attempt(stored) and (stored.values == target.values).all():
                    return True
        if way.last is not None:
            return way.walk(target, self._show)
        return way.attempt(target) or self._from_rest(target)

    def _from_rest(self, target: Point) -> bool:
        """First the flow is driven ever harder, with little elasticity. Then the relaxation time grows."""
        way, scheme, fluid = self._way, self._scheme, target.fluid
        elastic = fluid.parameters.get("relaxation_time", 0) > 0
        if elastic:
            fluid = fluid.replace(relaxation_time=NEARLY_NEWTONIAN * fluid.time_scale)
        scheme.use(fluid, 0)
        scheme.come_to_rest()
        way.remember(Point(fluid, 0))
        return way.walk(Point(fluid), self._show) and (not elastic or way.walk(target, self._show, share=0.5))

    def _settle_on_last(self, before: Point | None) -> bool:
        """Make the last solution that was found the flow's own. Return whether that is a new one."""
        way, last = self._way, self._way.last
        if last is None or last.strength < 1:
            self._reached = last and last.strength
            way.forget()
            self._scheme.restored({})
            return False
        way.return_to_last()
        if last is before:
            self._scheme.update_data()
            return False
        if way.is_loose and not way.attempt(last):
            way.return_to_last()
        self._scheme.accept()
        self.fluid = last.fluid
        return True

    def _record(self, recorder: SweepRecorder | None, counts: dict[str, float]) -> None:
        self._observe({"step": len(self.history) + 1, **self.fluid.parameters}, "this steady solution")
        del self.history[-1]["substeps"]
        self.history[-1] |= counts
        if recorder and self._stored_index(recorder, self.fluid) is None:
            recorder.record(self.history[-1])
            recorder.write_summary(self.summary())
        if self._comm.size > 1:
            PETSc.garbage_cleanup(self._comm)

    def _recorder_of(self, folder: Path, overwrite: bool) -> SweepRecorder:
        """``overwrite`` acts once, so that it can stand in the loop of a sweep."""
        if self._recorder is None or self._recorder.folder != folder:
            self._recorder = SweepRecorder(folder, self._scheme, self._observer, overwrite=overwrite)
        return self._recorder

    @staticmethod
    def _stored_index(recorder: SweepRecorder, fluid: Fluid) -> int | None:
        return next((i for i, stored in enumerate(recorder.stored) if stored.fluid == fluid.parameters), None)

    def _show(self, point: Point, done: float) -> None:
        driving = f", driven at {point.strength:.0%}" * (point.strength < 1)
        self._bar.n = done
        self._bar.set_description_str(f"{self._changes(point.fluid, self.fluid) or 'Steady flow'}{driving}")

    @staticmethod
    def _changes(fluid: Fluid, other: Fluid) -> str:
        return ", ".join(f"{n} = {value:.6g}" for n, value in fluid.parameters.items() if value != other.parameters[n])

    def _complaint(self, target: Point) -> str:
        cause, advice = f"Newton's method fails ({self._way.failure})", self._scheme.advice
        unsteady = "The flow may also have no steady state there, which a Simulation would show."
        if self._way.last is None:
            reached = f"{self._reached:.3g} times the boundary data and the forcing"
            return f"no steady flow was found: from rest, {cause} beyond {reached}. {advice} {unsteady}"
        return (
            f"no steady flow was found at {self._changes(target.fluid, self.fluid) or 'these data'}: {cause} beyond "
            f"{self._changes(self.fluid, target.fluid) or 'the last solution'}, which is the solution that the flow "
            f"keeps. {self._observer.largest_stress()} {advice} {unsteady}"
        )
