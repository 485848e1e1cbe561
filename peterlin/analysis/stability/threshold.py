"""The value of a parameter at which a flow stops being stable."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from peterlin.analysis.stability.eigenvalue_search import Search
from peterlin.analysis.stability.imperfect_bifurcation import Turn, avoided_crossing
from peterlin.analysis.stability.linear_stability import Doubt, Judgement, in_words
from peterlin.analysis.stability.mode_tracking import BESIDE, MOST_TRIALS, SAME, Trial, Trials, root, slope
from peterlin.analysis.stability.modes import Mode
from peterlin.analysis.stability.wave_survey import Survey
from peterlin.base.errors import RunError

# The range is first looked at in so many pieces.
PIECES = 3
MOST_MODES = 5
# An eigenvalue jumps, and does not cross, if it is this many times as steep there as on the way.
JUMP = 4
# A threshold is in doubt if the next degree moves it by more than this fraction.
ROUGH = 0.05


class Threshold(float):
    """The ``value`` of a ``parameter``, and a number itself. There the ``mode`` neither grows nor decays.

    Its ``frequency`` is in radians/time, and is 0 if the flow changes to another steady one. ``modes`` has all that
    cross together. ``error`` is how far the next degree moves the value, and ``doubts`` are the reasons, if any, not to
    trust it. If it ``is_imperfect``, no eigenvalue crosses, and ``error`` is the width of the turn. ``evidence`` says
    how it was found. A search among waves gives the critical ``wavenumber``.
    """

    parameter: str
    mode: Mode
    frequency: float
    modes: Sequence[Mode] = ()
    error = np.nan
    doubts: tuple[str, ...] = ()
    wavenumber: float | None = None
    is_imperfect = False
    evidence = "an eigenvalue crosses 0"

    def __new__(cls, value: float, parameter: str, mode: Mode, frequency: float) -> Self:
        threshold = super().__new__(cls, value)
        vars(threshold).update(parameter=parameter, mode=mode, frequency=frequency, modes=[mode])
        return threshold

    @property
    def value(self) -> float:
        return float(self)


class Crossing:
    """The search for a bifurcation. ``judge`` tells the stability of the flow where the ``trials`` last took it."""

    def __init__(self, trials: Trials, judge: Callable[[], Judgement | Survey]) -> None:
        self._trials = trials
        self._name = trials.name
        self._judge = judge
        self._doubts: list[tuple[float, Doubt]] = []

    def doubts(self, crossing: Sequence[Mode] = ()) -> tuple[str, ...]:
        """Return those of all flows so far, but for the sign of a mode that is ``crossing``: its error tells that."""
        return tuple(
            f"at {self._name} = {value:.6g}, {doubt.text}"
            for value, doubt in self._doubts
            if doubt.mode is None or doubt.mode.likeness(crossing) < SAME
        )

    def within(self, low: float, high: float) -> Threshold:
        """Return the crossing that is nearest to ``low``, and leave the flow on its stable side."""
        values = np.linspace(low, high, PIECES + 1).tolist()
        verdicts = []
        before: Trial | None = None
        tangents: list[tuple[Trial, float]] = []
        for value in values:
            judgement = self._judged(value)
            verdicts.append(judgement.stability.verdict)
            trial = self._leading(value, judgement)
            if before and (trial.growth > 0) != (before.growth > 0):
                stable, unstable = sorted([before, trial], key=lambda trial: trial.growth)
                return self._crossing(stable, unstable, (low, high))
            if trial.growth <= 0:
                inwards = (high - low) / PIECES * (-1 if value == high else 1)
                tangents = [one for one in tangents if before and one[0].value == before.value]
                tangents += self._tangent(value, judgement, inwards)
                if before and (turn := self._turn_between(before.value, value, tangents, (low, high))):
                    return self._imperfect(turn)
            before = trial
        raise RunError(self._no_crossing(values, verdicts, trial))

    def _judged(self, value: float) -> Judgement | Survey:
        self._trials.solve(value)
        judgement = self._judge()
        self._doubts += [(value, doubt) for doubt in judgement.doubts]
        return judgement

    def _leading(self, value: float, judgement: Judgement | Survey) -> Trial:
        for mode in judgement.isolated:
            return Trial(value, Search(self._trials.solver).growth(mode.rate), mode)
        return Trial(value, -judgement.stability.covered, None)

    def _no_crossing(self, values: list[float], verdicts: list[str], last: Trial) -> str:
        by_verdict = {
            verdict: ", ".join(f"{value:g}" for value, own in zip(values, verdicts, strict=True) if own == verdict)
            for verdict in verdicts
        }
        states = ", and ".join(f"at {self._name} = {listed} the flow is {own}" for own, listed in by_verdict.items())
        if last.mode and last.growth > 0:
            states += f", at the last with the eigenvalue {in_words(last.mode.rate)}"
        if doubts := self.doubts():
            return f"no crossing was found in this range: {states}. That is in doubt: {doubts[-1]}. Use a finer mesh."
        return f"there is no crossing in this range: {states}"

    # An eigenvalue that crosses.

    def _crossing(self, start: Trial, unstable: Trial, limits: tuple[float, float]) -> Threshold:
        for _ in range(MOST_MODES):
            furthest = unstable
            try:
                stable, unstable = self._narrowed(start, unstable)
            except RunError:
                if turn := self._turn_before(start, furthest, limits):
                    return self._imperfect(turn)
                raise
            usual = furthest.growth / abs(furthest.value - stable.value)
            is_steep = stable.mode is None or abs(slope(stable, unstable)) > JUMP * usual
            if is_steep and (turn := self._turn_before(start, furthest, limits)):
                return self._imperfect(turn)
            judgement = self._judged(stable.value)
            rival = self._leading(stable.value, judgement)
            if rival.growth <= 0:
                return self._between(stable, unstable, judgement)
            unstable = rival
        raise RunError(f"ever more modes grow towards {self._name} = {start.value:g}, and no first one was found")

    def _narrowed(self, stable: Trial, unstable: Trial) -> tuple[Trial, Trial]:
        """Close in by secants. The first ``stable`` trial may have another mode, and so is never one of the two."""
        first = stable
        width = abs(unstable.value - stable.value)
        latest = [stable, unstable]
        for _ in range(MOST_TRIALS):
            low, high = sorted([stable.value, unstable.value])
            guess = root(*latest[-2:])
            if not low < guess < high:
                guess = (low + high) / 2
            beside = min(BESIDE * max(abs(guess), width / 100), width / 20)
            is_narrow = high - low < 4 * beside
            if is_narrow and stable is not first:
                break
            further = stable if is_narrow or abs(guess - stable.value) > abs(guess - unstable.value) else unstable
            assert unstable.mode
            trial = self._trials.at(guess + beside * np.sign(further.value - guess), unstable.mode)
            latest.append(trial)
            if trial.growth > 0:
                unstable = trial
            else:
                stable = trial
        return stable, unstable

    def _between(self, stable: Trial, unstable: Trial, judgement: Judgement | Survey) -> Threshold:
        """The ``judgement`` is that of the ``stable`` trial."""
        assert unstable.mode
        search = Search(self._trials.solver)
        if stable.mode is None or unstable.growth - stable.growth > 0.2 * search.slowest:
            raise RunError(
                f"near {self._name} = {unstable.value:.6g} the eigenvalue jumps to {in_words(unstable.mode.rate)}, "
                "and does not cross 0. The flow changes to another branch there: use follow()."
            )
        fraction = stable.growth / (stable.growth - unstable.growth)
        frequency = stable.mode.frequency + fraction * (unstable.mode.frequency - stable.mode.frequency)
        higher = judgement.at_next_degree(stable.mode)
        # A mesh without a mirror's symmetry splits a double real eigenvalue into two conjugate ones.
        if higher is not None and higher.imag < frequency / 2 and frequency < search.cluster:
            frequency = 0.0
        threshold = Threshold(root(stable, unstable), self._name, stable.mode, frequency)
        rate = stable.mode.rate
        alike = [mode for mode in judgement.isolated if mode.wavenumber == stable.mode.wavenumber]
        threshold.modes = [mode for mode in alike if abs(mode.rate - rate) <= search.cluster] or [stable.mode]
        threshold.doubts = self.doubts(threshold.modes)
        if higher is None:
            threshold.doubts += ("the next degree does not confirm the mode that crosses",)
        else:
            threshold.error = abs((higher.real - rate.real) / slope(stable, unstable))
            if threshold.error > ROUGH * abs(threshold):
                threshold.doubts += (f"the next degree moves it by {threshold.error:.2g}",)
        stable.mode.multiplicity = threshold.modes[0].multiplicity
        for mode in (stable.mode, *threshold.modes):
            mode.doubts = threshold.doubts
        return threshold

    # An eigenvalue that turns just before it would cross.

    def _tangent(self, value: float, judgement: Judgement | Survey, inwards: float) -> list[tuple[Trial, float]]:
        """Return the trial of the rightmost real mode with the slope of its eigenvalue, if there is such a mode."""
        for mode in judgement.isolated:
            if not mode.frequency and mode.wavenumber is None:
                trial = Trial(value, mode.rate.real, mode)
                beside = self._trials.at(value + inwards / 50, mode)
                return [(trial, slope(trial, beside))] if beside.mode else []
        return []

    def _turn_between(
        self, first: float, second: float, tangents: list[tuple[Trial, float]], limits: tuple[float, float]
    ) -> Turn | None:
        """The flow is stable at both values. Follow an eigenvalue whose tangent reaches 0 between them."""
        for trial, rise in tangents:
            towards = second - first if trial.value == first else first - second
            if trial.growth < -Search(self._trials.solver).cluster and trial.growth + rise * towards > 0:
                end = max(limits) if towards > 0 else min(limits)
                if turn := avoided_crossing(self._trials, trial, abs(rise), end):
                    return turn
        return None

    def _turn_before(self, stable: Trial, unstable: Trial, limits: tuple[float, float]) -> Turn | None:
        """Beyond an imperfect bifurcation, a long step can land on an unstable branch that lies apart."""
        assert unstable.mode
        if unstable.mode.frequency or unstable.mode.wavenumber is not None:
            return None
        start = self._trials.at(stable.value, unstable.mode)
        if start.mode is None:
            return None
        end = max(limits) if unstable.value > stable.value else min(limits)
        return avoided_crossing(self._trials, start, abs(slope(start, unstable)), end)

    def _imperfect(self, turn: Turn) -> Threshold:
        mode = turn.peak.mode
        assert mode
        self._trials.solve(turn.peak.value)
        threshold = Threshold(turn.peak.value, self._name, mode, 0.0)
        threshold.is_imperfect = mode.is_along_branch = True
        threshold.error = turn.error
        threshold.evidence = turn.evidence
        threshold.doubts = mode.doubts = self.doubts([mode])
        return threshold
