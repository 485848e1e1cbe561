"""Firedrake meshes from Gmsh files."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import firedrake as fd
import numpy as np
from firedrake.mesh import plex_from_cell_list
from firedrake.petsc import PETSc
from mpi4py import MPI

from peterlin.base.errors import InputError, check_number, check_real
from peterlin.base.memory import check_fits
from peterlin.base.runtime import on_root, warn
from peterlin.mesh.checks import Unusable
from peterlin.mesh.geo import meshed
from peterlin.mesh.gmsh_format import parse
from peterlin.mesh.tags import CURVED_LABEL, FACE_SETS, store_names
from peterlin.mesh.triangulation import Triangulation, triangulate

MAX_WARNINGS = 5


def read_mesh(
    path: str | Path,
    numbers: Mapping[str, float] | None = None,
    *,
    scale: float = 1,
    surface: int | str | None = None,
    comm: MPI.Comm = fd.COMM_WORLD,
) -> fd.MeshGeometry:
    """Read or mesh a Gmsh file, with its curved walls. Its Physical Curves become boundaries, known by tag and by name.

    Firedrake's own reader drops the names and the curves, and loads a file without a Physical Surface as a 1D mesh.

    Args:
        path: A .geo file, or a .msh file of triangles of any order, in format 2.2 or 4.1, text or binary.
        numbers: Values for the names in a .geo file's DefineConstant, in the file's units. By default its own.
        scale: The length of the file's unit in yours: 1e-3 takes millimetres to metres. By default 1.
        surface: The tag or the name of the Physical Surface that is the fluid. By default all are.
        comm: The MPI communicator to distribute the mesh over. By default all ranks.
    """
    scale = check_number("scale", scale)
    data, warnings = made_on_root(comm, lambda: _read(Path(path), _checked(numbers), surface))
    if warnings:
        more = f"; and {len(warnings) - MAX_WARNINGS} more" if len(warnings) > MAX_WARNINGS else ""
        warn(comm, f"Gmsh warns of '{path}': {'; '.join(warnings[:MAX_WARNINGS])}{more}")
    return mesh_of(data, comm, scale)


def made_on_root(
    comm: MPI.Comm, make: Callable[[], tuple[Triangulation, list[str]]]
) -> tuple[Triangulation, list[str]]:
    """Return a triangulation and its warnings. Rank 0 makes them, and the others get all but the cells."""
    whole = []

    def without_cells() -> tuple[Triangulation, list[str]]:
        data, warnings = make()
        check_fits(len(data.triangles))
        whole.append(data)
        corners = None if data.corners is None else data.corners[:0]
        return replace(data, points=data.points[:0], triangles=data.triangles[:0], corners=corners), warnings

    data, warnings = on_root(comm, without_cells)
    return whole[0] if whole else data, warnings


def mesh_of(data: Triangulation, comm: MPI.Comm, scale: float = 1) -> fd.MeshGeometry:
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
    if not len(data.arcs):
        return fd.Mesh(plex, comm=comm)
    plex.createLabel(CURVED_LABEL)
    return data.arcs.scaled(scale).curved_mesh(fd.Mesh(plex, comm=comm))


def _checked(numbers: Mapping[str, float] | None) -> dict[str, float]:
    if numbers is None:
        return {}
    if not isinstance(numbers, Mapping) or not all(isinstance(name, str) for name in numbers):
        raise InputError(f"numbers must be a dictionary from names to numbers, not {numbers!r}")
    return {name: check_real(name, int(value) if isinstance(value, bool) else value) for name, value in numbers.items()}


def _read(path: Path, numbers: dict[str, float], surface: int | str | None) -> tuple[Triangulation, list[str]]:
    """Return the triangulation in a file, and Gmsh's warnings."""
    is_script = path.suffix.lower() == ".geo"
    if numbers and not is_script:
        raise InputError(f"numbers= is for a .geo file, and '{path}' is meshed already")
    warnings: list[str] = []
    try:
        content, warnings = meshed(path, numbers) if is_script else (parse(path), [])
        return triangulate(content, surface), warnings
    except OSError as error:
        raise InputError(f"mesh file '{path}' cannot be read: {error.strerror}. Check the path.") from None
    except Unusable as error:
        raise InputError(
            f"mesh file '{path}' {error}" + (f" Gmsh has warned: {warnings[0]}" if warnings else "")
        ) from None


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
