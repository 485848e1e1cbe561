"""Firedrake meshes from Gmsh files."""

from pathlib import Path
from typing import Any

import firedrake as fd
from firedrake.mesh import plex_from_cell_list

from peterlin.base.memory import check_fits
from peterlin.meshes.gmsh_format import read_gmsh
from peterlin.base.runtime import on_root


def read_mesh(path: str | Path, *, comm: Any = fd.COMM_WORLD) -> Any:
    """Read a Gmsh file of triangles. Its Physical Curves become boundaries, known by tag and by name.

    Firedrake's own reader drops the names, and loads a file without a Physical Surface as a 1D mesh.
    """
    data = on_root(comm, lambda: read_gmsh(Path(path)))
    check_fits(len(data.triangles))
    plex = plex_from_cell_list(2, data.triangles, data.points, comm)
    plex.createLabel("Face Sets")
    if comm.rank == 0:
        first_vertex = plex.getDepthStratum(0)[0]
        for tag, edges in data.edges.items():
            for ends in edges:
                plex.setLabelValue("Face Sets", plex.getJoin((first_vertex + ends).tolist())[0], tag)
    mesh = fd.Mesh(plex, comm=comm)
    mesh.boundary_names = data.names
    return mesh
