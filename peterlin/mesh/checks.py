"""What a mesh must be: planar, straight-sided triangles, none of them flat."""

import firedrake as fd
import numpy as np

from peterlin.base.errors import InputError
from peterlin.mesh.cells import areas, edge_vectors

NO_SURFACE = (
    "has no triangles, only curves. Once a model has physical groups, Gmsh saves nothing outside them: "
    "add a Physical Surface, and mesh in 2D."
)
QUADRILATERALS = "has quadrilaterals, and the scheme needs triangles. In Gmsh, remove Recombine and Mesh.RecombineAll."
THREE_DIMENSIONS = "is 3D, and the model is 2D. Mesh a surface in one of the coordinate planes, with `gmsh -2`."
CURVED = (
    "has curved, higher-order cells, and the scheme needs straight ones. "
    "In Gmsh, use `-order 1`, which is Mesh.ElementOrder = 1."
)
SHORT_PERIOD = "has too few cells between its periodic sides. Mesh it with at least three across."


def cell_vertices(mesh: fd.MeshGeometry) -> np.ndarray:
    """The corners of this rank's own cells: an array (cell, vertex, coordinate)."""
    return mesh.coordinates.dat.data_ro_with_halos[mesh.coordinates.cell_node_map().values]


def degenerate_cells(vertices: np.ndarray) -> str:
    """A complaint about cells without area, or an empty string."""
    longest = (edge_vectors(vertices) ** 2).sum(axis=2).max(axis=1)
    with np.errstate(invalid="ignore"):
        flat = ~(areas(vertices) > 1e-12 * longest)
    if not flat.any():
        return ""
    x, y = vertices[flat][0].mean(axis=0)
    return f"has degenerate cells, with no area; one is near ({x:g}, {y:g}). Mend the geometry there and mesh again."


def seam_at(point: np.ndarray) -> str:
    return (
        f"has a seam near ({point[0]:g}, {point[1]:g}): two surfaces touch there, each with its own copy of the line, "
        "which would act as a wall. In Gmsh, join them with Coherence or BooleanFragments. If a thin wall is meant, "
        "make it a Physical Curve and give it Wall()."
    )


def check_mesh(mesh: fd.MeshGeometry) -> None:
    if not isinstance(mesh, fd.MeshGeometry):
        raise InputError(f"mesh must be a Firedrake mesh, not {mesh!r}. For a Gmsh file, use read_mesh(path).")
    if mesh.geometric_dimension == 3:
        complaint = THREE_DIMENSIONS
    elif mesh.topological_dimension < 2:
        complaint = NO_SURFACE
    elif not mesh.ufl_cell().is_simplex:
        complaint = QUADRILATERALS
    elif mesh.coordinates.ufl_element().degree() > 1:
        complaint = CURVED
    else:
        corners = np.sort(fd.FunctionSpace(mesh, "CG", 1).cell_node_map().values, axis=1)
        own = degenerate_cells(cell_vertices(mesh)) if np.diff(corners).all() else SHORT_PERIOD
        complaint = max(mesh.comm.allgather(own))
    if complaint:
        raise InputError(f"the mesh {complaint}")
