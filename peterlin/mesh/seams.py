"""Detection of boundaries with fluid right behind them: two surfaces that touch but were never joined, or a slit."""

import numpy as np

from peterlin.base.errors import InputError
from peterlin.base.runtime import gathered, warn
from peterlin.mesh.cells import Cells
from peterlin.mesh.checks import seam_at
from peterlin.mesh.reference import FACET_MIDDLES
from peterlin.mesh.tags import Tags

# How far behind a facet to look for fluid, as a fraction of its length.
DEPTH = 1e-6


def points_behind(cells: Cells, chosen: np.ndarray) -> np.ndarray:
    """Return a point just outside each facet of the mask ``chosen`` (cell, facet)."""
    middles = cells.frames(FACET_MIDDLES)
    return (middles.positions + DEPTH * middles.lengths[..., None] * middles.normals)[chosen][:, 0]


def is_in_fluid(cells: Cells, points: np.ndarray) -> np.ndarray:
    return cells.locate(points, thorough=False).outside == 0


def check_seams(tags: Tags, with_condition: list[int]) -> None:
    """Refuse a seam that has no tag. One with a tag may be a slit, and draws a warning unless it has a condition."""
    comm = tags.geometry.comm
    cells = tags.geometry.cells
    chosen = tags.of_cells(tags.exterior & ~tags.facets(with_condition))
    middles = gathered(comm, cells.facet_middles[chosen])
    tagged = gathered(comm, tags.of_cells(tags.facets(tags.known))[chosen])
    behind = gathered(comm, points_behind(cells, chosen))
    backed = np.any(comm.allgather(is_in_fluid(cells, behind)), axis=0)
    if (backed & ~tagged).any():
        raise InputError(f"the mesh {seam_at(middles[backed & ~tagged][0])}")
    if backed.any():
        x, y = middles[backed][0]
        warn(
            comm,
            f"the boundary near ({x:g}, {y:g}) has fluid on both sides, and acts as a thin wall. If it is meant as "
            "one, give it Wall(). If not, join the surfaces in Gmsh with Coherence or BooleanFragments.",
        )
