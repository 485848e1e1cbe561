"""The path of a particle in a steady flow, by the classical Runge-Kutta method with steps that follow the cells."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peterlin.mesh.reference import DIMENSION, barycentric, from_lattice, lattice
from peterlin.mesh.snapshot import Snapshot

# A step crosses this fraction of a cell, and is halved while the velocity changes by more than that fraction in it.
STEP = 0.15
LARGEST_CHANGE = 0.2
# A particle that leaves the mesh by less than this fraction of a cell in a step only grazes its boundary.
GRAZING = 0.005
# One that is this much slower than the fastest has come to rest.
AT_REST = 1e-9
MOST_STEPS = 5000
BISECTIONS = 30
ON_A_FACET = 1e-12


class Particle(NamedTuple):
    """``place`` is in the mesh. What was asked for ``is_outside`` if it had to be moved there."""

    place: np.ndarray
    velocity: np.ndarray
    cell: int
    is_outside: bool


class Path(NamedTuple):
    times: np.ndarray
    places: np.ndarray
    has_ended: bool


class Tracer:
    """The masks (cell, facet) tell where the fluid of the ``state`` may leave, and where it ``sticks`` at rest."""

    def __init__(self, state: Snapshot, may_leave: np.ndarray, sticks: np.ndarray) -> None:
        self._may_leave = may_leave
        self._sticks = sticks
        self._order = state.order
        self._cells = state.cells
        self._polynomials = self._cells.pulled(state.u, lattice(state.order))[..., :DIMENSION]
        self._slowest = AT_REST * np.abs(state.u[..., :DIMENSION]).max()

    def path(self, start: np.ndarray) -> Path:
        """Follow a particle until it leaves the mesh, comes to rest, or is back at its ``start``."""
        first = here = self._at(start, 0)
        times = [0.0]
        places = [here.place]

        def progress(place: np.ndarray) -> float:
            return float((place - first.place) @ first.velocity)

        has_ended = np.linalg.norm(here.velocity) <= self._slowest
        while not has_ended and len(times) <= MOST_STEPS:
            duration = self._duration(here)
            place = self._moved(here, duration)
            there = self._at(place, here.cell)
            is_near_start = np.linalg.norm(place - first.place) < 2 * np.linalg.norm(place - here.place)
            if there.is_outside and (beyond_outlet := self._outlet(here.place, place, there.cell)):
                duration = self._until(here, duration, beyond_outlet)
                has_ended = True
            elif is_near_start and progress(here.place) < 0 <= progress(place):
                duration = self._until(here, duration, lambda trial: progress(trial) >= 0)
                has_ended = True
            here = self._at(self._moved(here, duration), here.cell) if has_ended else there
            times.append(times[-1] + duration)
            places.append(here.place)
            has_ended |= np.linalg.norm(here.velocity) <= self._slowest
        return Path(np.array(times), np.array(places), bool(has_ended))

    def _duration(self, here: Particle) -> float:
        duration = STEP / np.abs(barycentric(here.velocity @ self._cells.to_reference[here.cell]) - [1, 0, 0]).max()
        allowed = LARGEST_CHANGE * np.linalg.norm(here.velocity)
        # Between two cells the velocity jumps a little, which no step is short enough for.
        for _ in range(4):
            ahead = self._at(here.place + duration * here.velocity, here.cell)
            if np.linalg.norm(ahead.velocity - here.velocity) <= allowed:
                break
            duration /= 2
        return float(duration)

    def _moved(self, here: Particle, duration: float) -> np.ndarray:
        slopes = [here.velocity]
        for fraction in (0.5, 0.5, 1):
            slopes.append(self._at(here.place + fraction * duration * slopes[-1], here.cell).velocity)
        return here.place + duration * np.average(slopes, axis=0, weights=[1, 2, 2, 1])

    def _outlet(self, start: np.ndarray, end: np.ndarray, cell: int) -> Callable[[np.ndarray], bool] | None:
        """If a step leaves by a facet of this cell, and does not just graze it, return the test of being beyond."""

        def weights(place: np.ndarray) -> np.ndarray:
            return barycentric(self._cells[np.array([cell])].locate(place[None]).reference[0])

        falls = np.where(self._may_leave[cell] & (weights(end) < 0), weights(start) - weights(end), 0)
        return (lambda place: bool(weights(place)[falls.argmax()] < 0)) if falls.max() > GRAZING else None

    def _until(self, here: Particle, duration: float, has_passed: Callable[[np.ndarray], bool]) -> float:
        before = 0.0
        for _ in range(BISECTIONS):
            middle = (before + duration) / 2
            if has_passed(self._moved(here, middle)):
                duration = middle
            else:
                before = middle
        return duration

    def _at(self, place: np.ndarray, likely_cell: int) -> Particle:
        cell = likely_cell
        _, reference, (outside,) = self._cells[np.array([cell])].locate(place[None], thorough=False)
        if outside:
            (cell,), reference, (outside,) = self._cells.locate(place[None])
        if outside:
            weights = barycentric(reference).clip(0)
            reference = weights[:, 1:] / weights.sum()
            place = self._cells[np.array([cell])].positions(reference)[0, 0]
        w = from_lattice(self._order, reference) @ self._polynomials[[cell]]
        velocity = self._cells[np.array([cell])].pushed(w, reference)[0, 0]
        # No-slip is imposed weakly.
        is_stuck = (self._sticks[cell] & (barycentric(reference[0]) < ON_A_FACET)).any()
        return Particle(place, velocity * (not is_stuck), cell, outside > 0)
