"""The stability of a flow to waves of several wavenumbers, and the least stable of them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from peterlin.analysis.stability.linear_stability import (
    STABLE,
    UNDECIDED,
    UNSTABLE,
    Doubt,
    Growth,
    Judgement,
    with_limits,
)
from peterlin.analysis.stability.modes import Mode
from peterlin.base.errors import InputError, check_real
from peterlin.model.problem import Problem
from peterlin.model.third_direction import check_has_third_direction

# So many wavenumbers are named one by one.
LISTED = 6
# The least wavenumber times the size of the domain. Its square is all that determines the level of a wave's pressure.
LONGEST = 1e-4


def checked_wavenumbers(given: object, problem: Problem) -> list[float]:
    """Return the distinct ones in their order, or none for None."""
    if given is None:
        return []
    is_sequence = isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "ndim", 1) > 0
    values = [check_real("wavenumber", value) for value in (given if is_sequence else [given])]  # type: ignore[attr-defined]
    if not values:
        raise InputError("wavenumber must be a number, or a sequence of at least one")
    check_has_third_direction(problem)
    if problem.axis is None:
        least = LONGEST / problem.geometry.length
        if tiny := [value for value in values if 0 < abs(value) < least]:
            raise InputError(
                f"the wavenumber {tiny[0]:g} is below {least:.2g}, and so long a wave is lost in round-off. It is "
                "2π over the wavelength, in the units of the mesh. A uniform disturbance has the wavenumber 0."
            )
        return list(dict.fromkeys(values))
    if broken := [value for value in values if value % 1]:
        raise InputError(
            f"with an axis the wavenumber counts the waves around that, and must be a whole number, not {broken[0]:g}"
        )
    return list(dict.fromkeys(map(int, values)))


class Survey:
    """The judgements of all ``wavenumbers`` as one. ``judge`` gives that of each.

    The flow is unstable if it is so to any wave, and stable if it is so to all.
    """

    def __init__(self, problem: Problem, wavenumbers: Sequence[float], judge: Callable[[float], Judgement]) -> None:
        self._judgements: dict[float, Judgement] = {}
        growths: list[Growth] = []
        for wavenumber in wavenumbers:
            judgement = self._judgements[wavenumber] = judge(wavenumber)
            rate = next((mode.rate for mode in judgement.isolated), complex(math.nan, math.nan))
            growths.append(Growth(wavenumber, rate.real, abs(rate.imag), judgement.stability.verdict))
            worst = max(growths, key=_instability)
            for other, own in self._judgements.items():
                if other != worst.wavenumber:
                    own.keep_only_leading_modes()
        self.doubts = [
            Doubt(f"at the wavenumber {wavenumber:g}, {doubt.text}" if len(wavenumbers) > 1 else doubt.text, doubt.mode)
            for wavenumber, judgement in self._judgements.items()
            for doubt in judgement.doubts
            if worst.verdict != UNSTABLE
        ]
        self.stability = replace(
            self._judgements[worst.wavenumber].stability,
            verdict=UNSTABLE if worst.verdict == UNSTABLE else UNDECIDED if self.doubts else STABLE,
            disturbances=with_limits(problem, _in_words(problem, wavenumbers)),
            doubts=tuple(dict.fromkeys(doubt.text for doubt in self.doubts)),
            wavenumber=worst.wavenumber,
            growths=tuple(growths),
            scope="",
        )

    @property
    def isolated(self) -> list[Mode]:
        """The leading modes of all wavenumbers, rightmost first."""
        modes = (mode for judgement in self._judgements.values() for mode in judgement.isolated)
        return sorted(modes, key=lambda mode: -mode.rate.real)

    def at_next_degree(self, mode: Mode) -> complex | None:
        return self._judgements[mode.wavenumber or 0].at_next_degree(mode)


def _instability(growth: Growth) -> tuple[bool, float]:
    return growth.verdict == UNSTABLE, -math.inf if math.isnan(growth.growth_rate) else growth.growth_rate


def _in_words(problem: Problem, wavenumbers: Sequence[float]) -> str:
    kind = "azimuthal" if problem.axis else "streamwise" if problem.duct else "spanwise"
    if len(wavenumbers) > LISTED:
        return f"{kind} waves of {len(wavenumbers)} wavenumbers from {min(wavenumbers):g} to {max(wavenumbers):g}"
    listed = ", ".join(f"{wavenumber:g}" for wavenumber in wavenumbers)
    return f"{kind} waves of the wavenumber{'s' * (len(wavenumbers) > 1)} {listed}"
