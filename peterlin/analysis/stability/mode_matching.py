"""The same modes at two degrees. How far an eigenvalue moves between them is the measure of its error."""

from collections.abc import Sequence
from typing import NamedTuple

import firedrake as fd

from peterlin.analysis.stability.eigenvalue_search import Search
from peterlin.analysis.stability.modes import Eigenmode, counterpart
from peterlin.mesh.sampling import reproject
from peterlin.solvers.waves import Linearised

# Two modes are one if the cosine between them is above this. Jagged ones come in clouds, whose velocities are all
# rather alike, so for them it takes more.
ALIKE = 0.8
ALIKE_IF_JAGGED = 0.98


class Partner(NamedTuple):
    """The ``mode`` at the other degree, if one is alike, and its ``rate``, or else the nearest eigenvalue."""

    mode: Eigenmode | None
    rate: complex | None


def partners(modes: Sequence[Eigenmode], known: Sequence[Eigenmode], search: Search) -> list[Partner]:
    """Return one for each mode: of the ``search``'s flow, among those ``known`` or else near its eigenvalue."""
    solver = search.solver
    guesses = [_projected(mode, solver) for mode in modes]
    least = [ALIKE_IF_JAGGED if mode.is_jagged else ALIKE for mode in modes]
    found = [_among(guess, known, search, cosine) for guess, cosine in zip(guesses, least, strict=True)]
    missing = [number for number, partner in enumerate(found) if partner.mode is None]
    for number, pairs in zip(missing, search.near([guesses[number].pair for number in missing]), strict=True):
        candidates = [*known, *(Eigenmode(solver, pair) for pair in pairs)]
        found[number] = _among(guesses[number], candidates, search, least[number])
    return found


def _among(guess: Eigenmode, candidates: Sequence[Eigenmode], search: Search, least: float) -> Partner:
    distance = min((abs(candidate.rate - guess.rate) for candidate in candidates), default=0)
    # Modes of C have nearly one velocity, however far apart their eigenvalues are. An oscillation must stay put.
    allowed = max(abs(guess.rate.real) / 2, 0.03 * abs(guess.rate), 0.1 * search.slowest)
    is_real = guess.rate.imag < search.cluster
    near = [
        candidate
        for candidate in candidates
        if abs(candidate.rate - guess.rate) <= allowed or (is_real and candidate.rate.imag < search.cluster)
    ]
    if mode := counterpart(guess, near, max(search.cluster, distance), least):
        return Partner(mode, mode.rate)
    return Partner(None, min((one.rate for one in candidates), key=lambda rate: abs(rate - guess.rate), default=None))


def _projected(mode: Eigenmode, solver: Linearised) -> Eigenmode:
    layout = solver.linearisation.layout
    parts = []
    for given in mode.parts:
        function = fd.Function(solver.packing.space)
        reproject(given, function)
        parts.append(layout.vector())
        layout.read(function, parts[-1])
    real, imaginary = parts
    return Eigenmode(solver, mode.pair._replace(vector=real.array_r + 1j * imaginary.array_r))
