"""What every fluid is. With (∇u)ᵢⱼ = ∂uᵢ/∂xⱼ, its flow obeys

ρ (∂t u + u·∇u) − ηs Δu + ∇p = ∇·σ(C) + f,    ∇·u = 0,
∂t C + u·∇C − κ ΔC = (∇u) C + C (∇u)ᵀ − R(C) + F.
"""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from inspect import get_annotations
from numbers import Real
from typing import Any, ClassVar, Self, dataclass_transform

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from peterlin.base.errors import InputError, check_choice, plain


@dataclass_transform(kw_only_default=True)
class Fluid(ABC):
    """A subclass is a dataclass by itself: each annotated name is a keyword argument.

    The solver calls ``stress`` and ``relaxation`` on a copy whose numbers are Constants, so they must be written with
    UFL's functions. Then a new value of a parameter compiles nothing.
    """

    # The conformation at rest. Its shape is that of the C which the methods are given.
    rest: ClassVar[np.ndarray]

    def __init_subclass__(cls) -> None:
        dataclass(cls, kw_only=True, init="__init__" not in vars(cls) and bool(get_annotations(cls)))

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        fluid = super().__new__(cls)
        vars(fluid)["_made_with"] = arguments, keywords
        return fluid

    @abstractmethod
    def stress(self, C: Expr) -> Expr:
        """The elastic stress σ."""

    @abstractmethod
    def relaxation(self, C: Expr) -> Expr:
        """R, the rate at which C returns to rest."""

    @abstractmethod
    def energy(self, C: Expr) -> Expr:
        """The elastic energy per unit area."""

    @property
    @abstractmethod
    def coefficients(self) -> tuple[float, float, float]:
        """ρ, ηs and κ."""

    @property
    @abstractmethod
    def time_scale(self) -> float:
        """About how long C takes to relax. 0 means that it never leaves its rest."""

    @property
    def max_trace(self) -> float | None:
        """What tr C stays below, if the model has such a bound."""
        return None

    def equivalent(self) -> Self:
        """A fluid that flows as this one does, and whose laws can be evaluated."""
        return self

    @property
    def parameters(self) -> dict[str, float]:
        values = {name: plain(value) for name, value in vars(self).items()}
        return {name: float(v) for name, v in values.items() if isinstance(v, Real) and not isinstance(v, bool)}

    def replace(self, **changes: float) -> Self:
        """Made anew, so that it is checked, and what a subclass derives from its arguments follows them."""
        for name in changes:
            check_choice(f"a parameter of {type(self).__name__}", name, self.parameters)
        arguments, keywords = vars(self)["_made_with"]
        try:
            return type(self)(*arguments, **{name: getattr(self, name, v) for name, v in keywords.items()} | changes)
        except TypeError as error:
            raise InputError(
                f"{', '.join(changes)} can change only as keyword arguments of the fluid: {error}"
            ) from None

    def with_constants(self) -> Self:
        symbolic = copy.copy(self)
        vars(symbolic).update({name: fd.Constant(value) for name, value in self.parameters.items()})
        return symbolic

    def steady_shear(self, shear_rates: float | np.ndarray) -> dict[str, np.ndarray]:
        """What a rheometer measures: ``viscosity``, ``shear_stress``, ``N1`` and ``N2``; and the 2 x 2 ``C``."""
        from peterlin.fluids.shear import rheometer

        return rheometer(self, shear_rates)
