"""Writing a run to its folder as it goes, and picking it up from there."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from peterlin.base.errors import InputError
from peterlin.base.files import write_text
from peterlin.problem.boundaries import known_tags
from peterlin.base.runtime import on_root
from peterlin.schemes.scheme import Scheme
from peterlin.output import checkpoint
from peterlin.output import folder as output
from peterlin.output.history import Row, append_row, read_history, write_history
from peterlin.simulation.identity import run_parameters
from peterlin.output.paraview import TimeSeries, require_vtk
from peterlin.simulation.points import Probes


class Recorder:
    """A checkpoint is written after its step's row and frame, so whatever it describes is on disk already."""

    def __init__(
        self, folder: Path, scheme: Scheme, history: list[Row], probes: Probes | None, *, resume: bool, overwrite: bool
    ) -> None:
        self._folder, self._scheme, self._history, self._probes = folder, scheme, history, probes
        self._comm = scheme.problem.mesh.comm
        self._tags = known_tags(scheme.problem.mesh)
        require_vtk()
        self.resumed = on_root(self._comm, lambda: output.check_folder(folder, resume=resume, overwrite=overwrite))
        self._parameters = run_parameters(scheme)
        self._parameters["points"] = "none" if probes is None else str(probes.points.tolist())
        if self.resumed:
            self._restore()

    def start(self) -> None:
        if not self.resumed:
            on_root(self._comm, lambda: output.clear_folder(self._folder))
            self._write_checkpoint()
        self._series = TimeSeries(self._folder / output.FIELDS, self._scheme.state, self._scheme.time)
        self._series.write(self._scheme.time)
        self._saved_step = self._scheme.state.step
        self._complete_last_row()
        on_root(self._comm, lambda: write_history(self._folder / output.HISTORY, self._history))

    def record(self) -> None:
        self._complete_last_row()
        on_root(self._comm, lambda: append_row(self._folder / output.HISTORY, self._history[-1]))

    def save(self) -> None:
        if self._saved_step != self._scheme.state.step:
            self._series.write(self._scheme.time)
            self._write_checkpoint()
            self._saved_step = self._scheme.state.step

    def write_summary(self, summary: dict[str, Any]) -> None:
        on_root(self._comm, lambda: write_text(self._folder / output.SUMMARY, json.dumps(summary, indent=2) + "\n"))

    def _complete_last_row(self) -> None:
        forces, row = self._scheme.forces(), self._history[-1]
        for tag in self._tags:
            row[f"force{tag}_x"], row[f"force{tag}_y"] = map(float, forces.get(tag, (math.nan, math.nan)))
        if self._probes:
            row |= self._probes.columns()

    def _write_checkpoint(self) -> None:
        scheme = self._scheme
        forces = {str(tag): force.tolist() for tag, force in scheme.forces().items()}
        description = checkpoint.Description(
            scheme.state.step, scheme.time, self._parameters, forces, scheme.problem.mesh.name
        )
        checkpoint.save(self._folder / output.CHECKPOINT, scheme.state, description)

    def _restore(self) -> None:
        path, scheme = self._folder / output.CHECKPOINT, self._scheme
        description = on_root(self._comm, lambda: checkpoint.describe(path))
        description.check_matches(self._parameters)
        if description.step > scheme.settings.steps:
            raise InputError(f"cannot resume: the checkpoint is at t = {description.time:g}, beyond final_time")
        checkpoint.load(path, scheme.state, description)
        scheme.restore_forces({int(tag): np.array(force) for tag, force in description.forces.items()})
        self._history[:] = on_root(self._comm, lambda: read_history(self._folder / output.HISTORY, description.step))
