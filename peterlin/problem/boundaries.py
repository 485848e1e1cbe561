"""Boundary conditions, and the tags and names they are attached to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from peterlin.base.errors import InputError


@dataclass(frozen=True)
class Wall:
    """No slip: u = 0 and ε ∂C/∂n = 0. Any boundary without another condition is a wall."""


@dataclass(frozen=True)
class Velocity:
    """The velocity is ``u``. Where it points into the domain the conformation is ``C``; elsewhere ε ∂C/∂n = 0."""

    u: Any
    C: Any = None


@dataclass(frozen=True)
class Outflow:
    """(ν∇u − pI)n = 0 and ε ∂C/∂n = 0. The elastic stress leaves undisturbed."""


Condition = Wall | Velocity | Outflow
Tag = int | str


def known_tags(mesh: Any) -> list[int]:
    """The tags that lie on the boundary, on any rank."""
    plex = mesh.topology_dm
    local = []
    if plex.hasLabel("Face Sets") and plex.getStratumSize("exterior_facets", 1):
        facets = set(plex.getStratumIS("exterior_facets", 1).indices)
        for tag in plex.getLabelIdIS("Face Sets").indices:
            if plex.getStratumSize("Face Sets", tag) and facets & set(plex.getStratumIS("Face Sets", tag).indices):
                local.append(int(tag))
    return sorted(set().union(*mesh.comm.allgather(local)))


def tag_names(mesh: Any) -> Mapping[str, int]:
    """Boundary names, which only ``read_mesh`` supplies."""
    return getattr(mesh, "boundary_names", {})


def resolve_tag(mesh: Any, tag: Tag) -> int:
    tags, names = known_tags(mesh), tag_names(mesh)
    number = names.get(tag, int(tag) if tag.isdecimal() else None) if isinstance(tag, str) else tag
    if number in tags:
        return int(number)
    if not tags:
        raise InputError(f"unknown boundary {tag!r}: the mesh has no boundary tags. In Gmsh, add Physical Curves.")
    name_of = {number: f" ({name})" for name, number in names.items()}
    raise InputError(f"unknown boundary {tag!r}: use one of {', '.join(f'{t}{name_of.get(t, str())}' for t in tags)}")
