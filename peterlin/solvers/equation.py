"""A linear equation that is solved again and again, with changing coefficients."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Equation:
    """fixed + varying = load. Only ``fixed`` is the same at every step. Any part may be 0."""

    fixed: Any = 0
    varying: Any = 0
    load: Any = 0

    def __add__(self, other: "Equation") -> "Equation":
        return Equation(self.fixed + other.fixed, self.varying + other.varying, self.load + other.load)

    @property
    def matrix(self) -> Any:
        return self.fixed + self.varying
