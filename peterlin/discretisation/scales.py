"""The scale that each field is measured against. All come from the solution and the problem; none is absolute."""

from collections.abc import Mapping, Sequence

import firedrake as fd
import numpy as np

from peterlin.discretisation.physics.base import Physics


class Scales:
    """The ``UnitRule`` of a packed space, whose components belong to the fields ``names``."""

    def __init__(self, physics: Sequence[Physics], names: Sequence[str], shift: fd.Constant) -> None:
        self._physics = physics
        self._names = names
        self._shift = shift

    def __call__(self, sizes: np.ndarray) -> np.ndarray:
        largest = dict.fromkeys(self._names, 0.0)
        for name, size in zip(self._names, sizes, strict=True):
            largest[name] = np.maximum(largest[name], size)
        scales = self.of_fields(largest)
        return np.array([scales[name] for name in self._names])

    def origins(self) -> np.ndarray:
        origins = {name: origin for physics in self._physics for name, origin in physics.origins().items()}
        return np.array([origins.get(name, 0.0) for name in self._names])

    def of_fields(self, sizes: Mapping[str, float]) -> dict[str, float]:
        """Return the scale of each field, from the largest magnitude of each."""
        scales: dict[str, float] = {}
        for physics in self._physics:
            scales |= physics.scales(sizes, scales, float(self._shift))
        return scales
