"""The recorders, which write a run or a sweep to its folder as it goes, and resume it from there."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import firedrake as fd

from peterlin.analysis.swell import swell_of
from peterlin.analysis.thermal_goals import MeanTemperature
from peterlin.base.errors import InputError
from peterlin.base.files import write_text
from peterlin.base.runtime import on_root, warn
from peterlin.discretisation.base import Discretisation
from peterlin.discretisation.tractions import Readings
from peterlin.flow.observer import Observer
from peterlin.flow.output import checkpoint
from peterlin.flow.output import folder as files
from peterlin.flow.output.history import Row, append_row, read_history, write_history
from peterlin.flow.output.identity import Identity
from peterlin.flow.output.lock import locked
from peterlin.flow.output.old_identity import old_identity
from peterlin.flow.points import Probes
from peterlin.mesh.paraview import TimeSeries, require_vtk
from peterlin.mesh.sampling import degree_of
from peterlin.mesh.transfer import transfer
from peterlin.model.fluids.fluid import Fluid
from peterlin.solvers.time_stepping import Stepper

OTHER_SWEEP = (
    ". Use overwrite=True to replace that sweep, or another folder. To sweep a Constant of the data, name it with "
    "Problem(parameters=...)."
)


def reading_columns(discretisation: Discretisation) -> Row:
    """Return the history's columns for what instruments read on each tag."""
    readings = discretisation.readings()
    columns: Row = {}
    for tag in discretisation.problem.tags.known:
        own = readings.get(tag, Readings())
        columns |= {f"force{tag}_x": own.force_x, f"force{tag}_y": own.force_y, f"torque{tag}": own.torque}
        if discretisation.problem.duct:
            columns[f"force{tag}_z"] = own.force_z
        if not discretisation.problem.tags.is_inside(tag):
            columns[f"flow_rate{tag}"] = own.flow_rate
        columns[f"mean_pressure{tag}"] = own.mean_pressure
        with suppress(InputError):
            columns[f"swell{tag}"] = swell_of(discretisation.problem, tag)
        if discretisation.energy:
            is_crossed = MeanTemperature(tag).divisors(discretisation)
            columns[f"heat_flow{tag}"] = own.heat_flow
            columns[f"mean_temperature{tag}"] = own.carried / own.passing if is_crossed else own.area_temperature
    return columns


class Recorder:
    """The writer of a folder. A checkpoint follows its row and its frame, so what it describes is on disk already."""

    def __init__(self, folder: Path, observer: Observer, *, steady: bool) -> None:
        self.folder = folder
        self._discretisation = discretisation = observer.discretisation
        self._steady = steady
        self._observer = observer
        self._comm = discretisation.problem.mesh.comm
        require_vtk()
        self._identity = Identity(discretisation, steady=steady)
        # What this kind of folder adds to the identity.
        self._more: dict[str, Any] = {}

    def write_summary(self, summary: dict[str, Any]) -> None:
        on_root(self._comm, lambda: write_text(self.folder / files.SUMMARY, json.dumps(summary, indent=2) + "\n"))

    def _open_series(self, start: float) -> None:
        degree = max(degree_of(self._discretisation.state["u"]), self._discretisation.geometry.order)
        self._series = TimeSeries(self.folder / files.FIELDS, self._discretisation.problem.mesh, degree, start)

    def _write_frame(self, time: float) -> None:
        self._series.write(time, self._observer.frame(self._series.points))

    def _write_checkpoint(
        self, path: Path, step: int, time: float, functions: Sequence[fd.Function], clock: dict[str, Any]
    ) -> None:
        discretisation = self._discretisation
        fluid = discretisation.law.fluid
        swept = discretisation.problem.parameter_values
        description = checkpoint.Description(
            step=step,
            time=time,
            parameters=self._identity.at(step, time, fluid, swept) | self._more,
            forces={str(tag): readings.stored() for tag, readings in discretisation.readings().items()},
            mesh_name=discretisation.problem.mesh.name,
            unknown=discretisation.rheology.encoding(),
            fluid=fluid.parameters,
            swept=swept,
            clock=clock,
            added_fields=discretisation.added_fields,
        )
        checkpoint.save(path, functions, description)

    def _check(self, stored: checkpoint.Description, fluid: Fluid, swept: dict[str, float], cure: str = "") -> None:
        """Refuse a run that was ``stored`` for another problem than ours, with this ``fluid`` and ``swept`` values."""
        is_old = stored.version < 3
        geometry = self._discretisation.geometry
        if is_old and (geometry.is_duct or not geometry.is_plain):
            raise InputError(f"cannot resume with other parameters: the stored flow is plane, on straight cells{cure}")
        if is_old and self._discretisation.variant:
            raise InputError(f"cannot resume with other parameters: the stored flow has the paper's forms{cure}")
        if bool(stored.clock) != bool(self._discretisation.settings.tolerance):
            had = "a tolerance" if stored.clock else "equal steps"
            raise InputError(f"cannot resume with other parameters: the stored run has {had}{cure}")
        if is_old and self._discretisation.added:
            raise InputError(f"cannot resume with other parameters: the stored flow has no further fields{cure}")
        if is_old:
            identity = old_identity(
                self._discretisation, 0.0 if self._steady else self._discretisation.settings.time_of(1)
            )
        else:
            identity = self._identity.at(stored.step, stored.time, fluid, swept)
        stored.completed(fluid.implied_earlier).check_matches(identity | self._more, cure)

    @contextmanager
    def _continuing(self, stored: Mapping[str, object]) -> Iterator[None]:
        """Take the defaults of a stored run, unless it is refused inside."""
        before = dict(self._discretisation.penalty_values)
        self._discretisation.continue_from(stored)
        try:
            yield
        except InputError:
            self._discretisation.continue_from(before)
            raise

    def _load(self, path: Path, description: checkpoint.Description, functions: Sequence[fd.Function]) -> None:
        stored = checkpoint.read(path, [function.name() for function in functions], description, self._comm)
        if surface := self._discretisation.surface:
            surface.spines.take_shape_of(stored[0].function_space().mesh())
            surface.shape = surface.spines.shape
        for source, target in zip(stored, functions, strict=True):
            if source.ufl_shape != target.ufl_shape:
                source = self._discretisation.rheology.recoded(source, description.unknown)
            transfer(source, target, f"'{path}'")


class RunRecorder(Recorder):
    """The writer of a run's folder, which has one checkpoint."""

    def __init__(
        self, folder: Path, stepper: Stepper, observer: Observer, history: list[Row], probes: Probes | None
    ) -> None:
        super().__init__(folder, observer, steady=False)
        self._stepper = stepper
        self._history = history
        self._probes = probes
        self._more["points"] = "none" if probes is None else str(probes.points.tolist())

    def open(self, *, resume: bool, overwrite: bool) -> bool:
        """Return whether the run was resumed from the folder."""
        if not on_root(self._comm, lambda: files.check_folder(self.folder, resume=resume, overwrite=overwrite)):
            return False
        path = self.folder / files.CHECKPOINT
        discretisation = self._discretisation
        description = on_root(self._comm, lambda: checkpoint.describe(path))
        with self._continuing(description.parameters):
            self._check(description, discretisation.problem.fluid, {})
        settings = discretisation.settings
        if description.time > settings.final_time if settings.tolerance else description.step > settings.steps:
            raise InputError(f"cannot resume: the checkpoint is at t = {description.time:g}, beyond final_time")
        self._load(path, description, self._stepper.stored_functions)
        readings = {int(tag): Readings(*values) for tag, values in description.forces.items()}
        self._stepper.resume(description.step, description.clock, readings)
        self._history[:] = on_root(self._comm, lambda: read_history(self.folder / files.HISTORY, description.step))
        discretisation.rheology.resume(description.unknown, self._history[-1] if self._history else {})
        return True

    def start(self, *, resumed: bool) -> None:
        self._saved_step = self._stepper.step
        if not resumed:
            on_root(self._comm, lambda: files.clear_folder(self.folder))
            self._write_restart()
        self._open_series(self._stepper.time)
        self._write_frame(self._stepper.time)
        self._complete_last_row()
        on_root(self._comm, lambda: write_history(self.folder / files.HISTORY, self._history))

    def record(self) -> None:
        self._complete_last_row()
        on_root(self._comm, lambda: append_row(self.folder / files.HISTORY, self._history[-1]))

    def save(self) -> None:
        if self._saved_step != (step := self._stepper.step):
            self._write_frame(self._stepper.time)
            self._write_restart()
            self._saved_step = step

    def _write_restart(self) -> None:
        stepper = self._stepper
        path = self.folder / files.CHECKPOINT
        self._write_checkpoint(path, stepper.step, stepper.time, stepper.stored_functions, stepper.clock)

    def _complete_last_row(self) -> None:
        self._history[-1] |= reading_columns(self._discretisation) | (self._probes.columns() if self._probes else {})


class SweepRecorder(Recorder):
    """The writer of a sweep's folder. ``stored`` describes its solutions, whose numbers are their times in ParaView.

    Several sweeps of one problem may share a folder. Each takes in what the others have stored before it adds to that.
    """

    def __init__(self, folder: Path, observer: Observer, *, overwrite: bool) -> None:
        super().__init__(folder, observer, steady=True)
        self.stored: list[checkpoint.Description] = []
        with locked(folder, self._comm, briefly=True):
            found = on_root(self._comm, lambda: self._find(overwrite))
            with self._continuing(found[-1].parameters if found else {}):
                self._take(found)

    def index_of(self, parameters: dict[str, float]) -> int | None:
        """Find the stored solution for these parameters of the fluid and the problem."""
        return next((i for i, stored in enumerate(self.stored) if stored.fluid | stored.swept == parameters), None)

    def refresh(self) -> None:
        """Refuse to go on if the data has changed since the last solution was stored."""
        with locked(self.folder, self._comm, briefly=True):
            self._catch_up()
        for stored in self.stored[-1:]:
            self._check_solution(stored)

    def load(self, index: int) -> None:
        self._check_solution(self.stored[index])
        self._load(self._path(index + 1), self.stored[index], list(self._discretisation.state.values()))
        self._discretisation.restored({})

    def record(self, row: Row, parameters: dict[str, float], summary: dict[str, Any]) -> None:
        """Store the solution for these ``parameters``, unless the folder has it."""
        with locked(self.folder, self._comm, briefly=True):
            self._catch_up()
            if self.index_of(parameters) is not None:
                return
            # If a write fails, the folder is read anew.
            self._stamps: list[tuple[int, ...]] | None = None
            number = len(self.stored) + 1
            self._rows.append(row | {"step": number})
            on_root(self._comm, lambda: write_history(self.folder / files.HISTORY, self._rows))
            self._write_frame(number)
            self._write_checkpoint(self._path(number), number, 0.0, list(self._discretisation.state.values()), {})
            self.stored.append(on_root(self._comm, lambda: checkpoint.describe(self._path(number))))
            self._stamps = self._stamps_now()
            self.write_summary(summary)

    def _catch_up(self) -> None:
        if self._stamps_now() == self._stamps:
            return
        before = self.stored
        self._take(on_root(self._comm, lambda: self._find(overwrite=False)))
        if lost := sum(self.index_of(stored.fluid | stored.swept) is None for stored in before):
            warn(self._comm, f"{lost} of the solutions in '{self.folder}' are gone, as another's overwrite=True does.")

    def _take(self, found: list[checkpoint.Description]) -> None:
        first_and_last = found if len(found) <= 2 else [found[0], found[-1]]
        for stored in first_and_last:
            self._check_solution(stored)
        self.stored = found
        self._rows = on_root(self._comm, lambda: read_history(self.folder / files.HISTORY, len(found)))
        self._open_series(len(found) + 1)
        self._stamps = self._stamps_now()

    def _stamps_now(self) -> list[tuple[int, ...]]:
        """Return what tells whether another has written here."""

        def stamps() -> list[tuple[int, ...]]:
            paths = [*files.solutions(self.folder), *self.folder.glob(files.CHECKPOINT)]
            return [(status.st_ino, status.st_mtime_ns) for status in map(Path.stat, paths)]

        return on_root(self._comm, stamps)

    def _check_solution(self, stored: checkpoint.Description) -> None:
        problem = self._discretisation.problem
        if stored.version < 3 and problem.parameters:
            raise InputError(
                f"the sweep in '{self.folder}' has no values of {', '.join(problem.parameters)}{OTHER_SWEEP}"
            )
        fluid = problem.fluid
        if set(stored.fluid) != set(fluid.parameters):
            names = ", ".join(sorted(set(stored.fluid) ^ set(fluid.parameters)))
            raise InputError(f"cannot resume with other parameters: the fluid differs in having {names}{OTHER_SWEEP}")
        changes = {name: value for name, value in stored.fluid.items() if value != fluid.parameters[name]}
        self._check(stored, fluid.replace(**changes), stored.swept, OTHER_SWEEP)

    def _path(self, number: int) -> Path:
        return self.folder / files.SOLUTIONS / f"{number:05}.h5"

    def _find(self, overwrite: bool) -> list[checkpoint.Description]:
        # A sweep that was killed before its first checkpoint has nothing to keep.
        is_sweep = (self.folder / files.SOLUTIONS).is_dir() and not (self.folder / files.CHECKPOINT).exists()
        files.check_folder(self.folder, overwrite=overwrite or is_sweep)
        if overwrite or not files.solutions(self.folder):
            files.clear_folder(self.folder)
        (self.folder / files.SOLUTIONS).mkdir(exist_ok=True)
        found = takewhile(Path.exists, map(self._path, count(1)))
        return [
            checkpoint.describe(path).completed(self._discretisation.problem.fluid.implied_earlier) for path in found
        ]
