"""The judge of `make robustness`, which CI runs apart."""

from subprocess import CompletedProcess

import pytest
from robustness.chebyshev import poiseuille_rate, taylor_rate
from robustness.families import draw_case
from robustness.running import judged


@pytest.mark.parametrize(
    ("status", "stdout", "stderr", "verdict"),
    [
        (0, "1.02 1", "", "right"),
        (0, "1.04 1", "", "silently wrong"),
        (0, "nan 1", "", "silently wrong"),
        (0, "1 1", "x.py:1: PeterlinWarning: the mesh is coarse", "warned"),
        (1, "", "peterlin.base.errors.InputError: no developed flow", "refused"),
        (1, "", "peterlin.base.errors.RunError: no steady flow", "failed"),
        (-9, "", "", "failed"),
    ],
)
def test_verdicts(status, stdout, stderr, verdict):
    assert judged(CompletedProcess([], status, stdout, stderr), 0.03)[0] == verdict


@pytest.mark.parametrize(
    ("stdout", "verdict", "overshoot"),
    [("0.02 1.01 1", "right", 2), ("0.005 1.01 1", "beyond its bar", 0.5), ("0.01 1.1 1", "silently wrong", 0.1)],
)
def test_bars(stdout, verdict, overshoot):
    outcome = judged(CompletedProcess([], 0, stdout, ""), 1e-6, has_bar=True)
    assert outcome.verdict == verdict and outcome.overshoot == pytest.approx(overshoot)


def test_the_computed_references_are_the_textbooks():
    assert poiseuille_rate(1e4, 1) == pytest.approx(0.00373967 - 0.23752649j, abs=1e-7)
    assert taylor_rate(68.18, 3.162, 1) < 0 < taylor_rate(68.20, 3.162, 1)


@pytest.mark.slow
def test_a_seed_and_a_number_make_the_case():
    assert draw_case(1, 3).script == draw_case(1, 3).script != draw_case(2, 3).script
