"""The thermal side of a problem: the fluid's thermal properties, its shift factor, and the thermal conditions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from peterlin.base.errors import InputError, check_number, check_switch
from peterlin.mesh.tags import Tags
from peterlin.model.expressions import Data, expression, is_uniform
from peterlin.model.heat.conditions import ThermalCondition, attach
from peterlin.model.heat.shifts import Shift
from peterlin.pointwise.function import PointFunction

PROPERTIES = ("conductivity", "capacity")
# The columns that heat adds to a history.
HISTORY_COLUMNS = ("min_temperature", "max_temperature", "thermal_energy", "dissipation")
# Stored runs identify a shift by its values at these temperatures, so they must never change.
SAMPLE_TEMPERATURES = (0.1, 1.3, 30, 260, 310, 370, 440, 520, 610, 1500)


@dataclass(frozen=True, kw_only=True)
class Heat:
    """The energy equation ρc (∂t T + u·∇T) = k ΔT + τ : ∇u + s, for ``Problem(heat=)``. ρ is the fluid's density.

    Args:
        conductivity: k > 0, in power/(length · temperature).
        capacity: The specific heat capacity c > 0, in energy/(mass · temperature).
        shift: ``Arrhenius``, ``WLF``, or any function of T in UFL. It multiplies each of the fluid's times and
            viscosities. By default the fluid does not depend on the temperature.
        dissipation: Whether the flow heats itself, by the power of its whole stress τ. By default True.
        boundaries: ``Temperature``, ``HeatFlux`` or ``Convection``, for each tag or name. By default a boundary is
            insulated, and heat leaves with the flow.
        source: The heat source s, in power/volume. By default 0, or that of an exact solution.
    """

    conductivity: float | Expr
    capacity: float | Expr
    shift: Callable[[Expr], Expr] | None = None
    dissipation: bool = True
    boundaries: Mapping[Any, ThermalCondition] = field(default_factory=dict)
    source: Data | None = None

    def __post_init__(self) -> None:
        for name in PROPERTIES:
            value = getattr(self, name)
            if not isinstance(value, Expr):
                object.__setattr__(self, name, check_number(name, value))
            elif value.ufl_shape or not is_uniform(value):
                raise InputError(f"{name} must be one number, and so may depend on Constants alone")
        object.__setattr__(self, "dissipation", check_switch("dissipation", self.dissipation))
        if self.shift is not None and (not callable(self.shift) or isinstance(self.shift, type | Expr)):
            raise InputError(f"shift must be Arrhenius(...), WLF(...) or a function of T, not {self.shift!r}")


class HeatModel:
    """A ``Heat`` on a mesh, with its ``boundaries`` by tag and all its data in UFL.

    Each of its plain numbers is a new Constant, and ``constants`` has those by the names that a sweep gives them.
    """

    def __init__(self, heat: Heat, tags: Tags) -> None:
        if not isinstance(heat, Heat):
            raise InputError(f"heat must be Heat(conductivity=, capacity=, ...), not {heat!r}")
        self.given = heat
        self._tags = tags
        mesh = tags.geometry.mesh
        self.constants: dict[str, fd.Constant] = {}
        self.conductivity, self.capacity = (self._constant(name, getattr(heat, name)) for name in PROPERTIES)
        self.dissipation = fd.Constant(float(heat.dissipation))
        self.shift = shift = heat.shift
        if isinstance(shift, Shift):
            names = shift.parameter_names.items()
            self.shift = shift.with_values({own: self._constant(name, getattr(shift, own)) for own, name in names})
        elif shift is not None:
            _check_function(shift, mesh)
        self.boundaries = attach(heat.boundaries, tags)
        self.source = expression("source", 0.0 if heat.source is None else heat.source, [()], mesh)

    def with_own_constants(self, tags: Tags) -> "HeatModel":
        """Return a copy with the same data, whose numbers a sweep can change without touching these."""
        return HeatModel(replace(self.given, boundaries=self.boundaries, source=self.source), tags)

    def with_numbers(self, values: Mapping[str, float]) -> Heat:
        """Return the user's ``Heat``, with those of the ``values`` that are its own numbers. They are checked."""
        own = {name: value for name, value in values.items() if name in self.constants}
        shift = self.given.shift
        if isinstance(shift, Shift):
            changes = {argument: own[name] for argument, name in shift.parameter_names.items() if name in own}
            shift = replace(shift, **changes)  # type: ignore[type-var]
        properties: dict[str, Any] = {name: own[name] for name in PROPERTIES if name in own}
        return replace(self.given, shift=shift, **properties)

    def check_numbers(self) -> None:
        """Refuse the present values of its Constants, if they are out of range."""
        for name in PROPERTIES:
            check_number(name, float(getattr(self, name)))
        if isinstance(self.shift, Shift):
            replace(self.shift)  # type: ignore[type-var]

    def shift_factor(self, T: Expr) -> Expr | int:
        return 1 if self.shift is None else ufl.as_ufl(self.shift(T))

    def shift_slope(self, T: Expr) -> Expr:
        """Return the derivative of the shift factor."""
        variable = ufl.variable(T)
        return ufl.diff(ufl.as_ufl(self.shift_factor(variable)), variable)

    def shift_factors(self, T: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._pointwise_shift.interpreted(T[..., None])

    def sensitivities(self, T: np.ndarray) -> np.ndarray:
        """Return |d ln a/dT|, the fraction by which one degree changes the viscosity."""
        with np.errstate(all="ignore"):
            slopes = self._pointwise_shift.interpreted(T[..., None], jacobian=True)[..., 0]
            return np.abs(slopes / self.shift_factors(T))

    @property
    def cell_data(self) -> dict[str, Expr]:
        """All that the equation depends on in the cells, by the names that messages give it."""
        return {
            "the conductivity": self.conductivity,
            "the capacity": self.capacity,
            "the switch dissipation": self.dissipation,
            "the shift": self._shift_sample,
            "the heat source": self.source,
        }

    @property
    def data(self) -> dict[str, Expr]:
        """The same, with the boundary data."""
        return self.cell_data | {
            f"{name} on boundary {self._tags.describe(tag)}": value
            for tag, condition in self.boundaries.items()
            for name, value in condition.data.items()
        }

    def _constant(self, name: str, value: float | Expr) -> Expr:
        if isinstance(value, Expr):
            return value
        self.constants[name] = fd.Constant(value)
        return self.constants[name]

    @cached_property
    def _pointwise_shift(self) -> PointFunction:
        return PointFunction(lambda T: ufl.as_ufl(self.shift_factor(T[0])), 1)

    @cached_property
    def _shift_sample(self) -> Expr:
        """A bounded function of the shift factor, at fixed temperatures."""
        factors = (self.shift_factor(T) for T in fd.Constant(SAMPLE_TEMPERATURES))
        return ufl.as_vector([ufl.atan(ufl.ln(ufl.max_value(factor, 1e-300))) for factor in factors])


def _check_function(shift: Callable[[Expr], Expr], mesh: fd.MeshGeometry) -> None:
    """A coordinate stands in for T: unlike a Constant, it has no value that Python's own functions could take."""
    try:
        factor = ufl.as_ufl(shift(fd.SpatialCoordinate(mesh)[0]))
        is_of_T_alone = is_uniform(ufl.as_ufl(shift(fd.Constant(1.0))))
    except Exception as error:  # Whatever the user's code raises.
        raise InputError(
            f"shift(T) must work for a T in UFL, and raises {type(error).__name__}: {error}. Use ufl.exp in place of "
            "math.exp or numpy.exp, and conditional in place of if."
        ) from error
    if factor.ufl_shape or not is_of_T_alone:
        raise InputError("shift(T) must give a scalar that depends on T and on Constants alone")
