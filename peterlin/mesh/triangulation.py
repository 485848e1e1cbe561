"""The conversion of a mesh file's content into a valid, connected triangulation, with its periodic sides joined."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from peterlin.mesh import checks
from peterlin.mesh.arcs import Arcs
from peterlin.mesh.cells import Cells
from peterlin.mesh.checks import Unusable
from peterlin.mesh.connectivity import pieces
from peterlin.mesh.curved_cells import CurvedCells
from peterlin.mesh.gmsh_format import SAVE_AGAIN, Content
from peterlin.mesh.reference import lattice, on_facets
from peterlin.mesh.seams import is_in_fluid, points_behind


@dataclass(frozen=True)
class Triangulation:
    """A mesh as arrays, numbered by position alone, so that every way of saving it gives the same ones.

    On a periodic mesh a vertex has several positions. Then ``corners`` has each triangle's own.
    """

    points: np.ndarray
    triangles: np.ndarray
    edges: dict[int, np.ndarray]
    names: dict[int, str]
    corners: np.ndarray | None
    arcs: Arcs


def triangulate(content: Content, surface: int | str | None = None) -> Triangulation:
    """Return the triangulation of the Physical Surface with this tag or name, or else of all triangles."""
    if surface is not None:
        content = replace(content, triangles=_triangles_of(content, surface))
    xyz = content.xyz[np.unique(content.triangles)]
    if not np.isfinite(xyz).all():
        raise Unusable(f"has coordinates that are not finite. {SAVE_AGAIN}")
    nodes = np.delete(content.xyz, _across_the_plane(xyz), axis=1)
    vertices = content.triangles[:, :3]
    used = np.unique(vertices)
    xy = nodes[used]
    size = np.ptp(xy, axis=0).max()

    # Rounded, because a text file loses the last bit of a coordinate.
    order = np.lexsort(np.round(xy / (size or 1), 11).T)
    points = np.ascontiguousarray(xy[order])
    number = np.full(len(content.xyz), -1)
    number[used[order]] = np.arange(len(used))
    # Format 2.2 repeats an element for each group it is in.
    triangles = np.unique(np.sort(number[vertices], axis=1), axis=0)
    cells = Cells(points[triangles])
    checks.check_not_flat(cells)
    arcs = Arcs.through(nodes[_nodes_of_sides(content)])
    if len(arcs):
        cells = CurvedCells(cells.vertices, arcs.bulge(cells, lattice(arcs.order)))
    sides, side_numbers, uses = np.unique(_sides(triangles), axis=0, return_inverse=True, return_counts=True)
    if uses.max() > 2:
        raise Unusable("has overlapping cells. In Gmsh, join the surfaces with BooleanFragments.")
    checks.check_not_tangled(cells, side_numbers.reshape(triangles.shape))
    edges = {}
    for tag, ends in content.edges.items():
        if len(own := _on_sides(number[ends], nodes[ends], sides, cells, content.names.get(tag, tag))):
            edges[tag] = own
    tagged = {tuple(side) for ends in edges.values() for side in ends.tolist()}
    _check_seams(cells, triangles, set(map(tuple, sides[uses == 1].tolist())) - tagged)

    corners = None
    links = [number[pairs][(number[pairs] >= 0).all(axis=1)] for pairs in content.periodic]
    if links := [link for link in links if len(link)]:
        vertex = _joined(points, links, sides[uses == 1])
        corners = points[triangles]
        _check_joined(vertex[triangles], corners)
        points = points[np.unique(vertex, return_index=True)[1]]
        triangles = vertex[triangles]
        edges = {tag: vertex[ends] for tag, ends in edges.items()}
    side_of_cell = np.unique(_sides(triangles), axis=0, return_inverse=True)[1].ravel()
    count, _ = pieces(len(triangles), np.arange(triangles.size) // 3, side_of_cell)
    if count > 1:
        raise Unusable(f"is in {count} separate pieces. In Gmsh, join them with Coherence or BooleanFragments.")
    names = {tag: name for tag, name in content.names.items() if tag in edges or not len(content.edges.get(tag, ()))}
    return Triangulation(points, triangles, edges, names, corners, arcs)


def _triangles_of(content: Content, surface: int | str) -> np.ndarray:
    parts = [own for tag, own in content.surfaces.items() if surface in (tag, content.surface_names.get(tag))]
    if not parts:
        known = ", ".join(repr(content.surface_names.get(tag, tag)) for tag in content.surfaces) or "none"
        raise Unusable(f"has no Physical Surface {surface!r}. It has {known}.")
    return np.concatenate(parts)


def _nodes_of_sides(content: Content) -> np.ndarray:
    """Return the nodes of each side from end to end, as an array (side, node)."""
    between = content.order - 1
    columns = [[side, *range(3 + side * between, 3 + (side + 1) * between), (side + 1) % 3] for side in range(3)]
    nodes = content.triangles[:, columns].reshape(-1, between + 2)
    return nodes[np.unique(np.sort(nodes[:, [0, -1]]), axis=0, return_index=True)[1]]


def _across_the_plane(xyz: np.ndarray) -> int:
    """Return the coordinate that does not vary. The others keep their order: (x, y), (x, z) or (y, z)."""
    extents = np.ptp(xyz, axis=0)
    for across in (2, 1, 0):
        if extents[across] <= 1e-10 * extents.max():
            return across
    raise Unusable(checks.THREE_DIMENSIONS)


def _check_seams(cells: Cells, triangles: np.ndarray, untagged: set[tuple[int, ...]]) -> None:
    """Refuse fluid behind the ``untagged`` sides: those on the boundary that are in no Physical Curve."""
    chosen = np.reshape([tuple(side) in untagged for side in _sides(triangles).tolist()], triangles.shape)
    behind = points_behind(cells, chosen)
    if (backed := is_in_fluid(cells, behind)).any():
        raise Unusable(checks.seam_at(cells.facet_middles[chosen][backed][0]))


def _sides(triangles: np.ndarray) -> np.ndarray:
    return np.sort(on_facets(triangles).reshape(-1, 2), axis=1)


def _on_sides(ends: np.ndarray, places: np.ndarray, sides: np.ndarray, cells: Cells, name: int | str) -> np.ndarray:
    """Return those edges of a curve that are ``sides``. The others must lie off the mesh, as a solid's do.

    ``ends`` (edge, end) are the numbers of their vertices, or −1 for a node that is no vertex.
    """
    ordered = np.sort(ends, axis=1)
    code = [sides.max() + 2, 1]
    is_side = np.isin((ordered + 1) @ code, (sides + 1) @ code)
    # An edge that lies along the boundary, with nodes of its own, is detected by its ends.
    suspects = np.concatenate([places[~is_side].mean(axis=1), places[(ends < 0).all(axis=1)].reshape(-1, 2)])
    if len(suspects) and is_in_fluid(cells, suspects).any():
        raise Unusable(
            f"has a Physical Curve, {name}, that does not follow the sides of its triangles. "
            "In Gmsh, embed it with `Curve{...} In Surface{...};`, or take it out of the group."
        )
    return np.unique(ordered[is_side], axis=0)


def _joined(points: np.ndarray, links: list[np.ndarray], boundary: np.ndarray) -> np.ndarray:
    """Return the vertex that each point becomes."""
    for link in links:
        shifts = points[link[:, 0]] - points[link[:, 1]]
        if np.ptp(shifts, axis=0).max() > 1e-6 * np.abs(shifts).max():
            raise Unusable(
                "has a $Periodic section that rotates or mirrors. Only `Periodic Curve ... Translate` works."
            )
        if not np.isin(link, boundary).all():
            raise Unusable("has a $Periodic section that ties nodes inside the domain. Only its sides can be joined.")
    pairs = np.concatenate(links)
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points), len(points)))
    return connected_components(graph, directed=False)[1]


def _check_joined(triangles: np.ndarray, corners: np.ndarray) -> None:
    """Refuse too short a period. A side is identified by its vertices, so two with the same must be periodic images."""
    ends = on_facets(triangles).reshape(-1, 2)
    vectors = Cells(corners).facet_vectors.reshape(-1, 2)
    vectors *= np.sign(ends[:, 1:] - ends[:, :1])
    _, first, side = np.unique(_sides(triangles), axis=0, return_index=True, return_inverse=True)
    gaps = np.linalg.norm(vectors - vectors[first][side.ravel()], axis=1)
    if not (gaps < 1e-4 * np.linalg.norm(vectors, axis=1)).all():
        raise Unusable(checks.SHORT_PERIOD)
