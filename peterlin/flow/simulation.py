"""A time-dependent flow: the public face of time stepping."""

from contextlib import nullcontext
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from numpy.typing import ArrayLike

from peterlin.analysis.stability.growth_limit import GrowthWatch
from peterlin.base import progress as terminal
from peterlin.base.docstrings import documented
from peterlin.base.errors import InputError, Interrupted, RunError, check_number
from peterlin.base.interrupts import holds_interrupts, raise_if_interrupted
from peterlin.discretisation.settings import IMPLICIT, Settings
from peterlin.flow.compilation import compiling
from peterlin.flow.flow import SHARED_ARGUMENTS, Flow
from peterlin.flow.monitor import Monitor, is_indefinite
from peterlin.flow.output.lock import locked
from peterlin.flow.output.recorder import RunRecorder
from peterlin.flow.points import Probes
from peterlin.flow.schedule import Schedule
from peterlin.flow.setup import check_names, setting_up
from peterlin.flow.signals import deferred_signals
from peterlin.flow.start import Start
from peterlin.mesh.cells import Points
from peterlin.model.data_checks import warn_of_frozen_time
from peterlin.model.problem import Problem
from peterlin.solvers.adaptive_steps import AdaptiveStepper
from peterlin.solvers.schemes import default_scheme, make_stepper
from peterlin.solvers.time_stepping import StepFailure


def _settings(problem: Problem, final_time: float | None, steps: int | None, others: dict[str, Any]) -> Settings:
    check_names(others)
    adapts = others.get("tolerance") is not None
    if not problem.defaults and (final_time is None or (steps is None and not adapts)):
        raise InputError(
            "final_time and steps must be given, or a tolerance in place of steps: only the paper's examples have "
            "defaults for them"
        )
    final_time = check_number("final_time", problem.defaults["final_time"] if final_time is None else final_time)
    if adapts:
        implied: dict[str, Any] = {"scheme": IMPLICIT, "time_order": 2}
        if steps is not None or any(others.get(name, value) != value for name, value in implied.items()):
            raise InputError(f"a tolerance chooses the steps, of second order in the {IMPLICIT} scheme: give no others")
        return Settings(final_time=final_time, **others | implied)
    if steps is None:
        steps = max(1, round(final_time / problem.defaults["tau"]))
    others.setdefault("scheme", default_scheme(problem))
    return Settings(final_time=final_time, steps=steps, **others)


@documented(shared=SHARED_ARGUMENTS)
class Simulation(Flow):
    """A problem on its way from t = 0 to ``final_time``, in equal steps or in steps that adapt.

    ``u`` and ``p`` are Firedrake functions that always show the current state, and ``history`` has a row of
    diagnostics for each state. Under MPI, all ranks must make the same calls, and all get the same answers.

    Args:
        {shared}
        final_time: The end, in time. It is needed, but by default the paper's examples have the paper's.
        steps: How many steps lead there. It is needed, but by default the examples keep the paper's time step.
        tolerance: In place of steps, the relative error that they may leave, roughly. They then adapt, with BDF2 in
            the implicit scheme. By default they are equal.
        scheme: "hdg", "hdg-lifted", "hdg-implicit" or "fem". "hdg-central", "hdg-averaged", "fem-skew" and
            "fem-supg" each change one ingredient. By default "hdg" for the Peterlin model without heat, and else
            "hdg-implicit".
        time_order: 1 for backward Euler, or 2 for BDF2. By default 1.
        keep_positive: Whether a linear HDG step corrects C so that it stays positive definite. By default False.
    """

    @holds_interrupts
    def __init__(
        self,
        problem: Problem,
        *,
        final_time: float | None = None,
        steps: int | None = None,
        start: Flow | Start | str | Path | None = None,
        **settings: Any,
    ) -> None:
        self._settings = _settings(problem, final_time, steps, settings)
        with setting_up(problem, self._settings, self._checked_start(start), self._settings.final_time) as setup:
            self._stepper = make_stepper(setup.problem, self._settings)
        super().__init__(problem, Monitor(setup, self._stepper.discretisation))
        self._seconds: list[float] = []
        self._growth = GrowthWatch(self._stepper) if isinstance(self._stepper, AdaptiveStepper) else None
        self._observe_step()

    @property
    def step(self) -> int:
        """How many steps have been taken."""
        return self._stepper.step

    @property
    def time(self) -> float:
        """The time of the current state."""
        return self._stepper.time

    @holds_interrupts
    def advance(self) -> None:
        """Take one step. A step that fails raises RunError and leaves the state as it was."""
        raise_if_interrupted(self._comm)
        self._guard.check()
        started = perf_counter()
        if self._settings.tolerance and self._stepper.is_finished:
            raise InputError(f"the run has reached its final_time, {self.time:g}")
        if self._growth:
            self._growth.limit_next_step()
        where = f"step {self.step + 1}, t = {self._stepper.time_of(self.step + 1):g}"
        try:
            with nullcontext() if self._seconds else compiling(self.problem, self._settings):
                self._stepper.advance()
        except RunError as error:
            hint = f" {self._monitor.observer.largest_stress()}" if isinstance(error, StepFailure) else ""
            raise RunError(f"{where}: {error}{hint}") from error
        self._observe_step()
        if self._comm.size > 1:
            PETSc.garbage_cleanup(self._comm)
        self._seconds.append(perf_counter() - started)

    @holds_interrupts
    def run(
        self,
        output: str | Path | None = None,
        *,
        resume: bool = False,
        overwrite: bool = False,
        save_every: int | None = None,
        times: ArrayLike | None = None,
        points: Points = (),
        progress: bool | None = None,
    ) -> "Simulation":
        """Advance to the final time. Return the simulation.

        Args:
            output: A folder for the history, ParaView's files and a checkpoint. By default nothing is written.
            resume: Whether to go on from the checkpoint in that folder, if it has one. By default False.
            overwrite: Whether to replace an earlier run there. By default False, and such a folder is refused.
            save_every: The steps from one frame and checkpoint to the next. By default there are about 50 in all.
            times: With a tolerance, times that steps shall end at, for frames and checkpoints. By default none.
            points: Pairs (x, y), in the mesh's unit of length, whose values go into the history. By default none.
            progress: Whether to show a bar. By default it is shown on a terminal.
        """
        schedule = Schedule(self._stepper, save_every, times)
        if output is None and (resume or save_every or len(points)):
            raise InputError("resume, save_every and points need an output folder")
        self._guard.check()
        if self.step == 0:
            warn_of_frozen_time(self.problem, self._discretisation.own_leaves())
        with (
            nullcontext() if output is None else locked(Path(output), self._comm, briefly=False),
            deferred_signals(self._comm, active=output is not None) as caught_signal,
        ):
            recorder = None if output is None else self._open(Path(output), resume, overwrite, points)
            with terminal.progress_bar(self._comm, *schedule.progress, progress, **schedule.bar_options) as bar:
                while not self._stepper.is_finished:
                    self._advance_and_record(recorder, schedule)
                    done, _ = schedule.progress
                    bar.update(done - bar.n)
                    if recorder and (number := caught_signal()):
                        recorder.save()
                        message = f"stopped at step {self.step}, t = {self.time:g}, and saved: --resume continues"
                        raise Interrupted(message, number)
            if recorder:
                recorder.save()
                recorder.write_summary(self.summary())
        return self

    def summary(self) -> dict[str, Any]:
        """Return what ``peterlin run --json`` prints."""
        summary = self._monitor.summary("time")
        summary["positivity_lost_at"] = next((row["time"] for row in self.history if is_indefinite(row)), None)
        summary["seconds_per_step"] = float(np.mean(self._seconds[1:])) if len(self._seconds) > 1 else None
        if self._settings.keep_positive:
            for name in ("corrected_cells", "shrunk_cells", "reset_cells"):
                summary[name] = int(sum(row.get(name, 0) for row in self.history))
            summary["corrected_steps"] = sum(row.get("corrected_cells", 0) > 0 for row in self.history)
            summary["largest_correction"] = max(row.get("largest_correction", 0.0) for row in self.history)
        for name in ("newton_iterations", "rejected_steps"):
            if name in self.history[-1]:
                summary[name] = int(sum(row[name] for row in self.history))
        if "substeps" in self.history[-1]:
            summary["divided_steps"] = sum(row["substeps"] > 1 for row in self.history)
        return summary | (self.errors() if self.problem.exact else {})

    @property
    def _time(self) -> float:
        return self.time

    def _open(self, folder: Path, resume: bool, overwrite: bool, points: Points) -> RunRecorder:
        probes = Probes(self._discretisation, points) if len(points) else None
        recorder = RunRecorder(folder, self._stepper, self._monitor.observer, self.history, probes)
        resumed = recorder.open(resume=resume, overwrite=overwrite)
        if resume:
            found = f"Resuming at step {self.step}, t = {self.time:g}."
            terminal.tell(self._comm, found if resumed else f"'{folder}' has no checkpoint: starting anew.")
        if not self.history or self.history[-1]["step"] != self.step:
            self._observe_step()
        self._monitor.update_fields()
        recorder.start(resumed=resumed)
        return recorder

    def _advance_and_record(self, recorder: RunRecorder | None, schedule: Schedule) -> None:
        schedule.prepare_step()
        try:
            self.advance()
        except (RunError, InputError):
            if recorder:
                recorder.save()
            raise
        if recorder:
            recorder.record()
            if schedule.is_due():
                recorder.save()

    def _observe_step(self) -> None:
        when = f"step {self.step}, t = {self.time:g}"
        self._monitor.observe({"step": self.step, "time": self.time}, self._stepper.report(), when)
