"""Random choices, rounded so that a script shows them exactly."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def rounded(value: float) -> float:
    return float(f"{value:.4g}")


class Lots:
    """Each case has its own, so it is the same however many are drawn."""

    def __init__(self, seed: int, number: int) -> None:
        self._random = np.random.default_rng([seed, number])

    def one_of(self, choices: Sequence[T]) -> T:
        return choices[int(self._random.integers(len(choices)))]

    def chance(self, probability: float) -> bool:
        return bool(self._random.random() < probability)

    def uniform(self, low: float, high: float) -> float:
        return rounded(self._random.uniform(low, high))

    def log_uniform(self, low: float, high: float) -> float:
        return rounded(np.exp(self._random.uniform(np.log(low), np.log(high))))
