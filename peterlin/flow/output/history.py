"""The history of a run as a CSV file, with one row per time step."""

import csv
import math
from pathlib import Path

from peterlin.base.files import atomic, writing

Row = dict[str, float]


def write_history(path: Path, rows: list[Row]) -> None:
    with atomic(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[-1], restval=math.nan, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def append_row(path: Path, row: Row) -> None:
    with writing(path), path.open("a", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerow(row.values())


def read_history(path: Path, last_step: int) -> list[Row]:
    """Return the rows up to ``last_step``. An unfinished last line, left by a killed run, is skipped."""
    lines = path.read_text(encoding="utf-8-sig").split("\n")[:-1] if path.exists() else []
    rows = [{name: float(value) for name, value in row.items()} for row in csv.DictReader(lines)]
    return [row | {"step": int(row["step"])} for row in rows if row["step"] <= last_step]
