"""Writing a run, or a sweep, to its folder as it goes, and picking it up from there."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from peterlin.base.errors import InputError
from peterlin.base.files import write_text
from peterlin.base.invariants import determinant, least_eigenvalue
from peterlin.base.runtime import on_root, warn
from peterlin.discretisation.scheme import Scheme
from peterlin.discretisation.settings import IMPLICIT
from peterlin.discretisation.tractions import Readings
from peterlin.flow.observer import Observer, by_mode
from peterlin.flow.output import checkpoint
from peterlin.flow.output import folder as files
from peterlin.flow.output.history import Row, append_row, read_history, write_history
from peterlin.flow.output.identity import Identity
from peterlin.flow.output.lock import locked
from peterlin.flow.output.old_identity import old_identity
from peterlin.flow.output.solutions import describe_unknown, recoded
from peterlin.flow.points import Probes
from peterlin.mesh.paraview import TimeSeries, require_vtk
from peterlin.mesh.sampling import degree_of
from peterlin.mesh.transfer import transfer
from peterlin.model.fluids.fluid import Fluid

OTHER_SWEEP = (
    ". Use overwrite=True to replace that sweep, or another folder. To sweep a Constant of the data, name it with "
    "Problem(parameters=...)."
)


def reading_columns(scheme: Scheme) -> Row:
    """Return the history's columns for what instruments read on each tag."""
    readings = scheme.readings()
    columns: Row = {}
    for tag in scheme.problem.tags.known:
        own = readings.get(tag, Readings())
        columns |= {f"force{tag}_x": own.force_x, f"force{tag}_y": own.force_y, f"torque{tag}": own.torque}
        if not scheme.problem.tags.is_inside(tag):
            columns[f"flow_rate{tag}"] = own.flow_rate
        columns[f"mean_pressure{tag}"] = own.mean_pressure
    return columns


class Recorder:
    """A checkpoint is written after its row and its frame, so whatever it describes is on disk already."""

    def __init__(self, folder: Path, scheme: Scheme, observer: Observer, *, steady: bool) -> None:
        self.folder = folder
        self._scheme = scheme
        self._observer = observer
        self._comm = scheme.problem.mesh.comm
        require_vtk()
        self._identity = Identity(scheme, steady=steady)
        # What this kind of folder adds to the identity.
        self._more: dict[str, Any] = {}

    def write_summary(self, summary: dict[str, Any]) -> None:
        on_root(self._comm, lambda: write_text(self.folder / files.SUMMARY, json.dumps(summary, indent=2) + "\n"))

    def _open_series(self, start: float) -> None:
        degree = max(degree_of(self._scheme.state.u), self._scheme.geometry.order)
        self._series = TimeSeries(self.folder / files.FIELDS, self._scheme.problem.mesh, degree, start)

    def _write_frame(self, time: float) -> None:
        fields = self._observer.fields(self._series.points)
        law = self._scheme.law
        # The linear steps do not use the stress of their own C, but a lagged one.
        if self._scheme.settings.scheme != IMPLICIT:
            del fields["stress"]
        if "C" in fields:
            each = by_mode(fields.pop("C"), law.mode_count)
            C = law.active_components.pack(np.array(list(each.values())))
            least = {
                "det_C": determinant(C, law.active_components),
                "least_eigenvalue": least_eigenvalue(C, law.active_components),
            }
            fields |= each | {name: values.min(axis=0) for name, values in least.items()}
        self._series.write(time, fields)

    def _write_checkpoint(self, path: Path, step: int) -> None:
        scheme = self._scheme
        law = self._scheme.law
        forces = {str(tag): list(readings) for tag, readings in scheme.readings().items()}
        unknown = describe_unknown(law)
        swept = scheme.problem.parameter_values
        identity = self._identity.at(step, scheme.time, law.fluid, swept) | self._more
        mesh_name = scheme.problem.mesh.name
        description = checkpoint.Description(
            step, scheme.time, identity, forces, mesh_name, unknown, law.fluid.parameters, swept, scheme.clock
        )
        checkpoint.save(path, scheme.stored_functions, description)

    def _check(self, stored: checkpoint.Description, fluid: Fluid, swept: dict[str, float], cure: str = "") -> None:
        """Refuse a run that was ``stored`` for another problem than ours, with this ``fluid`` and ``swept`` values."""
        is_old = stored.version < 3
        if is_old and not self._scheme.geometry.is_plain:
            raise InputError(f"cannot resume with other parameters: the stored flow is plane, on straight cells{cure}")
        if is_old and self._scheme.variant:
            raise InputError(f"cannot resume with other parameters: the stored flow has the paper's forms{cure}")
        if bool(stored.clock) != bool(self._scheme.clock):
            had = "a tolerance" if stored.clock else "equal steps"
            raise InputError(f"cannot resume with other parameters: the stored run has {had}{cure}")
        identity = old_identity(self._scheme) if is_old else self._identity.at(stored.step, stored.time, fluid, swept)
        stored.completed(fluid.implied_earlier).check_matches(identity | self._more, cure)

    @contextmanager
    def _continuing(self, stored: Mapping[str, object]) -> Iterator[None]:
        """Take the defaults of a stored run, unless it is refused inside."""
        before = dict(self._scheme.penalty_values)
        self._scheme.continue_from(stored)
        try:
            yield
        except InputError:
            self._scheme.continue_from(before)
            raise

    def _load(self, path: Path, description: checkpoint.Description) -> None:
        functions = self._scheme.stored_functions
        stored = checkpoint.read(path, [function.name() for function in functions], description, self._comm)
        for source, target in zip(stored, functions, strict=True):
            if source.ufl_shape != target.ufl_shape:
                source = recoded(source, description.unknown, self._scheme.law)
            transfer(source, target, f"'{path}'")


class RunRecorder(Recorder):
    def __init__(
        self, folder: Path, scheme: Scheme, observer: Observer, history: list[Row], probes: Probes | None
    ) -> None:
        super().__init__(folder, scheme, observer, steady=False)
        self._history = history
        self._probes = probes
        self._more["points"] = "none" if probes is None else str(probes.points.tolist())

    def open(self, *, resume: bool, overwrite: bool) -> bool:
        """Return whether the run was resumed from the folder."""
        if not on_root(self._comm, lambda: files.check_folder(self.folder, resume=resume, overwrite=overwrite)):
            return False
        path = self.folder / files.CHECKPOINT
        scheme = self._scheme
        description = on_root(self._comm, lambda: checkpoint.describe(path))
        with self._continuing(description.parameters):
            self._check(description, scheme.problem.fluid, {})
        settings = scheme.settings
        if description.time > settings.final_time if settings.tolerance else description.step > settings.steps:
            raise InputError(f"cannot resume: the checkpoint is at t = {description.time:g}, beyond final_time")
        self._load(path, description)
        readings = {int(tag): Readings(*values) for tag, values in description.forces.items()}
        scheme.resume(description.step, description.clock, readings)
        self._history[:] = on_root(self._comm, lambda: read_history(self.folder / files.HISTORY, description.step))
        return True

    def start(self, *, resumed: bool) -> None:
        self._saved_step = self._scheme.state.step
        if not resumed:
            on_root(self._comm, lambda: files.clear_folder(self.folder))
            self._write_checkpoint(self.folder / files.CHECKPOINT, self._saved_step)
        self._open_series(self._scheme.time)
        self._write_frame(self._scheme.time)
        self._complete_last_row()
        on_root(self._comm, lambda: write_history(self.folder / files.HISTORY, self._history))

    def record(self) -> None:
        self._complete_last_row()
        on_root(self._comm, lambda: append_row(self.folder / files.HISTORY, self._history[-1]))

    def save(self) -> None:
        if self._saved_step != (step := self._scheme.state.step):
            self._write_frame(self._scheme.time)
            self._write_checkpoint(self.folder / files.CHECKPOINT, step)
            self._saved_step = step

    def _complete_last_row(self) -> None:
        self._history[-1] |= reading_columns(self._scheme) | (self._probes.columns() if self._probes else {})


class SweepRecorder(Recorder):
    """``stored`` describes the solutions in the folder. Their numbers, from 1, are their times in ParaView.

    Several sweeps of one problem may share a folder. Each takes in what the others have stored before it adds to that.
    """

    def __init__(self, folder: Path, scheme: Scheme, observer: Observer, *, overwrite: bool) -> None:
        super().__init__(folder, scheme, observer, steady=True)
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
        self._load(self._path(index + 1), self.stored[index])
        self._scheme.restored({})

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
            self._write_checkpoint(self._path(number), number)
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
        for stored in found[:1] + found[1:][-1:]:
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
        problem = self._scheme.problem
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
        return [checkpoint.describe(path).completed(self._scheme.problem.fluid.implied_earlier) for path in found]
