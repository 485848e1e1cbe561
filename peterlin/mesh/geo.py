"""Gmsh's scripts, with the user's numbers in them, to plain arrays."""

import codecs
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from peterlin.base.runtime import optional_module
from peterlin.mesh.checks import Unusable
from peterlin.mesh.gmsh_format import Content, as_utf8, parse

PROGRAM = Path(__file__).with_name("geo_process.py")


def meshed(path: Path, numbers: Mapping[str, float]) -> Content:
    optional_module("gmsh", "Meshing a .geo file")
    _check_names(path, numbers)
    content = path.read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        source = path.absolute()
        if content.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            source = Path(folder, path.name)
            source.write_bytes(as_utf8(content))
        target = Path(folder, "mesh.msh")
        # -P keeps the program's neighbours from hiding the modules of their names.
        command = [sys.executable, "-P", str(PROGRAM), str(source), str(target), json.dumps(dict(numbers))]
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, env=dict(os.environ), check=False)
        if done.returncode or not target.exists():
            said = (done.stdout or done.stderr).decode(errors="replace").strip().replace(f"'{source}', ", "")
            stopped = "Gmsh has crashed on it" if done.returncode else "it ends Gmsh. Take out its Exit"
            raise Unusable(f"cannot be meshed: {said or stopped}")
        return parse(target)


def _check_names(path: Path, numbers: Mapping[str, float]) -> None:
    """Gmsh would pass over a misspelt name without a word."""
    script = _script(path, set())
    declared = [
        name for block in re.findall(r"DefineConstant\s*\[(.*?)\]\s*;", script, re.DOTALL) for name in _assigned(block)
    ]
    for name in numbers:
        if not re.search(rf"\b{re.escape(name)}\b", script):
            known = f"Its constants are {', '.join(declared)}" if declared else "It has no DefineConstant"
            raise Unusable(f"has no number {name!r}. {known}.")


def _assigned(block: str) -> list[str]:
    return re.findall(r"(\w+)\s*=", block)


def _script(path: Path, seen: set[Path]) -> str:
    """Return the text with that of the files which it includes, and without comments and strings."""
    seen.add(path.resolve())
    text = re.sub(r"//[^\n]*|/\*.*?\*/", "", as_utf8(path.read_bytes()).decode(errors="replace"), flags=re.DOTALL)
    for name in re.findall(r'(?:Include|Merge)\s*"([^"]+\.geo)"', text):
        included = path.parent / name
        if included.is_file() and included.resolve() not in seen:
            text += _script(included, seen)
    return re.sub(r'"[^"]*"', "", text)
