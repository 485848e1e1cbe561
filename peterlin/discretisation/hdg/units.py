"""The size that each field is measured against. All come from the solution and the problem; none is absolute."""

import numpy as np

from peterlin.discretisation.state import State
from peterlin.model.fluids.law import Law

# A flow this much slower than what its stresses could drive is near their round-off, and is resolved no further.
SLOWEST = 1e-4


class Units:
    """A ``UnitRule`` for components of the given ``kinds``, in a domain of the size ``length``."""

    def __init__(self, kinds: str, law: Law, state: State, length: float) -> None:
        self._kinds, self._law, self._rate, self._length = kinds, law, state.rate, length

    def __call__(self, sizes: np.ndarray) -> np.ndarray:
        law, length = self._law, self._length
        u, p, c = (max(size for size, kind in zip(sizes, self._kinds, strict=True) if kind == k) for k in "upc")
        c = 1.0 if law.logarithmic else c
        stress = max(p, law.modulus * c)
        # Pressure per velocity.
        viscous, inertial = (
            float(law.viscosity + law.polymer_viscosity) / length,
            float(law.density) * float(self._rate) * length,
        )
        velocity = max(u, SLOWEST * stress / (viscous + inertial)) or length / law.time_scale
        units = {"u": velocity, "p": max(stress, (viscous + SLOWEST * inertial) * velocity), "c": c or 1.0}
        return np.array([units[kind] for kind in self._kinds.lower()])
