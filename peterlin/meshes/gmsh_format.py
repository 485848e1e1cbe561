"""Gmsh files, as people save them, to plain arrays."""

import codecs
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from peterlin.base.errors import InputError
from peterlin.meshes import checks
from peterlin.base.runtime import optional_module

LINE, TRIANGLE = 1, 2
SAVE_AGAIN = "Save it again from Gmsh."


@dataclass(frozen=True)
class Triangulation:
    """Numbered by position alone, so that every way of saving a mesh gives the same arrays."""

    points: np.ndarray
    triangles: np.ndarray
    edges: dict[int, np.ndarray]
    names: dict[str, int]


class _Unusable(Exception):
    """The rest of a sentence that begins with the file's name."""


def read_gmsh(path: Path) -> Triangulation:
    try:
        content = _normalised(path.read_bytes())
        return _triangulation(*_parse(content), _curve_names(content))
    except OSError as error:
        raise InputError(f"mesh file '{path}' cannot be read: {error.strerror}. Check the path.") from None
    except _Unusable as error:
        raise InputError(f"mesh file '{path}' {error}") from None


def _normalised(content: bytes) -> bytes:
    """Undo what editors do to a text file, and make sure that Gmsh sees a whole mesh: it would run a script."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", errors="replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8).lstrip()
    header = re.match(rb"\$MeshFormat\s+(\S+)\s+([01])\s", content)
    if header is None:
        raise _Unusable("is not a Gmsh mesh. Make one with `gmsh -2 model.geo`, in format 2.2 or 4.1.")
    if header[2] == b"0":
        content = b"".join(line.strip() + b"\n" for line in content.splitlines() if line.strip())
    if not re.search(rb"\$EndElements", content) or not re.search(rb"\$End\w+\s*\Z", content[-200:]):
        raise _Unusable(f"is truncated, or was saved before meshing: it has no whole list of elements. {SAVE_AGAIN}")
    return content


def _curve_names(content: bytes) -> dict[str, int]:
    """Read here because Gmsh's Python interface knows UTF-8 only, and old Windows files are not."""
    section = re.search(rb"\$PhysicalNames(.*?)\$EndPhysicalNames", content, re.DOTALL)
    try:
        text = section[1].decode() if section else ""
    except UnicodeDecodeError as error:
        text = error.object.decode("cp1252", errors="replace")
    return {name: int(tag) for tag, name in re.findall(r'^1\s+(\d+)\s+"(.*)"', text, re.MULTILINE)}


def _parse(content: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict[int, np.ndarray]]:
    gmsh = optional_module("gmsh", "Reading a mesh file")
    ours = not gmsh.isInitialized()
    if ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
    users_model = gmsh.model.getCurrent()
    gmsh.model.add("peterlin")
    try:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "mesh.msh")
            copy.write_bytes(content)
            try:
                gmsh.merge(str(copy))
            except Exception as error:  # Gmsh raises nothing more specific.
                raise _Unusable(f"is damaged ({str(error).replace(str(copy), 'it')}). {SAVE_AGAIN}") from None
        return _arrays(gmsh.model)
    finally:
        if ours:
            gmsh.finalize()
        else:
            gmsh.model.remove()
            gmsh.model.setCurrent(users_model)


def _arrays(model: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict[int, np.ndarray]]:
    if len(model.mesh.getElementTypes(3)):
        raise _Unusable(checks.THREE_DIMENSIONS)
    kinds = [model.mesh.getElementProperties(kind)[0] for kind in model.mesh.getElementTypes(2)]
    if not kinds:
        raise _Unusable(checks.NO_SURFACE)
    if any(kind.startswith("Quad") for kind in kinds):
        raise _Unusable(checks.QUADRILATERALS)
    if kinds != ["Triangle 3"]:
        raise _Unusable(checks.CURVED)
    nodes, coordinates, _ = model.mesh.getNodes()
    edges = {
        int(tag): np.concatenate(
            [model.mesh.getElementsByType(LINE, curve)[1] for curve in model.getEntitiesForPhysicalGroup(1, tag)]
        ).reshape(-1, 2)
        for _, tag in model.getPhysicalGroups(1)
    }
    return nodes, coordinates.reshape(-1, 3), model.mesh.getElementsByType(TRIANGLE)[1].reshape(-1, 3), edges


def _triangulation(
    nodes: np.ndarray, xyz: np.ndarray, triangles: np.ndarray, edges: dict[int, np.ndarray], names: dict[str, int]
) -> Triangulation:
    used = np.isin(nodes, triangles)
    nodes, xyz = nodes[used], xyz[used]
    if not np.isfinite(xyz).all():
        raise _Unusable(f"has coordinates that are not finite. {SAVE_AGAIN}")
    size = np.ptp(xyz[:, :2], axis=0).max()
    if np.ptp(xyz[:, 2]) > 1e-10 * size:
        raise _Unusable(checks.THREE_DIMENSIONS)

    # Rounded, because a text file loses the last bit of a coordinate.
    order = np.lexsort(np.round(xyz[:, :2] / (size or 1), 11).T)
    points = np.ascontiguousarray(xyz[order, :2])
    number = dict(zip(nodes[order].tolist(), range(len(order)), strict=True))
    renumber = np.vectorize(lambda node: number.get(node, -1), otypes=[int])
    # Format 2.2 repeats an element for each group it is in.
    triangles = np.unique(np.sort(renumber(triangles), axis=1), axis=0)
    if complaint := checks.degenerate_cells(points[triangles]):
        raise _Unusable(complaint)

    sides = triangles[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2)
    sides, side_of_cell, uses = np.unique(sides, axis=0, return_inverse=True, return_counts=True)
    if uses.max() > 2:
        raise _Unusable("has overlapping cells. In Gmsh, join the surfaces with BooleanFragments.")
    incidence = coo_array((np.ones(triangles.size), (np.arange(triangles.size) // 3, side_of_cell.ravel())))
    if (pieces := connected_components(incidence @ incidence.T)[0]) > 1:
        raise _Unusable(f"is in {pieces} separate pieces. In Gmsh, join them with Coherence or BooleanFragments.")

    boundary = set(map(tuple, sides[uses == 1].tolist()))
    tagged = {tag: boundary & set(map(tuple, np.sort(renumber(e), axis=1).tolist())) for tag, e in edges.items()}
    return Triangulation(points, triangles, {tag: np.array(sorted(e)) for tag, e in tagged.items() if e}, names)
