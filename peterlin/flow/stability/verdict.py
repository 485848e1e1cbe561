"""From the rates that a search has found, to whether the flow is stable."""

from collections.abc import Callable
from dataclasses import dataclass, field

import firedrake as fd
import numpy as np

from peterlin.algebra.eigenvalues import shift_invert
from peterlin.discretisation.hdg.steady import SteadyHDG
from peterlin.flow.higher import NoHigherDegree
from peterlin.flow.stability.modes import Mode, as_function, likeness
from peterlin.flow.stability.search import CONTINUOUS, Search, nearest_to
from peterlin.mesh.sampling import facet_rule, reproject, sample
from peterlin.model.boundaries import Symmetry
from peterlin.model.problem import Problem

# Two modes are one if the cosine between them is above this.
ALIKE = 0.8
# A mode whose C jumps by more than this share between the cells is not resolved.
JAGGED = 0.15


@dataclass(frozen=True)
class Stability:
    """``rates`` are complex, and rightmost first. For each there is one of the ``modes``, and ``is_continuous`` marks
    it if it is only the mesh's image of the continuous spectrum. The search has covered the frequencies and the growth
    rates up to ``covered``, and the ``disturbances`` that are named.
    """

    is_stable: bool
    rates: np.ndarray
    modes: list[Mode] = field(repr=False)
    is_continuous: np.ndarray
    covered: float
    disturbances: str

    def __str__(self) -> str:
        isolated = self.rates[~self.is_continuous]
        found = "No rate was found but those of the continuous spectrum" if len(self.rates) else "No rate was found"
        if len(isolated):
            found = f"The rightmost rate is {in_words(isolated[0])}"
        return (
            f"{'Stable' if self.is_stable else 'Unstable'} to {self.disturbances}. {found}. The search has covered "
            f"frequencies and growth rates up to {self.covered:.3g}."
        )


def in_words(rate: complex) -> str:
    return f"{rate.real:.6g} ± {abs(rate.imag):.6g}i" if rate.imag else f"{rate.real:.6g}"


def judged(scheme: SteadyHDG, search: Search, higher: Callable[[], SteadyHDG]) -> tuple[Stability, list[str]]:
    """Return the verdict, and what casts doubt on it. ``higher`` solves the flow at the next degree."""
    pairs = search.everywhere()
    layout = scheme.linearisation.layout
    modes = [Mode(scheme, layout, pair) for pair in pairs]
    marks = [_is_continuous(scheme, search, mode) for mode in modes]
    doubts = [
        f"the search could not settle whether there is a growing rate near {in_words(rate)}"
        for rate in search.unsettled
        if search.grows(rate)
    ]
    is_stable = True
    unconfirmed = []
    growing = [number for number, mode in enumerate(modes) if search.grows(mode.rate)]
    try:
        checks = _at_higher_degree(higher(), [modes[number] for number in growing]) if growing else []
    except NoHigherDegree as error:
        checks = [(modes[number].rate, True) for number in growing]
        unconfirmed = [f"the growing rates are not confirmed: {error}".rstrip(".")]
    for number, (rate, is_alike) in zip(growing, checks, strict=True):
        persists = is_alike and _stays_put(modes[number].rate, rate, search.slowest)
        marks[number] = not persists
        own = in_words(modes[number].rate)
        if persists and search.grows(rate):
            is_stable = False
        elif persists:
            doubts.append(f"the rate {own} is {in_words(rate)} at the next degree, so this mesh cannot tell its sign")
        elif search.grows(rate):
            doubts.append(f"the rate {own} does not stay put at the next degree, where {in_words(rate)} grows instead")

    # Each oscillation has two rates, which share their mode.
    entries = [(rate, n) for n, mode in enumerate(modes) for rate in dict.fromkeys([mode.rate, mode.rate.conjugate()])]
    rates = np.array([rate for rate, _ in entries], dtype=complex)
    is_continuous = np.array([marks[n] for _, n in entries], dtype=bool)
    tested = _disturbances(scheme.problem)
    verdict = Stability(is_stable, rates, [modes[n] for _, n in entries], is_continuous, search.fastest, tested)
    return verdict, doubts if is_stable else unconfirmed


def _stays_put(rate: complex, higher: complex, slowest: float) -> bool:
    """An oscillation must move by less than half its growth, or by little beside its frequency and the flow's rates."""
    allowed = max(min(rate.real, higher.real) / 2, 0.03 * abs(rate), 0.1 * slowest)
    return not (rate.imag or higher.imag) or abs(higher - rate) <= allowed


def _at_higher_degree(scheme: SteadyHDG, modes: list[Mode]) -> list[tuple[complex, bool]]:
    """Return, for each mode, the nearest rate of this ``scheme``, and whether that has the same mode."""
    checks = {}
    for shift in sorted({mode.pair.shift for mode in modes}):
        with scheme.linearised(shift) as linear, shift_invert(linear, scheme.state.rate) as solver:
            for mode in (mode for mode in modes if mode.pair.shift == shift):
                parts = [fd.Function(scheme.packing.space) for _ in mode.parts]
                vectors = [linear.layout.vector() for _ in mode.parts]
                for lower, part, vector in zip(mode.parts, parts, vectors, strict=True):
                    reproject(lower, part)
                    linear.layout.read(part, vector)
                found = []
                for pair in solver.search(nearest_to(mode.rate), vectors[0].array_r + 1j * vectors[1].array_r):
                    theirs = [as_function(scheme, linear.layout, part) for part in (pair.vector.real, pair.vector.imag)]
                    found.append((likeness(scheme, mode.telling, parts, theirs), pair.rate))
                cosine, rate = max(found, key=lambda entry: entry[0], default=(0, solver.unsettled or 0j))
                checks[mode] = rate, cosine > ALIKE
    return [checks[mode] for mode in modes]


def _is_continuous(scheme: SteadyHDG, search: Search, mode: Mode) -> bool:
    """Without diffusion, any disturbance of C on a single streamline decays at about 1/λ. No mesh resolves that."""
    if scheme.problem.eps > 0 or mode.rate.real > -CONTINUOUS * search.relaxation:
        return False
    if any(abs(mode.rate.real * own.time_scale + 1) < 0.02 for own in scheme.law.fluid.modes):
        return True
    points, _ = facet_rule(2 * scheme.settings.degree)
    squares = np.zeros(2)
    for part in mode.parts:
        cell, _, facet = part.subfunctions
        c = scheme.packing.cell.of(sample(cell, points), "c")
        squares += ((c - scheme.packing.facet.of(sample(facet, points), "c")) ** 2).sum(), (c**2).sum()
    jumps, whole = scheme.geometry.comm.allreduce(squares)
    return bool(jumps > JAGGED**2 * whole)


def _disturbances(problem: Problem) -> str:
    tags = problem.tags
    kind = "two-dimensional disturbances"
    if problem.axis:
        kind = f"axisymmetric disturbances {'with' if problem.swirl else 'without'} swirl"
    limits = []
    if mirrors := [tag for tag in problem.tags_with(Symmetry) if tags.any(tags.facets([tag]) & ~tags.on_axis)]:
        limits.append(f"are symmetric about boundary {', '.join(map(tags.describe, mirrors))}")
    if tags.is_periodic:
        limits.append("have the period of the mesh")
    return f"{kind} that {' and '.join(limits)}" if limits else kind
