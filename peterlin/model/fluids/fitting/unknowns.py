"""The free parameters of a fit, as a vector of logarithms."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np


class Range(NamedTuple):
    """A parameter's search range, in a ``unit``: a mode's relaxation_time or modulus, or one of the data's scales.

    A parameter that ``is_extensional`` should be determined from extensional data.
    """

    low: float
    typical: float
    high: float
    unit: str = ""
    is_extensional: bool = False


@dataclass(frozen=True)
class Unknowns:
    """The free parameters. ``logarithms`` has an array for each name in ``ranges``, with one entry or one per mode."""

    ranges: dict[str, Range]
    logarithms: dict[str, np.ndarray]
    fixed: dict[str, Any]
    scales: Mapping[str, float]

    @property
    def vector(self) -> np.ndarray:
        return np.concatenate([np.empty(0), *self.logarithms.values()])

    @property
    def names(self) -> list[str]:
        """The name of the parameter behind each entry of the vector."""
        return [name for name, values in self.logarithms.items() for _ in values]

    @property
    def labels(self) -> list[str]:
        """The ``names``, with the mode's number where a parameter has one value per mode."""
        return [
            f"{name}_{number}" if len(values) > 1 else name
            for name, values in self.logarithms.items()
            for number in range(1, len(values) + 1)
        ]

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        ranges = [self.ranges[name] for name in self.names]
        return np.log([one.low for one in ranges]), np.log([one.high for one in ranges])

    def at(self, vector: np.ndarray) -> "Unknowns":
        ends = np.cumsum([len(values) for values in self.logarithms.values()], dtype=int)
        return replace(self, logarithms=dict(zip(self.logarithms, np.split(vector, ends), strict=False)))

    def with_values(self, **logarithms: np.ndarray) -> "Unknowns":
        return replace(self, logarithms=self.logarithms | logarithms)

    def keywords(self) -> dict[str, Any]:
        """Return the keyword arguments that construct the fluid."""
        keywords = dict(self.fixed)
        for name, logarithms in self.logarithms.items():
            values = np.exp(logarithms) * self.unit(name, keywords)
            keywords[name] = values.item() if values.size == 1 else values
        return keywords

    def unit(self, name: str, keywords: Mapping[str, Any]) -> np.ndarray | float:
        match unit := self.ranges[name].unit:
            case "relaxation_time":
                return np.asarray(keywords[unit], dtype=float)
            case "modulus":
                return np.divide(keywords["polymer_viscosity"], keywords["relaxation_time"])
        return self.scales[unit] if unit else 1.0
