from importlib import import_module
from pathlib import Path

import pytest
from helpers import ROOT

from peterlin import plot


@pytest.fixture
def demo(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "demos")
    return import_module


def test_schaefer_turek(demo):
    module = demo("schaefer_turek")
    found = module.solve(segments=160, size=0.04, degree=2)
    for name, tolerance in {"drag": 1e-3, "lift": 2e-2, "pressure difference": 5e-3}.items():
        assert found[name] == pytest.approx(module.REFERENCE[name], rel=tolerance)


@pytest.mark.parametrize("eps", [1, 0])
def test_steady_shear(demo, eps):
    assert max(demo("steady_shear").solve(eps=eps, n=3).values()) < 1e-6


def test_viscoelastic_cylinder(demo):
    runs = [demo("viscoelastic_cylinder").solve(segments, steps=3) for segments in (16, 32, 64)]
    (coarse, _), (middle, _), (fine, lift) = (run.force("cylinder") for run in runs)
    assert abs(fine - middle) < abs(middle - coarse) / 2
    assert abs(lift) < 1e-3 * fine
    plot(runs[0], "cylinder.png")
    assert Path("cylinder.png").stat().st_size > 10_000
