"""The regression check against the numbers in stored.csv, which only `peterlin check --update` writes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from peterlin.base.errors import RunError
from peterlin.base.files import write_text
from peterlin.reproduction.paper.figures import example2_cases
from peterlin.reproduction.paper.tables import table_cases
from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.result import Result
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.writing.tables import markdown

STORED = Path(__file__).with_name("stored.csv")
TOLERANCE = 1e-5
ERRORS = ("u_l2", "u_h1", "p_l2", "c_l2", "c_h1")
DIAGNOSTICS = ("kinetic_energy", "trace_integral", "min_eigenvalue", "min_det")
# The FEM amplifies round-off once it is unstable, so only its early history is compared.
TIMES = {"hdg": (0.1, 0.2, 0.5, 1.0), "fem": (0.1, 0.2)}


def cases(quick: bool) -> list[Case]:
    return list(dict.fromkeys([*table_cases(quick), *example2_cases(quick)]))


def _numbers(result: Result) -> Iterator[tuple[str, float]]:
    if result.case.example == "example1":
        yield from ((name, result.summary[name]) for name in ERRORS)
        return
    lost = result.summary["positivity_lost_at"]
    yield "positivity_lost_at", np.inf if lost is None else lost
    for time in TIMES[result.case.scheme]:
        rows = result.history[np.isclose(result.history.time, time)]
        yield from ((f"{name} at t={time:g}", rows[name].iloc[0] if len(rows) else np.nan) for name in DIAGNOSTICS)


def measure(store: Store, runs: list[Case]) -> pd.DataFrame:
    rows = [(str(case), name, value) for case in runs for name, value in _numbers(store[case])]
    return pd.DataFrame(rows, columns=["run", "quantity", "value"])


def update(found: pd.DataFrame) -> None:
    write_text(STORED, found.to_csv(index=False, float_format="%.9g", lineterminator="\n"))


def compare(found: pd.DataFrame) -> str:
    """Return a one-line summary, or raise RunError with the numbers that changed or are not stored."""
    both = found.merge(pd.read_csv(STORED), on=["run", "quantity"], how="left", suffixes=("", "_stored"))
    both["change"] = (both.value / both.value_stored - 1).where(both.value != both.value_stored, 0.0)
    moved = both[~(both.change.abs() <= TOLERANCE)]
    if len(moved):
        rows = [
            {"run": run, "quantity": name, "stored": f"{stored:.7g}", "now": f"{value:.7g}", "change": f"{change:+.1e}"}
            for run, name, value, stored, change in moved.itertuples(index=False)
        ]
        raise RunError(
            f"{len(moved)} of {len(both)} numbers moved by more than {TOLERANCE:g}:\n\n{markdown(rows)}\n\n"
            "If that is intended, `make update-check` stores the new ones."
        )
    largest = both.change.abs().max()
    return f"All {len(both)} numbers agree with the stored ones to {TOLERANCE:g}; the largest change is {largest:.1e}."
