"""The size that each field is measured against. All come from the solution and the problem; none is absolute."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np

from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.elastic_law import ElasticLaw

# A flow this much slower than what its stresses could drive is near their round-off, and is resolved no further.
SLOWEST = 1e-4


class Units:
    """A ``UnitRule`` for components of the fields ``names``, in a domain of this ``length``. ``rate`` is about 1/τ."""

    def __init__(self, names: Sequence[str], law: ConstitutiveLaw, rate: fd.Constant, length: float) -> None:
        self._names = names
        self._law = law
        self._rate = rate
        self._length = length

    def __call__(self, sizes: np.ndarray) -> np.ndarray:
        largest = dict.fromkeys(self._names, 0.0)
        for name, size in zip(self._names, sizes, strict=True):
            largest[name] = np.maximum(largest[name], size)
        units = self.of_fields(**largest)
        return np.array([units[name] for name in self._names])

    def of_fields(self, u: float, p: float, c: float = 0, D: float = 0, stress: float = 0) -> dict[str, float]:
        """Return the unit of each field, from the largest magnitude of each."""
        law = self._law
        if law.logarithmic:
            c = 1.0
        stress = max(p, law.modulus * c if isinstance(law, ElasticLaw) else stress)
        # Both are a pressure per velocity.
        viscous = float(law.whole_viscosity) / self._length
        inertial = float(law.density) * float(self._rate) * self._length
        velocity = max(u, SLOWEST * stress / (viscous + inertial)) or self._length / law.time_scale
        pressure = max(stress, (viscous + SLOWEST * inertial) * velocity)
        return {"u": velocity, "p": pressure, "c": c or 1.0, "D": max(D, velocity / self._length), "stress": pressure}
