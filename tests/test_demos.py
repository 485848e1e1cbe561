import ast
import re
import shutil
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, call
from pictures import assert_shows_fields, drawn

import peterlin

pytestmark = pytest.mark.slow
DEMOS = {path.stem: path for path in sorted(ROOT.glob("demos/*.py"))}
# The quick ones, each with something that it must print.
QUICK = {"cylinder": "drag 117.3", "start_up": "peak: 0.3", "steady_shear": "lower plate", "manufactured": "k = 3"}
QUICK["variant"] = "Non-symmetric interior penalty"


@pytest.mark.parametrize("name", DEMOS)
def test_a_demo_imports_only_what_is_public(name):
    for node in ast.walk(ast.parse(DEMOS[name].read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = {alias.name for alias in node.names}
            for module in [node.module] if isinstance(node, ast.ImportFrom) else names:
                assert module not in DEMOS and not module.startswith(("builders", "peterlin."))
                assert module != "peterlin" or names <= set(peterlin.__all__)


@pytest.mark.parametrize("name", QUICK)
def test_a_copied_demo_runs_alone_and_writes_only_beside_itself(name):
    def of_checkout():
        return {path: path.stat().st_mtime_ns for path in [*ROOT.glob("demos/*.*"), *ROOT.glob("docs/**/*.png")]}

    before, description = of_checkout(), ast.get_docstring(ast.parse(DEMOS[name].read_text()))
    needed = [f"{name}.py", *re.findall(r"\w+\.geo", description)]
    for file in needed:
        shutil.copy(ROOT / "demos" / file, ".")
    assert QUICK[name] in call(sys.executable, f"{name}.py").stdout
    assert {path.name for path in Path().iterdir()} == {*needed, *re.findall(r"[\w-]+\.png", description)}
    assert of_checkout() == before


def test_schaefer_turek():
    module = import_module("schaefer_turek")
    found = module.solve(segments=160, size=0.04, degree=2)
    for name, tolerance in {"drag": 1e-3, "lift": 2e-2, "pressure difference": 5e-3}.items():
        assert found[name] == pytest.approx(module.REFERENCE[name], rel=tolerance)


@pytest.mark.parametrize("eps", [1, 0])
def test_steady_shear(eps):
    assert max(import_module("builders.steady_shear").solve(eps=eps, n=3).values()) < 1e-6


def test_viscoelastic_cylinder():
    runs = [import_module("viscoelastic_cylinder").solve(segments, steps=3) for segments in (16, 32, 64)]
    (coarse, _), (middle, _), (fine, lift) = (run.force("cylinder") for run in runs)
    assert abs(fine - middle) < abs(middle - coarse) / 2
    assert abs(lift) < 1e-3 * fine
    assert_shows_fields(drawn(runs[0]), runs[0].values_at)


def test_start_up_follows_waters_and_king():
    published = import_module("start_up").waters_king(np.array([1, 2]), 1 / 9, 1)
    assert published == pytest.approx([2.466194, 2.057954], abs=1e-6)
    _, ours, exact = import_module("start_up").start_up(4, 150, final_time=3)
    assert np.abs(ours - exact).max() < 1e-3 * exact.max()


def test_cavity():
    module = import_module("cavity")
    history = module.cavity(8, 80).history
    assert max(row["kinetic_energy"] for row in history) == pytest.approx(module.PEAK, rel=0.03)
    assert history[-1]["kinetic_energy"] == pytest.approx(module.AT_THE_END, rel=0.03)
    assert min(row["min_eigenvalue"] for row in history) > 0


def test_contraction():
    module = import_module("contraction")
    flow = module.contraction(0.04).solve(relaxation_time=1)
    assert module.vortex_length(flow) == pytest.approx(module.PUBLISHED[1], rel=0.01)


def test_cross_slot_is_poiseuille_flow_upstream_and_nearly_uncoiled_at_its_centre():
    values = import_module("cross_slot").cross_slot(2).values_at([(-5e-4, 0), (0, 0)])
    assert values["u"][0, 0] == pytest.approx(1e4 * 50e-6**2 / (2 * 1.2e-3), rel=0.05)
    assert 50 < values["C"][1, 1, 1] < 100


def test_periodic_shear():
    fluid = import_module("manufactured").FLUIDS["FENE-P"]
    assert import_module("builders.steady_shear").polymer_error(fluid, 10, log_conformation=True) < 1e-6
