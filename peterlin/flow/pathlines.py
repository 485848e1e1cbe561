"""Pathlines in a steady flow, by the classical Runge-Kutta method with time steps scaled to the cells."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peterlin.mesh.reference import DIMENSION, barycentric, from_lattice, lattice
from peterlin.mesh.snapshot import Snapshot

# A step crosses this fraction of a cell. It is halved while the velocity's relative change exceeds the second number.
COURANT_NUMBER = 0.15
MAX_VELOCITY_CHANGE = 0.2
# A particle that leaves the mesh by less than this fraction of a cell in a step only grazes its boundary.
GRAZING = 0.005
# A particle has stagnated below this fraction of the maximum velocity.
STAGNATION = 1e-9
MAX_STEPS = 5000
BISECTIONS = 30
FACET_TOLERANCE = 1e-12


class Particle(NamedTuple):
    """A particle in the mesh. ``is_outside`` means that the requested point had to be moved onto the mesh."""

    position: np.ndarray
    velocity: np.ndarray
    cell: int
    is_outside: bool


class Pathline(NamedTuple):
    """A pathline, with the time of flight to each point. Unless it ``has_ended``, it was cut off at the step limit."""

    times: np.ndarray
    positions: np.ndarray
    has_ended: bool


class ParticleTracer:
    """A particle tracer for the flow ``state``. The masks (cell, facet) mark openings, and no-slip walls at rest."""

    def __init__(self, state: Snapshot, may_leave: np.ndarray, no_slip: np.ndarray) -> None:
        self._may_leave = may_leave
        self._no_slip = no_slip
        self._order = state.order
        self._cells = state.cells
        self._polynomials = self._cells.inverse_piola(state.u, lattice(state.order))[..., :DIMENSION]
        self._stagnation_speed = STAGNATION * np.abs(state.u).max()

    def path(self, start: np.ndarray) -> Pathline:
        """Follow a particle until it leaves the mesh, stagnates, or returns to its ``start``."""
        first = here = self._particle_at(start, 0)
        times = [0.0]
        positions = [here.position]

        def progress(position: np.ndarray) -> float:
            return float((position - first.position) @ first.velocity)

        has_ended = np.linalg.norm(here.velocity) <= self._stagnation_speed
        while not has_ended and len(times) <= MAX_STEPS:
            dt = self._time_step(here)
            position = self._runge_kutta_step(here, dt)
            there = self._particle_at(position, here.cell)
            is_near_start = np.linalg.norm(position - first.position) < 2 * np.linalg.norm(position - here.position)
            if there.is_outside and (has_exited := self._exit_test(here.position, position, there.cell)):
                dt = self._time_to_event(here, dt, has_exited)
                has_ended = True
            elif is_near_start and progress(here.position) < 0 <= progress(position):
                dt = self._time_to_event(here, dt, lambda trial: progress(trial) >= 0)
                has_ended = True
            here = self._particle_at(self._runge_kutta_step(here, dt), here.cell) if has_ended else there
            times.append(times[-1] + dt)
            positions.append(here.position)
            has_ended |= np.linalg.norm(here.velocity) <= self._stagnation_speed
        return Pathline(np.array(times), np.array(positions), bool(has_ended))

    def _time_step(self, here: Particle) -> float:
        dt = COURANT_NUMBER / np.abs(barycentric(here.velocity @ self._cells.to_reference[here.cell]) - [1, 0, 0]).max()
        allowed = MAX_VELOCITY_CHANGE * np.linalg.norm(here.velocity)
        # The velocity jumps slightly between cells, however short the step, so the halvings are limited.
        for _ in range(4):
            ahead = self._particle_at(here.position + dt * here.velocity, here.cell)
            if np.linalg.norm(ahead.velocity - here.velocity) <= allowed:
                break
            dt /= 2
        return float(dt)

    def _runge_kutta_step(self, here: Particle, dt: float) -> np.ndarray:
        stages = [here.velocity]
        for fraction in (0.5, 0.5, 1):
            stages.append(self._particle_at(here.position + fraction * dt * stages[-1], here.cell).velocity)
        return here.position + dt * np.average(stages, axis=0, weights=[1, 2, 2, 1])

    def _exit_test(self, start: np.ndarray, end: np.ndarray, cell: int) -> Callable[[np.ndarray], bool] | None:
        """Return a test for having crossed the facet by which a step leaves ``cell``. None if it at most grazes one."""

        def weights(position: np.ndarray) -> np.ndarray:
            return barycentric(self._cells[np.array([cell])].locate(position[None]).reference[0])

        falls = np.where(self._may_leave[cell] & (weights(end) < 0), weights(start) - weights(end), 0)
        return (lambda position: bool(weights(position)[falls.argmax()] < 0)) if falls.max() > GRAZING else None

    def _time_to_event(self, here: Particle, dt: float, has_passed: Callable[[np.ndarray], bool]) -> float:
        before = 0.0
        for _ in range(BISECTIONS):
            middle = (before + dt) / 2
            if has_passed(self._runge_kutta_step(here, middle)):
                dt = middle
            else:
                before = middle
        return dt

    def _particle_at(self, position: np.ndarray, likely_cell: int) -> Particle:
        cell = likely_cell
        _, reference, (outside,) = self._cells[np.array([cell])].locate(position[None], thorough=False)
        if outside:
            (cell,), reference, (outside,) = self._cells.locate(position[None])
        if outside:
            weights = barycentric(reference).clip(0)
            reference = weights[:, 1:] / weights.sum()
            position = self._cells[np.array([cell])].positions(reference)[0, 0]
        w = from_lattice(self._order, reference) @ self._polynomials[[cell]]
        velocity = self._cells[np.array([cell])].piola(w, reference)[0, 0]
        # No-slip is imposed weakly, so the discrete velocity on a wall is not exactly 0.
        is_on_wall = (self._no_slip[cell] & (barycentric(reference[0]) < FACET_TOLERANCE)).any()
        return Particle(position, velocity * (not is_on_wall), cell, outside > 0)
