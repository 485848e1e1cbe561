"""Shift factors for time-temperature superposition: what multiplies a fluid's times and viscosities."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from peterlin.base.errors import InputError, check_number

# In J/(mol K).
GAS_CONSTANT = 8.31446261815324
ZERO_CELSIUS = 273.15
# No fluid is measured or processed at so few kelvin, and many are at so many degrees Celsius.
COLDEST = 240.0


def check_kelvin(name: str, value: float) -> None:
    if not value > COLDEST:
        raise InputError(
            f"{name} is {value:g}, which looks like degrees Celsius. The shift needs kelvin: give "
            f"{value + ZERO_CELSIUS:g}. For another scale, or below {COLDEST:g} K, write the shift as a function of T."
        )


class Shift(ABC):
    """A built-in shift factor, which is 1 at the ``reference`` temperature. Its numbers may be scalar Constants."""

    reference: float
    # The name that each of its numbers has in a sweep.
    parameter_names: ClassVar[dict[str, str]]

    def __post_init__(self) -> None:
        numbers = {
            name: float(value) if isinstance(value, fd.Constant) else value for name, value in vars(self).items()
        }
        for name, value in numbers.items():
            if name == "reference" and isinstance(value, int | float):
                check_kelvin(f"the reference of {type(self).__name__}", value)
            checked = check_number(name, value, zero_allowed=name in ("energy", "c1"))
            if not isinstance(getattr(self, name), fd.Constant):
                object.__setattr__(self, name, checked)

    def __call__(self, T: Any) -> Any:
        """Return the shift factor.

        Args:
            T: The temperature, in kelvin: a number, an array, or a scalar in UFL.
        """
        if isinstance(T, Expr):
            return ufl.exp(self._logarithm(T))
        numbers = self.with_values({name: float(value) for name, value in vars(self).items()})
        return np.exp(numbers._logarithm(np.asarray(T, dtype=float)))  # noqa: SLF001

    @property
    def lowest(self) -> float:
        """The temperature, in kelvin, at which the factor becomes infinite. The law holds only above it."""
        return 0.0

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """Return a copy with other numbers or Constants, unchecked.

        Args:
            values: New values of any of its arguments, by name and in their units.
        """
        changed = copy.copy(self)
        vars(changed).update(values)
        return changed

    @abstractmethod
    def _logarithm(self, T: Any) -> Any: ...


@dataclass(frozen=True, kw_only=True)
class Arrhenius(Shift):
    """The Arrhenius shift factor, exp(E/R (1/T − 1/T_ref)), for a melt far above its glass transition.

    Args:
        energy: The activation energy E ≥ 0, in J/mol.
        reference: The temperature at which the fluid has its given parameters, in kelvin.
    """

    energy: float
    reference: float
    parameter_names: ClassVar = {"energy": "activation_energy", "reference": "reference_temperature"}

    def _logarithm(self, T: Any) -> Any:
        return self.energy / GAS_CONSTANT * (1 / T - 1 / self.reference)


@dataclass(frozen=True, kw_only=True)
class WLF(Shift):
    """The Williams-Landel-Ferry shift factor, with log₁₀ a = −c1 (T − T_ref)/(c2 + T − T_ref).

    Args:
        c1: The first constant, ≥ 0 and dimensionless. Divide one that is meant for the natural logarithm by 2.303.
        c2: The second constant, > 0 and in kelvin.
        reference: The temperature at which the fluid has its given parameters, in kelvin.
    """

    c1: float
    c2: float
    reference: float
    parameter_names: ClassVar = {"c1": "c1", "c2": "c2", "reference": "reference_temperature"}

    @property
    def lowest(self) -> float:
        return max(float(self.reference) - float(self.c2), 0.0)

    def _logarithm(self, T: Any) -> Any:
        excess = T - self.reference
        return -math.log(10) * self.c1 * excess / (self.c2 + excess)
