"""An imperfect pitchfork bifurcation: a symmetry that the mesh lacks is lost, and no eigenvalue crosses.

Near it, the amplitude a of the mode that breaks the symmetry obeys the normal form da/dt = ε + μ a − a³. There
μ = c (θ − θ₀) is the eigenvalue that a symmetric mesh would have, and ε is the imperfection. The flow follows the
root that has the sign of ε, and its eigenvalue s = μ − 3a² rises towards 0, turns, and falls. At the turn θ₀ is |s|/2c
away.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from peterlin.analysis.stability.mode_tracking import BESIDE, MOST_TRIALS, Trial, Trials, slope
from peterlin.analysis.stability.modes import Mode
from peterlin.linalg.eigenvalues import cosine

# A step goes this fraction of the way to where the eigenvalue would reach 0, and so stays on its branch.
STEP = 0.4
# A turn is passed once the eigenvalue has fallen to this multiple of its highest.
PASSED = 1.5
# It counts if the flow's change has this cosine with the mode, and if |s|/c is below this fraction of the parameter.
ALONG = 0.6
SHARP = 0.15


class Turn(NamedTuple):
    """The trial at the ``peak`` of the eigenvalue, the ``error`` |s|/c of its value, and the ``evidence`` in words."""

    peak: Trial
    error: float
    evidence: str


def avoided_crossing(trials: Trials, start: Trial, steepness: float, end: float) -> Turn | None:
    """Follow a real mode from ``start`` towards ``end``, and return where it turns as a pitchfork's does.

    ``steepness`` is about the size of its eigenvalue's slope.
    """
    assert start.mode
    seen = [trials.at(start.value, start.mode)]
    flows = [_flow(trials, start.mode)]
    for _ in range(MOST_TRIALS):
        last = seen[-1]
        if last.mode is None or last.growth > 0:
            return None
        if last.value == end or last.growth < PASSED * max(trial.growth for trial in seen):
            break
        step = STEP * -last.growth / steepness
        if step < STEP * BESIDE * abs(last.value):
            evidence = f"a real eigenvalue rises to {last.growth:.2g}, and the flow is stable again beyond that"
            return Turn(last, 2 * step / STEP, evidence)
        value = end if step >= abs(end - last.value) else last.value + math.copysign(step, end - last.value)
        seen.append(trials.at(value, last.mode))
        flows.append(_flow(trials, start.mode))
        if seen[-1].growth > last.growth:
            steepness = max(abs(slope(*seen[-2:])), steepness / 1.2)
    return _as_pitchfork(trials, seen, flows)


def _flow(trials: Trials, mode: Mode) -> np.ndarray:
    return trials.solver.system.values()[mode.telling].ravel()


def _as_pitchfork(trials: Trials, seen: list[Trial], flows: list[np.ndarray]) -> Turn | None:
    top = int(np.argmax([trial.growth for trial in seen]))
    peak = seen[top]
    if peak.mode is None or top in (0, len(seen) - 1):
        return None
    error = -peak.growth / max(abs(slope(*pair)) for pair in pairwise(seen[: top + 1]))
    along = cosine(
        trials.solver.system.geometry.comm, flows[top + 1] - flows[top - 1], [peak.mode.values(peak.mode.telling)]
    )
    if along < ALONG or error > SHARP * max(abs(peak.value), abs(seen[0].value)):
        return None
    evidence = (
        f"a real eigenvalue rises from {seen[0].growth:.2g} to {peak.growth:.2g} and falls again, and at that turn "
        f"the flow moves along the mode of this eigenvalue (cosine {along:.2f})"
    )
    return Turn(peak, error, evidence)
