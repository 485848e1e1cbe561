"""Thermal boundary conditions, and attaching them to the curves of a mesh."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.mesh.tags import Tags
from peterlin.model.boundaries import by_tag
from peterlin.model.expressions import Data, expression


class ThermalCondition:
    """A Dirichlet condition ``T``, or else the Robin condition −k ∂T/∂n = ``coefficient`` (T − ``ambient``) − ``q``."""

    @property
    def data(self) -> dict[str, Any]:
        """Its arguments by name."""
        return dict(vars(self))


@dataclass(frozen=True)
class Temperature(ThermalCondition):
    """A prescribed temperature, or Dirichlet condition: of a wall, or of the fluid that enters.

    Args:
        T: The temperature, in kelvin. It may depend on the place and the time.
    """

    T: Data


@dataclass(frozen=True)
class HeatFlux(ThermalCondition):
    """A prescribed heat flux, or Neumann condition.

    Args:
        q: What is conducted into the fluid, in power/area. A negative one cools. It may depend on the place and the
            time.
    """

    q: Data


@dataclass(frozen=True)
class Convection(ThermalCondition):
    """Newton's law of cooling, or Robin condition: the heat flux h (T − T∞) leaves. Both may depend on place and time.

    Args:
        coefficient: The heat transfer coefficient h ≥ 0, in power/(area · temperature).
        ambient: The temperature T∞ of the surroundings, in kelvin.
    """

    coefficient: Data
    ambient: Data


def attach(given: Mapping[Any, ThermalCondition], tags: Tags) -> dict[int, ThermalCondition]:
    """Return the conditions by tag, with their data as expressions."""

    def with_expressions(tag: int, condition: object) -> ThermalCondition:
        where = f"boundary {tags.describe(tag)}"
        if not isinstance(condition, ThermalCondition):
            raise InputError(
                f"in Heat, {where} must be Temperature(T), HeatFlux(q) or Convection(coefficient, ambient), not "
                f"{condition!r}"
            )
        if not tags.any(tags.facets([tag]) & ~tags.on_axis):
            raise InputError(f"{where} lies on the axis, which has no area and takes no {type(condition).__name__}")
        mesh = tags.geometry.mesh
        data: dict[str, Expr] = {
            name: expression(f"{name} on {where}", value, [()], mesh) for name, value in condition.data.items()
        }
        return type(condition)(**data)

    return by_tag(given, tags, with_expressions)
