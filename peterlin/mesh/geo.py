"""The meshing of a Gmsh script in a subprocess, with the user's values for its constants."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from peterlin.base.memory import LIMIT_VARIABLE, limit_gb, most_cells
from peterlin.base.runtime import optional_module
from peterlin.mesh.checks import Unusable
from peterlin.mesh.geo_copy import ScriptCopy
from peterlin.mesh.gmsh_format import Content, parse

PROGRAM = Path(__file__).with_name("geo_process.py")
# After this many seconds, a second Gmsh estimates the cell count from coarser meshes. It may be off by a factor of 2.
SECONDS_BEFORE_COUNTING = 1.5
COUNT_MARGIN = 2
# A mesh that this estimate misses, as with RefineMesh, still shows in Gmsh's memory. These are bounds on that.
BYTES_AT_REST = 1e9
BYTES_PER_CELL = 5000


def meshed(path: Path, numbers: Mapping[str, float]) -> tuple[Content, list[str]]:
    """Return the mesh, and Gmsh's warnings."""
    optional_module("gmsh", "Meshing a .geo file")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        copy = ScriptCopy(path, folder / "copy")
        _check_names(copy.statements, numbers)
        with _gmsh("mesh", copy, folder, numbers) as process:
            if not _has_ended(process, SECONDS_BEFORE_COUNTING):
                _wait_unless_too_large(process, path, folder, numbers)
        report = _report("mesh", folder)
        if report is None:
            stopped = "Gmsh has crashed on it" if process.returncode else "it ends Gmsh. Take out its Exit"
            raise Unusable(f"cannot be meshed: {stopped}")
        if "error" in report:
            raise Unusable(f"cannot be meshed: {copy.in_users_terms(report['error'])}")
        if report["cells"] > most_cells():
            raise _too_large(f"{report['cells']:,}")
        warnings = [copy.in_users_terms(line) for line in report["warnings"]]
        if loop := re.search(r"\bFor\s[^\n}]*\}[ \t]*\w[^\n;]*", copy.statements):
            warnings.append(f"a loop repeats only from its next line on, so break the line in `{loop[0]}`")
        return parse(folder / "mesh.msh"), warnings


@contextmanager
def _gmsh(task: str, copy: ScriptCopy, folder: Path, numbers: Mapping[str, float]) -> Iterator[subprocess.Popen]:
    """Run Gmsh until the block ends. If this process is killed, Gmsh ends because its standard input closes."""
    # -P keeps the files beside the program from shadowing modules of the same name.
    command = [sys.executable, "-P", str(PROGRAM), task, str(copy.scripts[0]), str(folder), json.dumps(dict(numbers))]
    silent = subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=silent, stderr=silent, env=dict(os.environ)
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def _has_ended(process: subprocess.Popen, seconds: float) -> bool:
    with suppress(subprocess.TimeoutExpired):
        process.wait(seconds)
    return process.returncode is not None


def _wait_unless_too_large(process: subprocess.Popen, path: Path, folder: Path, numbers: Mapping[str, float]) -> None:
    copy = ScriptCopy(path, folder / "coarse")
    copy.leave_unmeshed()
    most = most_cells()
    with _gmsh("count", copy, folder, numbers):
        while not _has_ended(process, 0.1):
            if (cells := (_report("count", folder) or {}).get("cells", 0)) > COUNT_MARGIN * most:
                raise _too_large(f"about {cells:.0e}")
            if psutil.Process(process.pid).memory_info().rss > BYTES_AT_REST + BYTES_PER_CELL * most:
                raise _too_large("too many")


def _report(task: str, folder: Path) -> dict[str, Any] | None:
    path = folder / f"{task}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else None


def _too_large(count: str) -> Unusable:
    return Unusable(
        f"asks for {count} cells. The limit is {most_cells():,}, since no more can be solved in {limit_gb():,.1f} GB "
        f"of memory. Look at its mesh sizes, or lift the limit by setting {LIMIT_VARIABLE}."
    )


def _check_names(script: str, numbers: Mapping[str, float]) -> None:
    """Refuse a number that the script does not mention. Gmsh would silently ignore a misspelt name."""
    blocks = re.findall(r"DefineConstant\s*\[(.*?)\]\s*;", script, re.DOTALL)
    declared = [name for block in blocks for name in re.findall(r"(\w+)\s*=", block)]
    for name in numbers:
        if not re.search(rf"\b{re.escape(name)}\b", script):
            known = f"Its constants are {', '.join(declared)}" if declared else "It has no DefineConstant"
            raise Unusable(f"has no number {name!r}. {known}.")
