"""Checks that a mesh consists of triangles in a plane, none of them degenerate or tangled."""

import firedrake as fd
import numpy as np

from peterlin.base.errors import InputError
from peterlin.base.runtime import failing_together
from peterlin.mesh.axis import Axisymmetric
from peterlin.mesh.cells import Cells
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.reference import lattice
from peterlin.mesh.spatial import Duct

NO_SURFACE = (
    "has no triangles, only curves. Once a model has physical groups, Gmsh saves nothing outside them: "
    "add a Physical Surface, and mesh in 2D."
)
QUADRILATERALS = "has quadrilaterals, and the scheme needs triangles. In Gmsh, remove Recombine and Mesh.RecombineAll."
THREE_DIMENSIONS = "is 3D, and the model is 2D. Mesh a surface in one of the coordinate planes, with `gmsh -2`."
SHORT_PERIOD = "has too few cells between its periodic sides. Mesh it with at least three across."
# A curved cell counts as tangled where the determinant of its map is below this.
MIN_DETERMINANT = 1e-6


class Unusable(Exception):
    """A defect of a mesh. The message completes a sentence that begins with the mesh, or with its file's name."""


def check_not_flat(cells: Cells) -> None:
    with np.errstate(invalid="ignore"):
        flat = ~(cells.sizes > 1e-12 * cells.facet_sizes.max(axis=1) ** 2)
    if flat.any():
        x, y = cells.centres[flat][0]
        raise Unusable(
            f"has degenerate cells, with no area; one is near ({x:g}, {y:g}). Mend the geometry there and mesh again."
        )


def check_not_tangled(cells: Cells, facets: np.ndarray) -> None:
    """Refuse inverted cells, and neighbours on the same side of their facet. ``facets`` numbers each cell's."""
    _, place = np.unique(facets.ravel(), return_inverse=True)
    normals = np.zeros((len(place), cells.normals.shape[-1]))
    np.add.at(normals, place, cells.normals.reshape(normals.shape))
    if (folded := np.linalg.norm(normals[place], axis=1) > 1.5).any():
        x, y = cells.facet_middles.reshape(normals.shape)[folded][0]
        raise Unusable(f"has a tangled cell near ({x:g}, {y:g}), which lies over its neighbour. Mesh it again.")
    curved = cells[cells.curved]
    points = lattice(12)
    if (inverted := curved.map_at(points).determinant < MIN_DETERMINANT).any():
        x, y = curved.positions(points)[inverted][0]
        raise Unusable(
            f"has a tangled cell near ({x:g}, {y:g}): its curved side runs into another. Make the cells shorter along "
            "the curve there, or in Gmsh set Mesh.HighOrderOptimize = 2."
        )


def seam_at(point: np.ndarray) -> str:
    x, y = point
    return (
        f"has a seam near ({x:g}, {y:g}): two surfaces touch there, each with its own copy of the line, "
        "which would act as a wall. In Gmsh, join them with Coherence or BooleanFragments. If a thin wall is meant, "
        "make it a Physical Curve and give it Wall()."
    )


def checked_geometry(
    mesh: fd.MeshGeometry, axis: str | None = None, *, swirl: bool = False, duct: bool = False
) -> Geometry:
    """Return the geometry of ``mesh``, or raise InputError if the solver cannot use it."""
    if not isinstance(mesh, fd.MeshGeometry):
        raise InputError(f"mesh must be a Firedrake mesh, not {mesh!r}. For a Gmsh file, use read_mesh(path).")
    if mesh.geometric_dimension == 3:
        raise InputError(f"the mesh {THREE_DIMENSIONS}")
    if mesh.topological_dimension < 2:
        raise InputError(f"the mesh {NO_SURFACE}")
    if not mesh.ufl_cell().is_simplex:
        raise InputError(f"the mesh {QUADRILATERALS}")
    without_axis = Duct if duct else Geometry
    geometry = without_axis(mesh) if axis is None else Axisymmetric(mesh, axis, swirl=swirl)
    corners = np.sort(geometry.vertex_numbers, axis=1)
    with failing_together(mesh.comm):
        if not np.diff(corners).all():
            raise InputError(f"the mesh {SHORT_PERIOD}")
        try:
            check_not_flat(geometry.cells)
            check_not_tangled(geometry.cells_with_halo(), geometry.facet_space.cell_node_map().values_with_halo)
        except Unusable as fault:
            raise InputError(f"the mesh {fault}") from None
    return geometry
