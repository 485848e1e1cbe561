"""The value of a parameter at which a flow stops being stable."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from peterlin.base.errors import RunError
from peterlin.discretisation.hdg.steady import SteadyHDG
from peterlin.flow.stability.modes import Mode, likeness
from peterlin.flow.stability.search import Search
from peterlin.flow.stability.verdict import Stability, in_words

# The range is first looked at in so many pieces.
PIECES = 3
# At the crossing itself the equations can be singular. So it is interpolated between two flows that are about this
# share of the parameter away.
BESIDE = 5e-4
MOST_TRIALS = 40
MOST_MODES = 5


class Threshold(float):
    """The ``value`` of a ``parameter``, and a number itself. There the ``mode`` neither grows nor decays.

    Its ``frequency`` is in radians/time, and is 0 if the flow changes to another steady one.
    """

    parameter: str
    mode: Mode
    frequency: float

    def __new__(cls, value: float, parameter: str, mode: Mode, frequency: float) -> Self:
        threshold = super().__new__(cls, value)
        vars(threshold).update(parameter=parameter, mode=mode, frequency=frequency)
        return threshold

    @property
    def value(self) -> float:
        return float(self)


class Trial(NamedTuple):
    """A ``value`` of the parameter, with the leading ``mode`` there if one was found, and its ``growth``."""

    value: float
    growth: float
    mode: Mode | None


class Crossing:
    """``solve`` takes the flow to a value of the parameter ``name``, and ``judge`` tells its stability there."""

    def __init__(
        self, scheme: SteadyHDG, name: str, solve: Callable[[float], None], judge: Callable[[], Stability]
    ) -> None:
        self._scheme = scheme
        self._name = name
        self._solve = solve
        self._judge = judge

    def within(self, low: float, high: float) -> Threshold:
        """Return the crossing that is nearest to ``low``, and leave the flow on its stable side."""
        start, unstable = self._bracket(low, high)
        for _ in range(MOST_MODES):
            stable, unstable = self._narrowed(start, unstable)
            self._solve(stable.value)
            if (rival := self._growing_rival()) is None:
                return self._between(stable, unstable)
            unstable = Trial(stable.value, rival.rate.real, rival)
        raise RunError(f"ever more modes grow towards {self._name} = {start.value:g}, and no first one was found")

    def _bracket(self, low: float, high: float) -> tuple[Trial, Trial]:
        """Return a stable trial and an unstable one."""
        seen: list[Trial] = []
        for value in np.linspace(low, high, PIECES + 1).tolist():
            self._solve(value)
            verdict = self._judge()
            mode = _leading(verdict)
            neutral = Search(self._scheme).neutral
            seen.append(Trial(value, mode.rate.real - neutral if mode else -verdict.covered, mode))
            if len(seen) > 1 and (seen[-1].growth > 0) != (seen[-2].growth > 0):
                stable, unstable = sorted(seen[-2:], key=lambda trial: trial.growth)
                return stable, unstable
        state = (
            f"unstable, at the last with the rate {in_words(mode.rate)}" if mode and seen[0].growth > 0 else "stable"
        )
        values = ", ".join(f"{trial.value:g}" for trial in seen)
        raise RunError(f"there is no crossing in this range: at {self._name} = {values} the flow is {state}")

    def _narrowed(self, stable: Trial, unstable: Trial) -> tuple[Trial, Trial]:
        """Close in by secants. The first ``stable`` trial may have another mode, and so is never one of the two."""
        first = stable
        width = abs(unstable.value - stable.value)
        latest = [stable, unstable]
        for _ in range(MOST_TRIALS):
            low, high = sorted([stable.value, unstable.value])
            root = _root(*latest[-2:])
            if not low < root < high:
                root = (low + high) / 2
            beside = min(BESIDE * max(abs(root), width / 100), width / 20)
            if high - low < 4 * beside and stable is not first:
                break
            further = (
                stable if abs(root - stable.value) > abs(root - unstable.value) or high - low < 4 * beside else unstable
            )
            trial = self._tried(root + beside * np.sign(further.value - root), unstable)
            latest.append(trial)
            if trial.growth > 0:
                unstable = trial
            else:
                stable = trial
        return stable, unstable

    def _tried(self, value: float, unstable: Trial) -> Trial:
        scheme = self._scheme
        earlier = unstable.mode
        assert earlier
        self._solve(float(value))
        search = Search(scheme)
        modes = [Mode(scheme, scheme.linearisation.layout, pair) for pair in search.again(earlier.pair)]
        alike = [mode for mode in modes if likeness(scheme, earlier.telling, earlier.parts, mode.parts) > 0.5]
        if not alike:
            return Trial(float(value), -search.slowest, None)
        mode = max(alike, key=lambda mode: mode.rate.real)
        return Trial(float(value), mode.rate.real, mode)

    def _growing_rival(self) -> Mode | None:
        """Return another mode that grows already on the stable side of this one's crossing."""
        search = Search(self._scheme)
        if not any(search.grows(pair.rate) for pair in search.everywhere()):
            return None
        mode = _leading(self._judge())
        return mode if mode and search.grows(mode.rate) else None

    def _between(self, stable: Trial, unstable: Trial) -> Threshold:
        assert unstable.mode
        if stable.mode is None or unstable.growth - stable.growth > 0.2 * Search(self._scheme).slowest:
            raise RunError(
                f"near {self._name} = {unstable.value:.6g} the rate jumps to {in_words(unstable.mode.rate)}, and does "
                "not cross 0. The flow changes to another branch there: use follow()."
            )
        share = stable.growth / (stable.growth - unstable.growth)
        frequency = stable.mode.frequency + share * (unstable.mode.frequency - stable.mode.frequency)
        return Threshold(_root(stable, unstable), self._name, stable.mode, frequency)


def _root(first: Trial, second: Trial) -> float:
    rise = second.growth - first.growth
    return first.value - first.growth * (second.value - first.value) / rise if rise else np.nan


def _leading(verdict: Stability) -> Mode | None:
    return next((mode for mode, marked in zip(verdict.modes, verdict.is_continuous, strict=True) if not marked), None)
