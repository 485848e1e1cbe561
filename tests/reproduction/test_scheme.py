"""reproduce/scheme.py, the paper's scheme in plain Firedrake."""

import ast
import shutil
import sys

import pytest
from helpers import ROOT, call

from peterlin import Simulation, example1

SCRIPT = ROOT / "reproduce/scheme.py"


def test_it_imports_only_firedrake_and_ufl():
    nodes = list(ast.walk(ast.parse(SCRIPT.read_text())))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {module.split(".")[0] for module in modules} == {"firedrake", "ufl"}


@pytest.mark.slow
def test_a_copy_runs_alone_and_has_the_errors_of_the_package():
    shutil.copy(SCRIPT, ".")
    printed = dict(line.split() for line in call(sys.executable, "scheme.py").stdout.splitlines())
    expected = Simulation(example1(8), steps=50).run().errors()
    assert {name: float(value) for name, value in printed.items()} == pytest.approx(expected, rel=1e-7)
