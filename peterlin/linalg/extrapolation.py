"""Guessing the next solution from the last few."""

from collections.abc import Callable

from firedrake.petsc import PETSc


class Predictor:
    """Newton's backward differences, summed for as long as they shrink: the order adapts to the time step."""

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
