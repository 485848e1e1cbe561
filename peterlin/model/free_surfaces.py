"""Finding the free surfaces of a problem in its mesh, and refusing those that cannot be computed."""

from collections.abc import Mapping
from typing import NamedTuple

import firedrake as fd
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from peterlin.base.errors import InputError
from peterlin.base.runtime import gathered
from peterlin.mesh.reference import FACET_MIDDLES, on_facets
from peterlin.mesh.surfaces import Surface
from peterlin.mesh.tags import Tags
from peterlin.model.boundaries import Condition, Marker, marked
from peterlin.model.expressions import resized

# A line is straight, or square to another, within this angle.
STRAIGHT = 1e-8
UNTAGGED = 0


class Outline(NamedTuple):
    """The facets of all ranks that bound the fluid. ``points`` has the two ends of each, and then its middle."""

    numbers: np.ndarray
    vertices: np.ndarray
    points: np.ndarray
    normals: np.ndarray
    tags: np.ndarray
    on_axis: np.ndarray


def free_surfaces(conditions: Mapping[int, Condition], tags: Tags) -> list[Surface]:
    """Return each unbroken piece of the boundaries that are a FreeSurface."""
    if not (free := marked(conditions, Marker.FREE_SURFACE)):
        return []
    outline = _outline(conditions, tags)
    own = np.flatnonzero(np.isin(outline.tags, free))
    _, vertices = np.unique(outline.vertices[own].ravel(), return_inverse=True)
    incidence = coo_array((np.ones(len(vertices)), (np.arange(len(vertices)) // 2, vertices)))
    count, piece = connected_components(incidence @ incidence.T)
    surfaces = [_surface(outline, own[piece == number], conditions, tags) for number in range(count)]
    if any(abs(surface.along @ surfaces[0].normal) > STRAIGHT for surface in surfaces):
        raise InputError("all free surfaces of a problem must be drawn parallel to each other")
    return sorted(surfaces, key=lambda surface: tuple(surface.lip))


def free_ends(surfaces: list[Surface], conditions: Mapping[int, Condition], tags: Tags) -> np.ndarray:
    """Return the mask of the facets where a jet, which touches no wall, ends on an Outflow. That bears no force."""
    ends = np.zeros_like(tags.exterior)
    if not surfaces:
        return ends
    cells = tags.geometry.cells_with_halo()
    nodes = tags.space.cell_node_map().values_with_halo
    held = tags.exterior & ~tags.on_axis & ~tags.facets(marked(conditions, Marker.FREE_TANGENT))
    for surface in surfaces:
        on_end = surface.is_on_end(cells.facet_ends)
        if not tags.any(held[nodes[on_end.any(axis=2)]]):
            ends[nodes[on_end.all(axis=2)]] = True
    return ends & outflows_of(conditions, tags)


def outflows_of(conditions: Mapping[int, Condition], tags: Tags) -> np.ndarray:
    return tags.facets(tag for tag, own in conditions.items() if Marker.OPENING | Marker.FREE_TANGENT in own.markers)


def _outline(conditions: Mapping[int, Condition], tags: Tags) -> Outline:
    geometry = tags.geometry
    cells = geometry.cells
    tag_of = np.full(len(tags.exterior), UNTAGGED)
    for tag in conditions:
        tag_of[tags.facets([tag])] = tag
    chosen = tags.of_cells(tags.exterior | tags.facets(conditions))
    points = np.concatenate([cells.facet_ends, cells.positions(FACET_MIDDLES)[:, :, None]], axis=2)
    parts = [geometry.facet_numbers, on_facets(geometry.vertex_numbers), points, cells.normals]
    parts += [tags.of_cells(tag_of), tags.of_cells(tags.on_axis)]
    return Outline(*(gathered(geometry.comm, part[chosen]) for part in parts))


def _surface(outline: Outline, own: np.ndarray, conditions: Mapping[int, Condition], tags: Tags) -> Surface:
    name = f"the FreeSurface on boundary {tags.describe(outline.tags[own[0]])}"
    vertices, first, counts = np.unique(outline.vertices[own], return_index=True, return_counts=True)
    if (counts == 1).sum() != 2:
        raise InputError(f"{name} closes on itself. It must be drawn as a straight line from a lip to an outlet.")
    ends = outline.points[own, :2].reshape(-1, 2)[first[counts == 1]]
    length = np.linalg.norm(ends[1] - ends[0])
    along = (ends[1] - ends[0]) / length
    normal = np.array([-along[1], along[0]])
    normal *= np.sign(normal @ outline.normals[own[0]])
    if np.abs((outline.points[own] - ends[0]) @ normal).max() > STRAIGHT * length:
        raise InputError(f"{name} must be drawn as one straight line. The solver finds its shape.")
    if outline.on_axis[own].any():
        raise InputError(f"{name} lies partly on the axis")

    others = np.setdiff1d(np.arange(len(outline.numbers)), own)
    neighbours = [others[(outline.vertices[others] == end).any(axis=1)][0] for end in vertices[counts == 1]]
    leaving = [_lets_out(int(outline.tags[facet]), conditions, tags) for facet in neighbours]
    if leaving[0] == leaving[1]:
        raise InputError(
            f"{name} must run from a lip, where it is pinned, to an Outflow() or to a Velocity that draws the fluid "
            f"off. It has such an outlet at {'both ends' if leaving[0] else 'neither end'}."
        )
    if leaving[0] > leaving[1]:
        ends, along = ends[::-1], -along
    distances = (outline.points - ends[0]) @ along
    depths = (ends[0] - outline.points) @ normal

    tolerance = STRAIGHT * length
    is_beside = (distances.max(axis=1) > tolerance) & (distances.min(axis=1) < length - tolerance)
    is_opposite = is_beside & (depths.min(axis=1) > tolerance)
    outlet = neighbours[int(leaving[1] > leaving[0])]
    if np.ptp(distances[outlet]) > tolerance or depths[outlet, 2] < 0 or not is_opposite.any():
        raise InputError(
            f"the outlet at the end of {name} must be square to it. Draw the jet with its side along the flow."
        )
    depth = depths[is_opposite].min()
    _check_only_the_outlet_moves(outline, others, distances / length, depths / depth, conditions, name)
    own = own[distances[own, 2].argsort()]
    breaks = np.concatenate([[0], distances[own].max(axis=1)])
    return Surface(outline.numbers[own], outline.tags[own], ends[0], along, normal, breaks, float(depth))


def _lets_out(tag: int, conditions: Mapping[int, Condition], tags: Tags) -> int:
    """Rank a boundary as an outlet: 2 for an Outflow or a Velocity that points out, 1 for a Pressure, and else 0."""
    markers = conditions[tag].markers if tag in conditions else Marker.NONE
    if Marker.OPENING in markers:
        return 1 + (Marker.FREE_TANGENT in markers)
    if Marker.GIVEN_VELOCITY not in markers:
        return 0
    geometry = tags.geometry
    u = resized(conditions[tag].data["u"], geometry.dimension)
    ds = fd.ds(tag, domain=geometry.mesh, degree=4)
    return 2 * (fd.assemble((fd.dot(u, fd.FacetNormal(geometry.mesh)) - 0.5 * fd.sqrt(fd.dot(u, u))) * ds) > 0)


def _check_only_the_outlet_moves(
    outline: Outline,
    others: np.ndarray,
    distances: np.ndarray,
    depths: np.ndarray,
    conditions: Mapping[int, Condition],
    name: str,
) -> None:
    """``distances`` and ``depths`` are those of the outline's points, as fractions of the surface's own."""
    moves = (distances > STRAIGHT) & (distances < 1 + STRAIGHT) & (depths > -STRAIGHT) & (depths < 1 - 1e-6)
    is_outlet = np.isin(outline.tags, marked(conditions, Marker.OPENING | Marker.GIVEN_VELOCITY))
    is_outlet &= distances.min(axis=1) > 1 - STRAIGHT
    if len(moved := others[(moves.any(axis=1) & ~is_outlet)[others]]):
        x, y = outline.points[moved[0], 2]
        raise InputError(
            f"{name} would move the boundary at ({x:g}, {y:g}) with it. The whole end of the jet must be its outlet."
        )
