"""What the forms know of every fluid. ``ElasticLaw`` and ``ViscousLaw`` add the rest."""

from abc import ABC, abstractmethod

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from peterlin.base.components import TensorComponents
from peterlin.model.fluids.fluid import Fluid


class ConstitutiveLaw(ABC):
    """``fluid`` is the one last assigned. Its state at a point is a vector c, with ``size`` entries for each mode.

    ``active_components`` has the components of a tensor that act on the flow, and that users are shown.
    """

    fluid: Fluid
    size: int
    # A positive time that is typical of the fluid, or of its flow.
    time_scale = 1.0
    mode_count = 1
    logarithmic = False
    # Whether its viscosity may change with the shear rate.
    may_thin = False
    # Whether c stands for a C that must be positive definite.
    has_range = False

    def __init__(self, active_components: TensorComponents) -> None:
        self.active_components = active_components
        self.foreign_constants: list[fd.Constant] = []
        self.density = fd.Constant(0.0)
        # The solvent's, and then that of all modes at rest with it.
        self.viscosity = fd.Constant(0.0)
        self.whole_viscosity = fd.Constant(0.0)
        self.diffusion = fd.Constant(0.0)

    @abstractmethod
    def assign(self, fluid: Fluid) -> None: ...

    def check(self, fluid: Fluid) -> None:
        """Refuse a fluid of this model whose laws are not these, with other values of the Constants."""
        return

    @property
    def width(self) -> int:
        return self.size * self.mode_count

    @property
    def stress_constants(self) -> list[fd.Constant]:
        """Those that stand for the fluid's parameters in ``whole_stress``."""
        return []

    @property
    def has_unique_steady_state(self) -> bool:
        """Whether every small disturbance of the rest state relaxes. If not, a steady state depends on its history."""
        return True

    @abstractmethod
    def whole_stress(self, c: Expr) -> Expr:
        """Return σ in UFL, from the c of all modes."""

    @property
    @abstractmethod
    def resting(self) -> np.ndarray:
        """c at rest."""

    @abstractmethod
    def stresses(self, c: np.ndarray) -> np.ndarray:
        """Return the components of the whole σ, from an array (..., component)."""

    @abstractmethod
    def fields(self, c: np.ndarray) -> dict[str, np.ndarray]:
        """Return what users see of ``c``, by name."""
