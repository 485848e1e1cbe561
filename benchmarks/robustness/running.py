"""Run the script of a case as a user would, and judge what it prints."""

import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from robustness.cases import TOLERANCE, Case

ROOT = Path(__file__).parents[2]
VERDICTS = "right", "warned", "refused", "failed", "beyond its bar", "silently wrong"
RIGHT, WARNED, REFUSED, FAILED, MISSED, SILENTLY_WRONG = VERDICTS
# A case that takes more seconds has failed.
PATIENCE = 150


class Outcome(NamedTuple):
    """``overshoot`` is a bar over the true error, where the reference is good enough to tell that."""

    verdict: str
    remark: str
    overshoot: float | None = None
    seconds: float = 0


def run(case: Case) -> Outcome:
    started = time.monotonic()
    try:
        done = subprocess.run(
            [sys.executable, "-c", case.script], cwd=ROOT, capture_output=True, text=True, timeout=PATIENCE
        )
    except subprocess.TimeoutExpired:
        return Outcome(FAILED, "no answer in time", seconds=PATIENCE)
    return judged(done, case.tolerance, has_bar=case.has_bar)._replace(seconds=time.monotonic() - started)


def judged(done: subprocess.CompletedProcess[str], tolerance: float, *, has_bar: bool = False) -> Outcome:
    """A warning counts against a case, even if its answer is within the ``tolerance``. With a bar, that is the
    reference's own error.
    """
    if done.returncode:
        errors = re.findall(r"^[\w.]*(?:Error|Exception|Failure|NoHigherDegree)\b.*", done.stderr, re.MULTILINE)
        last = errors[-1] if errors else f"exit status {done.returncode}"
        return Outcome(REFUSED if "InputError" in last else FAILED, last)
    *bars, got, right = map(float, done.stdout.split()[-2 - has_bar :])
    error = got / right - 1
    bar = sum(bars) / abs(right)
    remark = (
        f"off by {error:+.1e}, with a bar of {bar:.1e}"
        if has_bar
        else f"off by {error:+.2%} of an allowed {tolerance:.1%}"
    )
    if warnings := re.findall(r"PeterlinWarning: (.*)", done.stderr):
        return Outcome(WARNED, f"{remark}: {warnings[0]}")
    overshoot = bar / abs(error) if has_bar and abs(error) > 3 * tolerance else None
    if abs(error) <= bar + tolerance:
        return Outcome(RIGHT, remark, overshoot)
    # A bar is no theorem. It may miss now and then, but not grossly.
    return Outcome(MISSED if has_bar and abs(error) <= max(2 * bar, TOLERANCE) else SILENTLY_WRONG, remark, overshoot)
