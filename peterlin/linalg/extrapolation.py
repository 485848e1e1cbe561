"""Polynomial extrapolation, which predicts the next solution from the last few."""

import math
from collections.abc import Callable, Sequence

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc


def lagrange_weights(nodes: Sequence[float], at: float) -> np.ndarray:
    """Return the weights of the values at the ``nodes`` in their interpolating polynomial's value ``at`` a point."""
    return np.array([math.prod((at - other) / (own - other) for other in nodes if other != own) for own in nodes])


def extrapolate(nodes: Sequence[float], values: Sequence[np.ndarray], at: float) -> np.ndarray:
    return np.tensordot(lagrange_weights(nodes, at), values, axes=1)


def extrapolate_into(target: fd.Function, nodes: Sequence[float], solutions: Sequence[fd.Function], at: float) -> None:
    for index, part in enumerate(target.dat):
        part.data_wo[:] = extrapolate(nodes, [solution.dat[index].data_ro for solution in solutions], at)


class Predictor:
    """The same polynomial for equal steps, as Newton's backward differences.

    They are summed for as long as they shrink, so the order adapts to the time step.
    """

    def __init__(self, most_differences: int = 6) -> None:
        self._most = most_differences
        self._differences: list[PETSc.Vec] = []

    def record(self, solution: PETSc.Vec) -> None:
        new = [solution.copy()]
        for old in self._differences[: self._most]:
            old.aypx(-1, new[-1])
            new.append(old)
        for unused in self._differences[self._most :]:
            unused.destroy()
        self._differences = new

    def predict(self, guess: PETSc.Vec, measure: Callable[[PETSc.Vec], float]) -> None:
        guess.zeroEntries()
        last_norm = float("inf")
        for difference in self._differences:
            norm = measure(difference)
            if norm >= last_norm:
                break
            guess.axpy(1, difference)
            last_norm = norm
