"""The on-disk cache of finished runs."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from zipfile import BadZipFile

from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.pool import compute_all
from peterlin.reproduction.runs.provenance import route, solver_digest
from peterlin.reproduction.runs.result import Result


class Store:
    """A cache of runs, keyed by their parameters, solver route and source digest. A changed solver finds none."""

    def __init__(self, folder: Path, solver: str = "auto") -> None:
        self._folder = folder
        self._solver = solver

    def path(self, case: Case) -> Path:
        key = hashlib.sha256(str(case).encode()).hexdigest()[:12]
        return self._folder / solver_digest() / f"{case.example}-{case.scheme}-n{case.n}-{self._solver}-{key}.npz"

    def __getitem__(self, case: Case) -> Result:
        return Result.load(self.path(case))

    def __contains__(self, case: Case) -> bool:
        try:
            found = self[case]
        except (OSError, BadZipFile, EOFError, KeyError, ValueError):
            return False
        return found.case == case and found.provenance.get("route") == route(case.scheme, self._solver)

    def fill(self, cases: Iterable[Case], *, recompute: bool = False, jobs: int | None = None) -> None:
        missing = [case for case in dict.fromkeys(cases) if recompute or case.timed or case not in self]
        compute_all({case: self.path(case) for case in missing if not case.timed}, self._solver, jobs)
        compute_all({case: self.path(case) for case in missing if case.timed}, self._solver, 1)
