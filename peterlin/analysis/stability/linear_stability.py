"""The verdict on linear stability, from the eigenvalues of a flow at two degrees."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from peterlin.analysis.enrichment import NoHigherDegree
from peterlin.analysis.stability.eigenvalue_search import CONTINUOUS, MOST_COPIES, WAVES, Search
from peterlin.analysis.stability.mode_matching import partners
from peterlin.analysis.stability.modes import Eigenmode, Mode
from peterlin.analysis.stability.wave_modes import mode_of
from peterlin.base.errors import InputError
from peterlin.model.boundaries import Marker, marked
from peterlin.model.problem import Problem
from peterlin.solvers.waves import Linearised

if TYPE_CHECKING:
    import pandas as pd

STABLE, UNSTABLE, UNDECIDED = "stable", "unstable", "undecided"
# So many of the rightmost modes of a stable flow are compared between the degrees.
LEADING = 2
# A jagged mode counts only if it grows this many times as fast as any spurious one.
CLEAR = 2


class Growth(NamedTuple):
    """The rightmost eigenvalue of one wavenumber. It is NaN if only the continuous spectrum was found."""

    wavenumber: float
    growth_rate: float
    frequency: float
    verdict: str


@dataclass(frozen=True)
class Stability:
    """The result of a stability analysis: the ``verdict`` "stable", "unstable", or "undecided" for the ``doubts``.

    ``rates`` are the eigenvalues: complex, and rightmost first. For each there is one of the ``modes``, and
    ``is_continuous`` marks it if it is only the mesh's image of the continuous spectrum. The search has covered the
    frequencies and the growth rates up to ``covered``, and the ``disturbances`` that are named.

    For waves, the eigenvalues are those of the least stable ``wavenumber``, and the verdict is that of all together.
    """

    verdict: str
    rates: np.ndarray
    modes: list[Mode] = field(repr=False)
    is_continuous: np.ndarray
    covered: float
    disturbances: str
    doubts: tuple[str, ...]
    wavenumber: float | None = None
    growths: tuple[Growth, ...] = field(default=(), repr=False)
    # What a verdict without a wavenumber is limited to.
    scope: str = field(default="", repr=False)

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each wavenumber, with its growth_rate, its frequency and its verdict."""
        import pandas as pd

        return pd.DataFrame(list(self.growths), columns=list(Growth._fields))

    @property
    def is_stable(self) -> bool:
        return self.verdict == STABLE

    def __str__(self) -> str:
        isolated = self.rates[~self.is_continuous]
        found = (
            "No eigenvalue was found but those of the continuous spectrum"
            if len(self.rates)
            else "No eigenvalue was found"
        )
        if len(isolated):
            exception = " but for those marked" if self.is_continuous[0] else ""
            found = f"The rightmost eigenvalue{exception} is {in_words(isolated[0])}"
        if len(self.growths) > 1:
            found += f", at the wavenumber {self.wavenumber:g}"
        heading = f"{self.verdict.capitalize()} to {self.disturbances}"
        if self.doubts:
            heading = f"Undecided for {self.disturbances}: {self.doubts[0]}"
        limit = f" This covers {self.scope} only: give a wavenumber for others." if self.scope else ""
        return (
            f"{heading}. {found}.{limit} The search has covered frequencies and growth rates up to {self.covered:.3g}."
        )


class Doubt(NamedTuple):
    """A reason to withhold a verdict. If only the sign of a resolved mode's growth is in doubt, it has that mode."""

    text: str
    mode: Eigenmode | None = None


def in_words(rate: complex) -> str:
    return f"{rate.real:.6g} ± {abs(rate.imag):.6g}i" if rate.imag else f"{rate.real:.6g}"


class Judgement:
    """The ``stability`` of the ``search``'s flow, with its ``doubts``. ``higher`` solves the flow at the next degree.

    A sign is decided if the next degree's eigenvalue is further from the imaginary axis than it has moved. ``flaw``
    is what is known to be wrong with the steady flow itself.
    """

    def __init__(self, search: Search, higher: Callable[[], Linearised], flaw: str | None) -> None:
        self._search = search
        self.modes = [mode_of(search.solver, pair) for pair in search.everywhere()]
        self.doubts: list[Doubt] = []
        self._spurious: list[Mode] = []
        self._higher_modes: list[Eigenmode] = []
        self._higher: Search | None = None
        try:
            self._higher = search.on(higher())
        except (NoHigherDegree, InputError) as error:
            self.doubts.append(Doubt(f"the eigenvalues cannot be confirmed: {error}".rstrip(".")))
        is_unstable = self._higher is not None and self._has_growth_that_persists(self._higher)
        if self._higher is not None and not is_unstable:
            is_unstable = self._has_growth_at_next_degree(self._higher)
            self.doubts += [Doubt(flaw)] if flaw else []
            if not search.is_complete:
                cure = "give up_to, or give its class a fastest_growth"
                self.doubts.append(Doubt(f"an added equation may grow faster than was searched: {cure}"))
        if is_unstable:
            self.doubts = []
        self.stability = self._summary(UNSTABLE if is_unstable else UNDECIDED if self.doubts else STABLE)

    @property
    def isolated(self) -> list[Mode]:
        """The modes that are not of the continuous spectrum, rightmost first."""
        return [mode for mode in self.modes if not self._is_continuous(mode)]

    def at_next_degree(self, mode: Mode) -> complex | None:
        """Return the eigenvalue of the same mode there, if it has one."""
        if self._higher is None:
            return None
        (partner,) = partners([mode], self._higher_modes, self._higher)
        return partner.rate if partner.mode else None

    def keep_only_leading_modes(self) -> None:
        """Free the memory of the others. ``stability`` is then incomplete."""
        self.modes = self.isolated[:MOST_COPIES]
        self._spurious, self._higher_modes = [], []
        self.stability = replace(self.stability, modes=[])

    def _has_growth_that_persists(self, higher: Search) -> bool:
        search = self._search
        growing = [mode for mode in self.modes if search.grows(mode.rate)]
        persisting = []
        for mode, (same, _) in zip(growing, partners(growing, [], higher), strict=True):
            own = in_words(mode.rate)
            if same and search.growth(same.rate) > abs(same.rate.real - mode.rate.real):
                persisting.append(mode)
            elif same:
                self.doubts.append(_of_sign(mode, same))
            elif self._has_continuous_spectrum and mode.is_jagged:
                self._spurious.append(mode)
                mode.doubts = (
                    f"the eigenvalue {own} is spurious: its mode is jagged, and the next degree does not have it",
                )
            else:
                mode.doubts = (f"the eigenvalue {own} grows, and its mode is another at the next degree",)
                self.doubts.append(Doubt(*mode.doubts))
        cloud = max((mode.rate.real for mode in self._spurious), default=0)
        for mode in persisting:
            if not mode.is_jagged or mode.rate.real > CLEAR * cloud:
                return True
            self.doubts.append(
                Doubt(f"the eigenvalue {in_words(mode.rate)} cannot be told from the spurious ones that grow")
            )
        return False

    def _has_growth_at_next_degree(self, higher: Search) -> bool:
        """Search all of the next degree, and note each reason why that does not show the flow to be stable.

        A double eigenvalue that only one degree splits into a complex pair has its partner in this direction alone.
        """
        search = self._search
        pairs = higher.everywhere(copies=False, waves=float(search.solver.system.law.density) > 0)
        modes = self._higher_modes = [Eigenmode(higher.solver, pair) for pair in pairs]
        isolated = [mode for mode in modes if not self._is_continuous(mode)]
        waves = [mode for mode in isolated if search.is_weakly_damped(mode.rate) and mode.rate.imag]
        waves.sort(key=lambda mode: -mode.rate.real / abs(mode.rate))
        growing = [mode for mode in isolated if search.grows(mode.rate)]
        watched = list(dict.fromkeys([*growing[: 2 * LEADING], *isolated[:LEADING], *waves[:WAVES]]))
        for mode, (same, nearest) in zip(watched, partners(watched, self.modes, search), strict=True):
            own = in_words(mode.rate)
            if same:
                error = abs(same.rate.real - mode.rate.real)
                if search.grows(same.rate) and search.growth(mode.rate) > error and not same.is_jagged:
                    for own_mode in self.modes:
                        own_mode.doubts = () if own_mode is same else own_mode.doubts
                    return True
                if search.growth(mode.rate) + error > 0:
                    self.doubts.append(_of_sign(same, mode))
            elif search.grows(mode.rate):
                self.doubts.append(
                    Doubt(f"the eigenvalue {own} grows at the next degree, and this one does not have it")
                )
            elif search.growth(mode.rate) + self._movement(mode, nearest) > 0:
                self.doubts.append(Doubt(f"the next degree has the eigenvalue {own}, which this one does not resolve"))
        for rate in filter(search.grows, [*search.unconverged, *higher.unconverged]):
            self.doubts.append(Doubt(f"the search could not settle whether an eigenvalue near {in_words(rate)} grows"))
        return False

    def _movement(self, mode: Eigenmode, nearest: complex | None) -> float:
        """Return how far an eigenvalue of the next degree, which has no partner, has come.

        Jagged modes are others at each degree. There it is the right edge of their cloud that must not move on.
        """
        distance = np.inf if nearest is None else abs(mode.rate - nearest)
        if mode.is_jagged and self.modes:
            return min(distance, max(mode.rate.real - self.modes[0].rate.real, 0))
        return distance

    @property
    def _has_continuous_spectrum(self) -> bool:
        return self._search.solver.system.rheology.has_continuous_spectrum

    def _is_continuous(self, mode: Eigenmode) -> bool:
        """Without diffusion, any disturbance of C on one streamline decays at about 1/λ. No mesh resolves that."""
        if mode in self._spurious:
            return True
        if not self._has_continuous_spectrum or mode.rate.real > -CONTINUOUS * self._search.relaxation:
            return False
        system = self._search.solver.system
        least, greatest = system.shift_range()
        decays = (-mode.rate.real * own.time_scale for own in system.law.fluid.modes)
        return any(least * decay < 1.02 and greatest * decay > 0.98 for decay in decays) or mode.is_jagged

    def _summary(self, verdict: str) -> Stability:
        # Each oscillation has two eigenvalues, which share their mode.
        entries = [(rate, mode) for mode in self.modes for rate in dict.fromkeys([mode.rate, mode.rate.conjugate()])]
        rates = np.array([rate for rate, _ in entries], dtype=complex)
        modes = [mode for _, mode in entries]
        doubts = tuple(dict.fromkeys(doubt.text for doubt in self.doubts))
        for mode in self.modes:
            mode.multiplicity = int((abs(rates - mode.rate) <= self._search.cluster).sum())
            mode.doubts = mode.doubts or doubts
        marks = np.array([self._is_continuous(mode) for mode in modes], dtype=bool)
        problem = self._search.solver.system.problem
        tested = with_limits(problem, _kind(problem))
        scope = (
            "axisymmetric disturbances" if problem.axis else _kind(problem) if problem.duct else "plane disturbances"
        )
        return Stability(verdict, rates, modes, marks, self._search.fastest, tested, doubts, scope=scope)


def _of_sign(lower: Eigenmode, higher: Eigenmode) -> Doubt:
    moves = f"the eigenvalue {in_words(lower.rate)} is {in_words(higher.rate)} at the next degree"
    return Doubt(f"{moves}, so this mesh cannot tell its sign", lower)


def _kind(problem: Problem) -> str:
    if problem.axis:
        return f"axisymmetric disturbances {'with' if problem.swirl else 'without'} swirl"
    return "streamwise-uniform disturbances" if problem.duct else "two-dimensional disturbances"


def with_limits(problem: Problem, kind: str) -> str:
    """Add to a ``kind`` of disturbances what the boundaries limit them to."""
    tags = problem.tags
    limits = []
    if mirrors := [
        tag for tag in marked(problem.boundaries, Marker.MIRROR) if tags.any(tags.facets([tag]) & ~tags.on_axis)
    ]:
        limits.append(f"are symmetric about boundary {', '.join(map(tags.describe, mirrors))}")
    if tags.is_periodic:
        limits.append("have the period of the mesh")
    return f"{kind} that {' and '.join(limits)}" if limits else kind
