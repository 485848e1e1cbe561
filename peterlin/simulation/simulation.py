"""The time loop."""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import fields
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from peterlin.base.errors import InputError, Interrupted, RunError, check_choice, check_count, check_number
from peterlin.base.memory import check_fits
from peterlin.problem.boundaries import Tag, resolve_tag
from peterlin.problem.data_checks import check_data
from peterlin.problem.problem import Problem
from peterlin.base.runtime import warn
from peterlin.schemes.tensors import symmetric
from peterlin.schemes.catalogue import make_scheme
from peterlin.schemes.settings import Settings
from peterlin.base import progress as terminal
from peterlin.simulation.compilation import Compilation
from peterlin.simulation.diagnostics import Observer, error_norms, take_snapshot
from peterlin.output.history import Row
from peterlin.simulation.points import Probes
from peterlin.simulation.recorder import Recorder
from peterlin.simulation.signals import deferred_signals
from peterlin.arrays.snapshot import Snapshot


def _settings(problem: Problem, final_time: float | None, steps: int | None, others: dict[str, Any]) -> Settings:
    for name in others:
        check_choice("a setting", name, [field.name for field in fields(Settings)])
    if not problem._defaults and None in (final_time, steps):
        raise InputError("final_time and steps must be given: only the paper's examples have defaults for them")
    final_time = check_number("final_time", problem._defaults["final_time"] if final_time is None else final_time)
    if steps is None:
        steps = max(1, round(final_time / problem._defaults["tau"]))
    return Settings(final_time=final_time, steps=steps, **others)


class Simulation:
    """A problem on its way from t = 0 to ``final_time``. docs/interface.md explains the settings.

    ``u``, ``p`` and ``C`` always show the current state, and ``history`` has a row of diagnostics for each step.
    Under MPI, all ranks must make the same calls, and all get the same answers.
    """

    def __init__(
        self, problem: Problem, *, final_time: float | None = None, steps: int | None = None, **settings: Any
    ) -> None:
        self.problem, self._comm = problem, problem.mesh.comm
        self._settings = _settings(problem, final_time, steps, settings)
        check_fits(self._comm.allreduce(problem.mesh.cell_set.size), self._settings.degree, self._settings.solver)
        self._compilation = Compilation(self._comm, self._settings)
        check_data(problem)
        self._scheme = make_scheme(problem, self._settings)
        self._state = self._scheme.state
        self.u, self.p, self.C = self._state.u, self._state.p, symmetric(self._state.c)
        self._observer = Observer(self._state)
        self._seconds: list[float] = []
        self._was_positive = True
        self.history: list[Row] = []
        self._observe()

    @property
    def step(self) -> int:
        return self._state.step

    @property
    def time(self) -> float:
        return self._scheme.time

    def advance(self) -> None:
        """Take one step. A step that fails raises RunError and leaves the state as it was."""
        started, where = perf_counter(), f"step {self.step + 1}, t = {self._scheme.time_of(self.step + 1):g}"
        try:
            with nullcontext() if self._seconds else self._compilation.first_step():
                self._scheme.advance()
        except RunError as error:
            raise RunError(f"{where}: {error}") from error
        self._observe()
        if self._comm.size > 1:
            PETSc.garbage_cleanup(self._comm)
        self._seconds.append(perf_counter() - started)

    def run(
        self,
        output: str | Path | None = None,
        *,
        resume: bool = False,
        overwrite: bool = False,
        save_every: int | None = None,
        points: Sequence[Sequence[float]] = (),
        progress: bool | None = None,
    ) -> "Simulation":
        """Advance to the final time, writing to the folder ``output`` if one is given."""
        steps = self._settings.steps
        every = math.ceil(steps / 50) if save_every is None else check_count("save_every", save_every)
        if output is None and (resume or save_every or len(points)):
            raise InputError("resume, save_every and points need an output folder")
        with deferred_signals(self._comm, active=output is not None) as caught_signal:
            recorder = None if output is None else self._open(Path(output), resume, overwrite, points)
            with terminal.progress_bar(self._comm, self.step, steps, progress) as bar:
                while self.step < steps:
                    self._advance_and_record(recorder, every)
                    bar.update()
                    if recorder and (number := caught_signal()):
                        recorder.save()
                        message = f"stopped at step {self.step}, t = {self.time:g}, and saved: --resume continues"
                        raise Interrupted(message, number)
            if recorder:
                recorder.save()
                recorder.write_summary(self.summary())
        return self

    def errors(self) -> dict[str, float]:
        """``u_l2``, ``u_h1``, ``p_l2``, ``c_l2`` and ``c_h1``, against the exact solution."""
        if self.problem.exact is None:
            raise InputError("errors need an exact solution: give the Problem one with exact=Exact(u, p, C)")
        self.problem.time.assign(self.time)
        return error_norms(self.problem, self._state)

    def summary(self) -> dict[str, Any]:
        """What ``peterlin run --json`` prints."""
        names = ("time", "kinetic_energy", "trace_integral", "min_det", "min_eigenvalue", "max_div")
        summary: dict[str, Any] = {name: self.history[-1][name] for name in names}
        summary["positivity_lost_at"] = next((row["time"] for row in self.history if _is_indefinite(row)), None)
        summary["seconds_per_step"] = float(np.mean(self._seconds[1:])) if len(self._seconds) > 1 else None
        if self._settings.keep_positive:
            for name in ("corrected_cells", "shrunk_cells", "reset_cells"):
                summary[name] = int(sum(row.get(name, 0) for row in self.history))
            summary["corrected_steps"] = sum(row.get("corrected_cells", 0) > 0 for row in self.history)
            summary["largest_correction"] = max(row.get("largest_correction", 0.0) for row in self.history)
        return summary | (self.errors() if self.problem.exact else {})

    def force(self, boundary: Tag) -> np.ndarray:
        """The force (x, y) of the fluid on a boundary, elastic part included."""
        tag, forces = resolve_tag(self.problem.mesh, boundary), self._scheme.forces()
        if tag not in forces:
            raise InputError("a force comes from the fluxes of a finished step: call advance() or run() first")
        return forces[tag].copy()

    def values_at(self, points: Sequence[Sequence[float]]) -> dict[str, np.ndarray]:
        """``u``, ``p`` and ``C`` as arrays with a row for each point (x, y)."""
        return Probes(self._state, points).values()

    def _snapshot(self) -> Snapshot:
        return take_snapshot(self.u, self.p, self._state.c, self.time)

    def _open(self, folder: Path, resume: bool, overwrite: bool, points: Sequence[Sequence[float]]) -> Recorder:
        probes = Probes(self._state, points) if len(points) else None
        recorder = Recorder(folder, self._scheme, self.history, probes, resume=resume, overwrite=overwrite)
        if resume:
            found = f"Resuming at step {self.step}, t = {self.time:g}."
            terminal.tell(self._comm, found if recorder.resumed else f"'{folder}' has no checkpoint: starting anew.")
        if not self.history or self.history[-1]["step"] != self.step:
            self._observe()
        recorder.start()
        return recorder

    def _advance_and_record(self, recorder: Recorder | None, save_every: int) -> None:
        try:
            self.advance()
        except (RunError, InputError):
            if recorder:
                recorder.save()
            raise
        if recorder:
            recorder.record()
            if self.step % save_every == 0:
                recorder.save()

    def _observe(self) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            row = {"step": self.step, "time": self.time, **self._observer.measure(), **self._scheme.report()}
        self.history.append(row)
        if self._was_positive and _is_indefinite(row):
            self._was_positive = False
            warn(
                self._comm,
                f"C is not positive definite at step {self.step}, t = {self.time:g}: its least eigenvalue is "
                f"{row['min_eigenvalue']:.3g}, at ({row['min_eigenvalue_x']:.3g}, {row['min_eigenvalue_y']:.3g}). "
                "The run goes on. With the HDG scheme, keep_positive (--keep-positive) prevents this.",
            )


def _is_indefinite(row: Row) -> bool:
    """Strictly: C = 0, the Newtonian limit, has lost nothing."""
    return row["min_eigenvalue"] < 0
