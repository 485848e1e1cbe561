"""The stored result of a run, and its file format.

Format 1 is a NumPy .npz archive. ``description`` is JSON with ``format_version``, ``case``, ``summary``, ``columns``
and ``provenance``. ``history`` has a row for each step. ``state_*`` are the fields of the final ``Snapshot``, and
``exact_*``, where present, those of the exact solution.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from peterlin.base.errors import InputError
from peterlin.base.files import atomic
from peterlin.mesh.snapshot import Snapshot
from peterlin.reproduction.runs.case import Case

FORMAT_VERSION = 1
# The fields of a snapshot that the paper's runs have.
STORED = ("time", "order", "vertices", "u", "p", "c")


@dataclass(frozen=True)
class Result:
    """A finished run. ``summary`` is the Simulation's, plus ``cells``, ``seconds`` and any ``failure``."""

    case: Case
    summary: dict[str, Any]
    history: pd.DataFrame
    state: Snapshot
    exact: Snapshot | None
    provenance: dict[str, str]

    def save(self, path: Path) -> None:
        description = {
            "format_version": FORMAT_VERSION,
            "case": asdict(self.case),
            "summary": self.summary,
            "columns": list(self.history),
            "provenance": self.provenance,
        }
        arrays: dict[str, Any] = {"description": json.dumps(description), "history": self.history.to_numpy(float)}
        for prefix, snapshot in (("state", self.state), ("exact", self.exact)):
            if snapshot:
                arrays |= {f"{prefix}_{name}": getattr(snapshot, name) for name in STORED}
        with atomic(path) as draft:
            np.savez(draft, **arrays)

    @classmethod
    def load(cls, path: Path) -> "Result":
        with path.open("rb") as stream, np.load(stream) as file:
            description = json.loads(file["description"].item())
            if description["format_version"] > FORMAT_VERSION:
                raise InputError(f"'{path}' was written by a later peterlin: upgrade this one")

            def snapshot(prefix: str) -> Snapshot:
                time, order, *arrays = (file[f"{prefix}_{name}"] for name in STORED)
                return Snapshot(float(time), int(order), *arrays)

            return cls(
                Case(**description["case"]),
                description["summary"],
                pd.DataFrame(file["history"], columns=description["columns"]),
                snapshot("state"),
                snapshot("exact") if "exact_time" in file else None,
                description["provenance"],
            )
