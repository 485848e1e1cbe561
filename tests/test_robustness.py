"""The judge of `make robustness`, which CI runs apart."""

from subprocess import CompletedProcess

import pytest
from robustness.cases import draw_case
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


@pytest.mark.slow
def test_a_seed_and_a_number_make_the_case():
    assert draw_case(1, 3).script == draw_case(1, 3).script != draw_case(2, 3).script
