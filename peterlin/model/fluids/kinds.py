"""The two kinds of fluid. With (∇u)ᵢⱼ = ∂uᵢ/∂xⱼ, the flow of both obeys

ρ (∂t u + u·∇u) − ηs Δu + ∇p = ∇·σ + f,    ∇·u = 0.
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from ufl.core.expr import Expr

from peterlin.model.fluids.fluid import Fluid


class ElasticFluid(Fluid):
    """A viscoelastic fluid: σ is a function of C, and ∂t C + u·∇C − κ ΔC = L C + C Lᵀ − R(C) + F.

    In most models L is ∇u, which gives the upper-convected derivative.
    Of several modes each has its own C, and their stresses add. The laws are always those of one.
    """

    # The conformation at rest. Its shape is that of the C which the methods are given.
    rest: ClassVar[np.ndarray]
    # Whether its stress is a modulus times a function of C that vanishes at rest.
    has_modulus: ClassVar[bool] = False
    # Whether the shear stress of this very class is known to rise with the rate, for all parameters.
    has_rising_flow_curve: ClassVar[bool] = False
    # Whether this very class is known never to relax faster than at its relaxation time, and so not to thin.
    never_thins: ClassVar[bool] = False

    @abstractmethod
    def stress(self, C: Expr) -> Expr:
        """Return the elastic stress σ, in UFL.

        Args:
            C: The conformation, a dimensionless matrix in UFL.
        """

    @abstractmethod
    def relaxation(self, C: Expr) -> Expr:
        """Return R, the rate at which C returns to rest, in UFL and in 1/time.

        Args:
            C: The conformation, a dimensionless matrix in UFL.
        """

    @abstractmethod
    def energy(self, C: Expr) -> Expr:
        """Return the elastic energy per unit volume, in UFL.

        Args:
            C: The conformation, a dimensionless matrix in UFL.
        """

    def felt_gradient(self, G: Expr) -> Expr:
        """Return L, the gradient that stretches C. It must be linear in that of the velocity, and by default is that.

        Args:
            G: The gradient of the velocity, a matrix in UFL, in 1/time.
        """
        return G

    @property
    def is_polymer(self) -> bool:
        return len(self.rest) == 3


class ViscousFluid(Fluid):
    """A generalised Newtonian fluid, which has no C and no ηs.

    σ = 2η D, where D = ½(∇u + ∇uᵀ) and η is a function of the shear rate √(2 D:D).
    """

    @abstractmethod
    def viscosity_at(self, rate: Expr) -> Expr:
        """Return η, in stress · time.

        Args:
            rate: The shear rate, in 1/time and > 0: a number, an array, or a scalar in UFL.
        """

    @property
    def time_scale(self) -> float:
        return 0.0

    @property
    def viscosity_at_rest(self) -> float | None:
        """η at the rate 0. It is None if that is 0 or infinite, so that the law needs a regularisation."""
        return float(self.viscosity_at(0.0))
