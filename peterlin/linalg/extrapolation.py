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


def extrapolate_as_powers(
    target: fd.Function, nodes: Sequence[float], solutions: Sequence[fd.Function], fields: Sequence[list[np.ndarray]]
) -> None:
    """Extrapolate to the node 1, where the nodes are logarithms of a parameter and some ``fields`` go as its powers.

    Each has a mask of its columns in each part. Its size is extrapolated in its logarithm, and its shape apart.
    """
    weights = lagrange_weights(nodes, 1)
    arrays = [[part.data_ro.reshape(len(part.data_ro), part.cdim) for part in own.dat] for own in solutions]
    factors = [np.ones((len(solutions), part.cdim)) for part in target.dat]
    for masks in fields:
        squares = [sum((part[:, mask] ** 2).sum() for part, mask in zip(own, masks, strict=True)) for own in arrays]
        sizes = np.sqrt(target.comm.allreduce(np.array(squares)))
        if sizes.all():
            for own, mask in zip(factors, masks, strict=True):
                own[:, mask] = (np.prod(sizes**weights) / sizes)[:, None]
    for index, part in enumerate(target.dat):
        terms = (
            weight * own * parts[index] for weight, own, parts in zip(weights, factors[index], arrays, strict=True)
        )
        part.data_wo[:] = np.reshape(sum(terms), part.data_ro.shape)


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
