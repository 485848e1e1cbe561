"""Boundaries with fluid right behind them: two surfaces that touch and were never joined, or a slit."""

import numpy as np

from peterlin.base.errors import InputError
from peterlin.base.runtime import warn
from peterlin.mesh.cells import facet_ends, facet_normals
from peterlin.mesh.checks import cell_vertices, seam_at
from peterlin.mesh.locating import locate
from peterlin.mesh.tags import Tags

# How far behind a facet fluid is looked for, as a share of its length.
DEPTH = 1e-6


def backed_by_fluid(vertices: np.ndarray, middles: np.ndarray, outwards: np.ndarray) -> np.ndarray:
    """Which boundary facets have one of the cells ``vertices`` behind them. ``outwards`` is as long as the facet."""
    return locate(vertices, middles + DEPTH * outwards, thorough=False)[2] == 0


def check_seams(tags: Tags, with_condition: list[int]) -> None:
    """Refuse a seam that has no tag. One with a tag may be a slit, and draws a warning unless it has a condition."""
    comm, vertices = tags.mesh.comm, cell_vertices(tags.mesh)
    chosen = tags.of_cells(tags.exterior & ~tags.facets(with_condition))
    normals, lengths = facet_normals(vertices)
    own = facet_ends(vertices).mean(axis=2), normals * lengths[..., None], tags.of_cells(tags.facets(tags.known))
    middles, outwards, tagged = (np.concatenate(comm.allgather(part[chosen])) for part in own)
    backed = np.any(comm.allgather(backed_by_fluid(vertices, middles, outwards)), axis=0)
    if (backed & ~tagged).any():
        raise InputError(f"the mesh {seam_at(middles[backed & ~tagged][0])}")
    if backed.any():
        x, y = middles[backed][0]
        warn(
            comm,
            f"the boundary near ({x:g}, {y:g}) has fluid on both sides, and acts as a thin wall. If it is meant as "
            "one, give it Wall(). If not, join the surfaces in Gmsh with Coherence or BooleanFragments.",
        )
