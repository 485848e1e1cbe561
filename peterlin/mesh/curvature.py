"""The discrete curvature of a polygon that approximates a curve."""

import numpy as np

from peterlin.base.runtime import gathered
from peterlin.mesh.reference import on_facets
from peterlin.mesh.tags import Tags

# A polygon that turns by more than this at a vertex has a corner there. So a circle takes ten edges.
CORNER = np.radians(40)
# One that turns by less than this is straight, up to the rounding of its coordinates.
STRAIGHT = 1e-5


def curvatures(tags: Tags, facets: np.ndarray) -> np.ndarray:
    """Return the curvature of the chain ``facets``, as an array (cell, facet). It is positive on a convex domain.

    A facet is curved only if the chain turns the same way at both its ends, so one shallow corner curves nothing.
    """
    ends = curvatures_at_ends(tags, facets)
    # An end at a corner has no curvature, so it takes that of the other end.
    ends = np.where(np.isnan(ends), ends[..., ::-1], ends)
    first, second = np.moveaxis(ends, 2, 0)
    curved = first * second > 0
    result = np.zeros(curved.shape)
    result[curved] = 2 * (first * second)[curved] / (first + second)[curved]
    return result


def curvatures_at_ends(tags: Tags, facets: np.ndarray) -> np.ndarray:
    """Return the curvature at the vertices of the chain ``facets``, as an array (cell, facet, end).

    It is NaN at a corner, where the chain ends or branches, and off the chain.
    """
    geometry = tags.geometry
    cells = geometry.cells
    chosen = tags.of_cells(facets)
    ends = cells.facet_ends[chosen]
    # For each chosen facet and each of its ends: the vertex's number, and the vector from there along the facet.
    numbers = on_facets(geometry.vertex_numbers)[chosen]
    vectors = ends[:, ::-1] - ends

    # A facet inside the domain has two cells, and counts once.
    distinct = np.unique(gathered(geometry.comm, geometry.facet_numbers[chosen]), return_index=True)[1]
    all_numbers = gathered(geometry.comm, numbers)[distinct].ravel()
    all_vectors = gathered(geometry.comm, vectors)[distinct].reshape(-1, 2)
    known, place, counts = np.unique(all_numbers, return_inverse=True, return_counts=True)
    sums = np.zeros((len(known), 2))
    np.add.at(sums, place, all_vectors)

    own = np.searchsorted(known, numbers)
    onwards = sums[own] - vectors
    normals = cells.normals[chosen][:, None]
    lengths = cells.facet_sizes[chosen][:, None]
    angles = np.arctan2(-(onwards * normals).sum(axis=2), -(onwards * vectors).sum(axis=2) / lengths)
    angles[np.abs(angles) < STRAIGHT] = 0
    angles[(counts[own] != 2) | (np.abs(angles) > CORNER)] = np.nan
    result = np.full((*chosen.shape, 2), np.nan)
    result[chosen] = 4 * np.tan(angles / 2) / (lengths + np.linalg.norm(onwards, axis=2))
    return result
