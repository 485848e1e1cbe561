"""The base class of boundary conditions, and attaching them to the curves of a mesh.

Each kind of condition is in ``discretisation/conditions/``, with its data and its terms.
"""

from collections.abc import Callable, Mapping
from enum import Flag, auto
from itertools import combinations
from typing import Any, ClassVar, TypeVar

from peterlin.base.errors import InputError
from peterlin.base.runtime import warn
from peterlin.mesh.tags import Tags
from peterlin.model.expressions import expression, is_uniform, vector

T = TypeVar("T")


class Marker(Flag):
    """The ways in which a boundary differs from a no-slip wall at rest. Other code asks for these, not its class."""

    NONE = 0
    # The velocity is prescribed: by the user's expression, or as a developed profile.
    GIVEN_VELOCITY = auto()
    DEVELOPED = auto()
    MOVING = GIVEN_VELOCITY | DEVELOPED
    # The normal velocity is free, so the boundary sets the level of the pressure.
    OPENING = auto()
    # The tangential velocity is free, and nothing resists it.
    FREE_TANGENT = auto()
    # A line of symmetry.
    MIRROR = auto()
    # A wall with slip. With FRICTION, a term of its own takes the place of the tangential velocity's condition.
    SLIP = auto()
    FRICTION = auto()
    # The boundary moves until no fluid crosses it, and bears a given traction.
    FREE_SURFACE = auto()


class Condition:
    """A boundary condition. Of its ``data``, u is a vector, C is a conformation, and all others are scalars."""

    # The names of the data that must not vary in space.
    uniform_data: ClassVar[tuple[str, ...]] = ()

    @property
    def data(self) -> dict[str, Any]:
        """Its arguments by name, without those that are not given."""
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def markers(self) -> Marker:
        """A subclass may give them as a plain attribute."""
        return Marker.NONE

    @property
    def terms(self) -> tuple[Any, ...]:
        """The subclasses of ``BoundaryTerms`` that discretise it."""
        return ()


def marked(conditions: Mapping[int, Condition], marker: Marker) -> list[int]:
    """Return the tags of the conditions that have any of these markers."""
    return [tag for tag, condition in conditions.items() if condition.markers & marker]


def is_default(condition: Condition, tag: int, tags: Tags) -> bool:
    """Tell whether it is what holds where no condition is given: a no-slip wall, on the outer boundary."""
    return not (condition.markers or condition.data or tags.is_inside(tag))


def attach(given: Mapping[Any, Condition], tags: Tags, matrices: list[tuple[int, ...]]) -> dict[int, Condition]:
    """Return the conditions by tag, with their data as expressions. ``matrices`` are the shapes that C may have."""
    conditions = by_tag(given, tags, lambda tag, condition: _with_expressions(tags, tag, condition, matrices))
    _check_inner_curves(conditions, tags)
    return conditions


def by_tag(given: Mapping[Any, T], tags: Tags, convert: Callable[[int, T], T]) -> dict[int, T]:
    """Return the ``given`` conditions by tag, each converted. No facet may have two."""
    if not isinstance(given, Mapping):
        raise InputError(f"boundaries must be a dictionary from tags or names to conditions, not {given!r}")
    conditions: dict[int, T] = {}
    for name, condition in given.items():
        for tag in tags.resolve(name):
            if tag in conditions:
                raise InputError(f"boundary {name!r} has two conditions: give it by name or by tag, not both")
            conditions[tag] = convert(tag, condition)
    for first, second in combinations(sorted(conditions), 2):
        if conditions[first] != conditions[second] and tags.any(tags.facets([first]) & tags.facets([second])):
            both = f"{tags.describe(first)} and {tags.describe(second)}"
            raise InputError(f"boundaries {both} share facets: give a condition to only one of them")
    return conditions


def _with_expressions(tags: Tags, tag: int, condition: Condition, matrices: list[tuple[int, ...]]) -> Condition:
    if not isinstance(condition, Condition):
        raise InputError(
            f"boundary {tags.describe(tag)} must be Wall(), Velocity(u, C), FlowRate(Q), Outflow(), Pressure(p, C), "
            f"Symmetry() or FreeSurface(), not {condition!r}. A thermal condition goes into Heat(boundaries=)."
        )
    data = {}
    for name, value in vars(condition).items():
        if name in condition.data or (value is None and name != "C"):
            where = f"{name} on boundary {tags.describe(tag)}"
            if name == "u":
                data[name] = vector(where, value, tags.geometry)
            else:
                data[name] = expression(where, value, matrices if name == "C" else [()], tags.geometry.mesh)
            if name in condition.uniform_data and not is_uniform(data[name]):
                raise InputError(f"{where} must be one number, and so may depend on Constants alone")
    return type(condition)(**data)


def check_axis_is_free(conditions: dict[int, Condition], tags: Tags) -> None:
    for tag, condition in conditions.items():
        if Marker.MIRROR not in condition.markers and not tags.any(tags.facets([tag]) & ~tags.on_axis):
            raise InputError(
                f'boundary {tags.describe(tag)} lies on the axis, axis="{tags.geometry.axis}", where the fluid has no '
                f"boundary and takes no {type(condition).__name__}. Leave it out, or check which axis is meant."
            )


def _check_inner_curves(conditions: dict[int, Condition], tags: Tags) -> None:
    for tag, condition in conditions.items():
        if tags.is_inside(tag) and Marker.SLIP in condition.markers:
            raise InputError(f"boundary {tags.describe(tag)} lies inside the domain, where a Wall can have no slip")
        if tags.is_inside(tag) and condition.markers & ~Marker.GIVEN_VELOCITY:
            raise InputError(
                f"boundary {tags.describe(tag)} lies inside the domain, where it can be a Wall(), or a Velocity(u) "
                f"along itself, but no {type(condition).__name__}"
            )
    walls = tags.facets(conditions) & ~tags.exterior
    openings = tags.facets(marked(conditions, Marker.OPENING))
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
