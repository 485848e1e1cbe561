"""Store what a program writes and computes: `python record.py FOLDER`, with the peterlin whose files are to be kept.

FOLDER/program.py has FLOWS, which maps the name of an output folder to a function of that folder and `further`. The
function solves into the folder, going on from what that holds, and returns the flow. With `further` it goes beyond
what is stored. FOLDER/numbers.json gets the readings of each flow: as `stored`, and after going `further`.
"""

import json
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np


def readings(flow, program):
    """Return the fields at the program's POINTS and the forces on its WALLS, as lists."""
    found = flow.values_at(program["POINTS"]) | {"force": [flow.force(wall) for wall in program["WALLS"]]}
    found |= {name: flow.summary()[name] for name in ("kinetic_energy", "time") if name in flow.summary()}
    return {name: np.asarray(value).tolist() for name, value in found.items()}


def record(home):
    program = runpy.run_path(str(home / "program.py"))
    lines = []
    for name, solve in program["FLOWS"].items():
        numbers = {"stored": readings(solve(home / name, further=False), program)}
        with tempfile.TemporaryDirectory() as elsewhere:
            copy = shutil.copytree(home / name, Path(elsewhere, name))
            numbers["further"] = readings(solve(copy, further=True), program)
        lines.append(f'"{name}": {json.dumps(numbers)}')
    (home / "numbers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
