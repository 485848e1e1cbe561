"""A point in parameter space."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from peterlin.model.fluids.fluid import Fluid


@dataclass(frozen=True)
class Point:
    """A fluid, the values of the problem's own parameters, and the load factor on all data that drives the flow."""

    fluid: Fluid
    data: dict[str, float]
    load_factor: float = 1.0

    @property
    def parameters(self) -> dict[str, float]:
        return self.fluid.parameters | self.data

    @property
    def values(self) -> np.ndarray:
        return np.array([*self.parameters.values(), self.load_factor])

    def changed(self, changes: Mapping[str, float]) -> "Point":
        of_fluid = {name: value for name, value in changes.items() if name not in self.data}
        data = {name: changes.get(name, value) for name, value in self.data.items()}
        return Point(self.fluid.replace(**of_fluid), data, self.load_factor)

    def factor_to(self, other: "Point") -> float:
        """Return the largest factor between their values, or 1 if any changes its sign or is 0 at one end."""
        differs = self.values != other.values
        if not (np.sign(self.values) == np.sign(other.values)).all():
            return 1.0
        return float(np.exp(np.abs(np.log(other.values[differs] / self.values[differs])).max(initial=0)))

    def coordinates(self, *, logarithmic: bool) -> np.ndarray:
        return np.log(np.abs(self.values) + (self.values == 0)) if logarithmic else self.values

    def towards(self, other: "Point", fraction: float, *, logarithmic: bool = False) -> "Point":
        if fraction == 1:
            return other
        step = fraction * (other.coordinates(logarithmic=logarithmic) - self.coordinates(logarithmic=logarithmic))
        *values, load_factor = (self.values * np.exp(step) if logarithmic else self.values + step).tolist()
        changes = {name: new for (name, old), new in zip(self.parameters.items(), values, strict=True) if new != old}
        return replace(self.changed(changes), load_factor=load_factor)
