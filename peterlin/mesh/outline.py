"""The geometric error of a mesh: how well its sides approximate the curves of its domain."""

from typing import NamedTuple

import numpy as np

from peterlin.base.runtime import gathered
from peterlin.mesh.cells import Cells
from peterlin.mesh.curvature import curvatures
from peterlin.mesh.reference import FACET_VERTICES, lattice, on_facets
from peterlin.mesh.tags import Tags

# Two curved sides that meet at a larger angle have a corner there.
CORNER = 0.1


class Flaw(NamedTuple):
    """A ``place`` where the outline ``is_polygon``, or its radius has about this ``relative_error``."""

    place: np.ndarray
    relative_error: float
    is_polygon: bool = False


def worst_flaw(tags: Tags) -> Flaw | None:
    """Return the largest geometric error, if there is any.

    Curves are assumed smooth. Sides of degree q that meet at an angle θ then miss their curve by about θ/(4q²).
    """
    geometry = tags.geometry
    comm = geometry.comm
    cells = geometry.cells
    outline = tags.exterior | tags.facets(tags.known)
    is_curved = np.zeros_like(outline)
    is_curved[tags.space.cell_node_map().values_with_halo] = _turns(geometry.cells_with_halo()) > 1e-9
    polygon = gathered(comm, cells.facet_middles[curvatures(tags, outline & ~is_curved) != 0])
    if len(polygon):
        return Flaw(polygon[0], np.inf, is_polygon=True)

    chosen = tags.of_cells(outline & is_curved)
    vertices = gathered(comm, on_facets(geometry.vertex_numbers)[chosen]).ravel()
    order = np.argsort(vertices)
    tangents = gathered(comm, _tangents_at_ends(cells)[chosen]).reshape(-1, 2)[order]
    places = gathered(comm, cells.facet_ends[chosen]).reshape(-1, 2)[order]
    kinks = np.abs(np.linalg.det(np.stack([tangents[:-1], tangents[1:]], axis=1)))
    kinks[(np.diff(vertices[order]) != 0) | (kinks > CORNER)] = 0
    return Flaw(places[kinks.argmax()], kinks.max() / (4 * geometry.order**2)) if kinks.any() else None


def _tangents_at_ends(cells: Cells) -> np.ndarray:
    return cells.frames(lattice(1)[FACET_VERTICES].reshape(-1, 2)).tangents


def _turns(cells: Cells) -> np.ndarray:
    """Return the largest angle between each facet and its chord at its ends, as an array (cell, facet)."""
    return np.abs(np.einsum("cfpx,cfx->cfp", _tangents_at_ends(cells), cells.normals)).max(axis=2)
