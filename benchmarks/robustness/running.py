"""Run the script of a case as a user would, and judge what it prints."""

import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from robustness.cases import Case

ROOT = Path(__file__).parents[2]
VERDICTS = RIGHT, WARNED, REFUSED, FAILED, SILENTLY_WRONG = "right", "warned", "refused", "failed", "silently wrong"
# A case that takes more seconds has failed.
PATIENCE = 150


class Outcome(NamedTuple):
    verdict: str
    remark: str
    seconds: float


def run(case: Case) -> Outcome:
    started = time.monotonic()
    try:
        done = subprocess.run(
            [sys.executable, "-c", case.script], cwd=ROOT, capture_output=True, text=True, timeout=PATIENCE
        )
    except subprocess.TimeoutExpired:
        return Outcome(FAILED, "no answer in time", PATIENCE)
    return Outcome(*judged(done, case.tolerance), time.monotonic() - started)


def judged(done: subprocess.CompletedProcess[str], tolerance: float) -> tuple[str, str]:
    """A warning counts against a case, even if its answer is within the ``tolerance``."""
    if done.returncode:
        errors = re.findall(r"^[\w.]*(?:Error|Exception|Failure)\b.*", done.stderr, re.MULTILINE)
        last = errors[-1] if errors else f"exit status {done.returncode}"
        return REFUSED if "InputError" in last else FAILED, last
    got, right = map(float, done.stdout.split()[-2:])
    error = got / right - 1
    remark = f"off by {error:+.2%} of an allowed {tolerance:.0%}"
    if warnings := re.findall(r"PeterlinWarning: (.*)", done.stderr):
        return WARNED, f"{remark}: {warnings[0]}"
    return RIGHT if abs(error) <= tolerance else SILENTLY_WRONG, remark
