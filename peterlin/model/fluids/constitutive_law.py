"""The constitutive law of any fluid, with Constants for its parameters. ``laws.py`` picks the subclass."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from peterlin.base.components import TensorComponents
from peterlin.mesh.geometry import Geometry
from peterlin.model.fluids.fluid import Fluid


class ConstitutiveLaw(ABC):
    """The coefficients of the momentum equation, for the ``fluid`` that was last assigned.

    ``active_components`` are those of a symmetric tensor that act on the flow, and that users are shown.
    The static methods tell a ``Problem`` what it needs to know of a fluid of this kind.
    """

    fluid: Fluid
    # The arguments of a Problem that are data of this kind of fluid, and the columns that it adds to a history.
    data_names: ClassVar[tuple[str, ...]] = ()
    history_columns: ClassVar[tuple[str, ...]] = ()
    # A positive time that is typical of the fluid, or of its flow.
    time_scale = 1.0
    # What a typical temperature multiplies the times and the viscosities by. All here are those without it.
    typical_shift_factor = 1.0
    mode_count = 1
    # Whether the unknown is the log-conformation.
    logarithmic = False
    # Whether it may be shear-thinning or shear-thickening.
    may_thin = False
    # Whether it has a C that must be positive definite, and whether its C33 must stay 1.
    has_range = False
    fixes_C33 = False

    def __init__(self, active_components: TensorComponents) -> None:
        self.active_components = active_components
        # The user's own Constants in the laws, such as the time.
        self.foreign_constants: list[fd.Constant] = []
        self.density = fd.Constant(0.0)
        # The solvent's viscosity, and then the zero-shear viscosity of the solvent with all modes.
        self.viscosity = fd.Constant(0.0)
        self.whole_viscosity = fd.Constant(0.0)
        self.diffusion = fd.Constant(0.0)

    @property
    def typical_viscosity(self) -> float:
        """The whole viscosity, at a typical temperature."""
        return float(self.whole_viscosity) * self.typical_shift_factor

    @abstractmethod
    def assign(self, fluid: Fluid) -> None: ...

    def check(self, fluid: Fluid) -> None:
        """Refuse a fluid of this model whose laws are not these, with other values of the Constants."""
        return

    @property
    def stress_constants(self) -> list[fd.Constant]:
        """The Constants that stand for the fluid's parameters in its stress."""
        return []

    @property
    def has_unique_steady_state(self) -> bool:
        """Whether every small disturbance of the rest state relaxes. If not, a steady state depends on its history."""
        return True

    @staticmethod
    def rest_conformation(fluid: Any) -> np.ndarray:
        """Return the default of C0."""
        return np.zeros((Geometry.dimension, Geometry.dimension))

    @staticmethod
    def users_constants(fluid: Any) -> list[fd.Constant]:
        """Return the ``foreign_constants`` that a law of this fluid would have."""
        return []

    @staticmethod
    def samples(fluid: Any) -> np.ndarray | None:
        """Return the stress and the relaxation at fixed states, if the parameters alone do not identify the laws."""
        return None

    @staticmethod
    @abstractmethod
    def exact_stress(fluid: Any, G: Expr, C: Expr | None) -> Expr:
        """Return σ of an exact solution with the velocity gradient ``G``, and with as many rows."""

    @staticmethod
    def exact_sources(
        fluid: Any,
        geometry: Geometry,
        G: Expr,
        C: Expr | None,
        material_derivative: Callable[[Expr], Expr],
        shift_factor: Expr | int,
    ) -> dict[str, Expr]:
        """Return the source terms with which an exact solution obeys the constitutive equation."""
        return {}

    @staticmethod
    @abstractmethod
    def opening_miss(excess: Expr, stress: Expr, geometry: Geometry) -> Expr:
        """Return what vanishes on an opening, where ``excess`` is p − ηs n·∇u n less the prescribed pressure."""
