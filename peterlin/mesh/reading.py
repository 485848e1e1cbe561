"""Firedrake meshes from Gmsh files."""

from pathlib import Path

import firedrake as fd
import numpy as np
from firedrake.mesh import plex_from_cell_list
from firedrake.petsc import PETSc
from mpi4py import MPI

from peterlin.base.errors import InputError, check_number
from peterlin.base.memory import check_fits
from peterlin.base.runtime import on_root
from peterlin.mesh.checks import Unusable
from peterlin.mesh.gmsh_format import parse
from peterlin.mesh.tags import FACE_SETS, store_names
from peterlin.mesh.triangulation import Triangulation, triangulate


def read_mesh(path: str | Path, *, scale: float = 1, comm: MPI.Comm = fd.COMM_WORLD) -> fd.MeshGeometry:
    """Read a Gmsh file of triangles. Its Physical Curves become boundaries, known by tag and by name.

    Firedrake's own reader drops the names, and loads a file without a Physical Surface as a 1D mesh.

    Args:
        path: A .msh file of format 2.2 or 4.1, text or binary.
        scale: The length of the file's unit in yours: 1e-3 takes millimetres to metres. By default 1.
        comm: The MPI communicator to distribute the mesh over. By default all ranks.
    """
    scale = check_number("scale", scale)
    data = on_root(comm, lambda: _read(Path(path)))
    check_fits(len(data.triangles))
    plex = plex_from_cell_list(2, data.triangles, scale * data.points, comm)
    plex.createLabel(FACE_SETS)
    if comm.rank == 0:
        first_vertex = plex.getDepthStratum(0)[0]
        for tag, edges in data.edges.items():
            for ends in edges:
                plex.setLabelValue(FACE_SETS, plex.getJoin((first_vertex + ends).tolist())[0], tag)
    store_names(plex, data.names)
    if data.corners is not None:
        _give_cells_their_own_corners(plex, data.triangles, scale * data.corners)
    return fd.Mesh(plex, comm=comm)


def _read(path: Path) -> Triangulation:
    try:
        return triangulate(parse(path))
    except OSError as error:
        raise InputError(f"mesh file '{path}' cannot be read: {error.strerror}. Check the path.") from None
    except Unusable as error:
        raise InputError(f"mesh file '{path}' {error}") from None


def _give_cells_their_own_corners(plex: PETSc.DMPlex, triangles: np.ndarray, places: np.ndarray) -> None:
    """Store the corners as PETSc does for a periodic mesh, so that it can be distributed and refined."""
    cells = plex.getHeightStratum(0)[1]
    first_vertex = plex.getDepthStratum(0)[0]
    section = PETSc.Section().create(comm=plex.comm)
    section.setNumFields(1)
    section.setFieldComponents(0, 2)
    section.setChart(0, cells)
    corners = PETSc.Vec().createSeq(6 * cells, bsize=2, comm=fd.COMM_SELF)
    for cell in range(cells):
        section.setDof(cell, 6)
        section.setFieldDof(cell, 0, 6)
        vertices = plex.getTransitiveClosure(cell)[0][-3:] - first_vertex
        order = [triangles[cell].tolist().index(vertex) for vertex in vertices]
        corners.array[6 * cell : 6 * cell + 6] = places[cell, order].ravel()
    section.setUp()
    plex.setCellCoordinateDM(plex.getCoordinateDM().clone())
    plex.setCellCoordinateSection(2, section)
    plex.setCellCoordinatesLocal(corners)
