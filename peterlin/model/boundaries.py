"""Boundary conditions, and attaching them to the curves of a mesh."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from numbers import Real
from typing import Any

from peterlin.base.errors import InputError, plain
from peterlin.base.runtime import warn
from peterlin.mesh.tags import Tags
from peterlin.model.expressions import Data, expression, is_uniform, vector


class Condition:
    """What holds on a boundary."""

    @property
    def data(self) -> dict[str, Any]:
        """Its arguments by name, without those that are not given."""
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Wall(Condition):
    """A wall at rest, with κ ∂C/∂n = 0. Any boundary without another condition is a wall without slip.

    Args:
        slip_length: b ≥ 0 of Navier's slip, in length: the fluid slides at b/η times the shear stress, where η is a
            polymer's viscosity at rest, or a viscous fluid's at the wall. By default 0.
        slip_coefficient: b ≥ 0 of power-law slip, in length/time/stressᵐ: the fluid slides at b τᵐ, where τ is the
            true shear stress. By default 0.
        slip_index: m ≥ 1 of that law, dimensionless. By default 1.
    """

    slip_length: Data = 0
    slip_coefficient: Data = 0
    slip_index: Data = 1

    def __post_init__(self) -> None:
        if not _is_number(self.slip_length, 0) and (self.has_power_slip or not _is_number(self.slip_index, 1)):
            raise InputError("a Wall slips by a slip_length, or by a slip_coefficient with its slip_index: not by both")

    @property
    def has_power_slip(self) -> bool:
        return not _is_number(self.slip_coefficient, 0)

    @property
    def slips(self) -> bool:
        return self.has_power_slip or not _is_number(self.slip_length, 0)

    @property
    def data(self) -> dict[str, Any]:
        if self.has_power_slip:
            return {"slip_coefficient": self.slip_coefficient, "slip_index": self.slip_index}
        return {"slip_length": self.slip_length} if self.slips else {}


def _is_number(given: Data, number: float) -> bool:
    return isinstance(value := plain(given), Real) and value == number


@dataclass(frozen=True)
class FlowRate(Condition):
    """A straight inlet, with the fluid's own developed profile and stress: of a channel, a pipe or an annulus.

    Args:
        Q: What enters through this boundary, in volume/time: per unit depth, or with an axis through the whole
            section. It may depend on Constants, such as the time. If it is negative, the fluid leaves.
    """

    Q: Data


@dataclass(frozen=True)
class Velocity(Condition):
    """A prescribed velocity: an inlet, an outlet, or a wall that slides.

    Args:
        u: The velocity, a vector in length/time. With swirl it may have that as its third component.
        C: The conformation of the fluid that enters, dimensionless. It may be a list with one for each mode. By
            default that of steady shear at u's local rate.
    """

    u: Data
    C: Data | None = None


@dataclass(frozen=True)
class Outflow(Condition):
    """(ηs ∇u − pI)n = 0 and κ ∂C/∂n = 0. The elastic stress leaves undisturbed."""


@dataclass(frozen=True)
class Pressure(Condition):
    """An opening with flow along its normal, at a prescribed pressure. A swirl passes through it.

    Args:
        p: The pressure, in the unit of a stress.
        C: The conformation of the fluid that enters, dimensionless, or a list by mode. By default it is developed.
    """

    p: Data
    C: Data | None = None


@dataclass(frozen=True)
class Symmetry(Condition):
    """A mirror line at any angle, or free slip on a curve: u·n = 0, and there is no tangential traction."""


def attach(given: Mapping[Any, Condition], tags: Tags, matrices: list[tuple[int, ...]]) -> dict[int, Condition]:
    """Return the conditions by tag, with their data as expressions. ``matrices`` are the shapes that C may have."""
    if not isinstance(given, Mapping):
        raise InputError(f"boundaries must be a dictionary from tags or names to conditions, not {given!r}")
    conditions: dict[int, Condition] = {}
    for name, condition in given.items():
        for tag in tags.resolve(name):
            if tag in conditions:
                raise InputError(f"boundary {name!r} has two conditions: give it by name or by tag, not both")
            conditions[tag] = _with_expressions(tags, tag, condition, matrices)
    for first, second in combinations(sorted(conditions), 2):
        if conditions[first] != conditions[second] and tags.any(tags.facets([first]) & tags.facets([second])):
            both = f"{tags.describe(first)} and {tags.describe(second)}"
            raise InputError(f"boundaries {both} share facets: give a condition to only one of them")
    _check_inner_curves(conditions, tags)
    return conditions


def _with_expressions(tags: Tags, tag: int, condition: Condition, matrices: list[tuple[int, ...]]) -> Condition:
    if not isinstance(condition, Condition):
        raise InputError(
            f"boundary {tags.describe(tag)} must be Wall(), Velocity(u, C), FlowRate(Q), Outflow(), Pressure(p, C) or "
            f"Symmetry(), not {condition!r}"
        )
    data = {}
    for name, value in vars(condition).items():
        if name in condition.data or (value is None and name != "C"):
            where = f"{name} on boundary {tags.describe(tag)}"
            if name == "u":
                data[name] = vector(where, value, tags.geometry)
            else:
                data[name] = expression(where, value, matrices if name == "C" else [()], tags.geometry.mesh)
            if name == "Q" and not is_uniform(data[name]):
                raise InputError(f"{where} must be one number, and so may depend on Constants alone")
    return type(condition)(**data)


def check_axis_is_free(conditions: dict[int, Condition], tags: Tags) -> None:
    for tag, condition in conditions.items():
        if not isinstance(condition, Symmetry) and not tags.any(tags.facets([tag]) & ~tags.on_axis):
            raise InputError(
                f'boundary {tags.describe(tag)} lies on the axis, axis="{tags.geometry.axis}", where the fluid has no '
                f"boundary and takes no {type(condition).__name__}. Leave it out, or check which axis is meant."
            )


def _check_inner_curves(conditions: dict[int, Condition], tags: Tags) -> None:
    for tag, condition in conditions.items():
        if tags.is_inside(tag) and isinstance(condition, Wall) and condition.slips:
            raise InputError(f"boundary {tags.describe(tag)} lies inside the domain, where a Wall can have no slip")
        if tags.is_inside(tag) and not isinstance(condition, Wall | Velocity):
            raise InputError(
                f"boundary {tags.describe(tag)} lies inside the domain, where it can be a Wall(), or a Velocity(u) "
                f"along itself, but no {type(condition).__name__}"
            )
    walls = tags.facets(conditions) & ~tags.exterior
    openings = tags.facets(tag for tag, condition in conditions.items() if isinstance(condition, Outflow | Pressure))
    if tags.any(walls) and not tags.every_part_reaches(walls, openings):
        raise InputError(
            "the walls inside the domain close off a part of it, whose pressure nothing determines. "
            "Leave that part out of the mesh, or give it an Outflow() or a Pressure(p)."
        )
    if loose := [tag for tag in tags.known if tags.any(tags.facets([tag]) & ~tags.exterior & ~walls)]:
        warn(
            tags.geometry.comm,
            f"curve {', '.join(map(tags.describe, loose))} lies inside the domain and has no condition, so it is no "
            "obstacle. Give it Wall() to make it a thin wall.",
        )
