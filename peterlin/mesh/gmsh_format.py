"""A parser of Gmsh's mesh files, in the many ways that people save them, into plain arrays.

Format 2 has its tags on the elements, and meshio keeps them there; Gmsh itself would take one tag for each entity.
Format 4 has any number of tags on each entity, and Gmsh keeps them all; meshio would take the first.
"""

import codecs
import contextlib
import io
import math
import re
import tempfile
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType

import numpy as np

from peterlin.base.runtime import optional_module
from peterlin.mesh import checks
from peterlin.mesh.checks import Unusable
from peterlin.mesh.gmsh_binary import as_text

SAVE_AGAIN = "Save it again from Gmsh."


@dataclass(frozen=True)
class Content:
    """The content of a mesh file. Elements are rows of indices into ``xyz``.

    A triangle has its vertices, and then ``order`` − 1 nodes on each side in turn. An edge has its ends alone. Each
    array in ``periodic`` has a row (image, original) for each node. ``surfaces`` has the triangles of each Physical
    Surface. ``names`` are those of the curves.
    """

    xyz: np.ndarray
    triangles: np.ndarray
    order: int
    edges: dict[int, np.ndarray]
    periodic: list[np.ndarray]
    names: dict[int, str] = field(default_factory=dict)
    surfaces: dict[int, np.ndarray] = field(default_factory=dict)
    surface_names: dict[int, str] = field(default_factory=dict)


def parse(path: Path) -> Content:
    version, content = _normalised(path.read_bytes())
    # The names are read here: both libraries know UTF-8 only, and old Windows files are not.
    names = re.search(rb"\$PhysicalNames(.*?)\$EndPhysicalNames\s*", content, re.DOTALL)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "mesh.msh")
        copy.write_bytes(content.replace(names[0], b"", 1) if names else content)
        found = _with_meshio(copy) if version.startswith(b"2") else _with_gmsh(copy)
    section = names[1] if names else b""
    return _without_partitions(replace(found, names=_names(section, 1), surface_names=_names(section, 2)))


def _without_partitions(content: Content) -> Content:
    """Merge the parts of each group. Format 2.2 can tag each partition's part, with the group's tag in its name."""
    edges: dict[int, list[np.ndarray]] = defaultdict(list)
    for tag, ends in content.edges.items():
        part = re.fullmatch(r"_part\{([\d,]+)\}_physical\{(\d+)\}_dim\{1\}", content.names.get(tag, ""))
        if part is None:
            edges[tag].append(ends)
        # The others are the curves between partitions, and the curves that were in no group.
        elif "," not in part[1] and int(part[2]):
            edges[int(part[2])].append(ends)
    names = {tag: name for tag, name in content.names.items() if not name.startswith("_part{")}
    return replace(content, edges={tag: np.concatenate(parts) for tag, parts in edges.items()}, names=names)


def as_utf8(content: bytes) -> bytes:
    """Remove the byte order mark and the UTF-16 encoding that some editors save."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", errors="replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)


def _normalised(content: bytes) -> tuple[bytes, bytes]:
    """Return the version and the content, with the changes that editors make to a text file undone.

    Anything but a whole mesh is refused, since Gmsh would run it as a script.
    """
    content = re.sub(rb"\A(\s*\$Comments\s.*?\$EndComments)*\s*", b"", as_utf8(content), flags=re.DOTALL)
    header = re.match(rb"\$MeshFormat\s+(\S+)\s+([01])\s", content)
    if header is None:
        raise Unusable("is not a Gmsh mesh of format 2.2 or 4.1. The name of a script must end in .geo.")
    if not header[1].startswith((b"2", b"4")):
        raise Unusable(f"has format {header[1].decode(errors='replace')}. Save it in format 2.2 or 4.1.")
    if header[2] == b"0":
        content = b"".join(line.strip() + b"\n" for line in content.splitlines() if line.strip())
    if not re.search(rb"\$EndElements", content) or not re.search(rb"\$End\w+\s*\Z", content[-200:]):
        raise Unusable(f"is truncated, or was saved before meshing: it has no whole list of elements. {SAVE_AGAIN}")
    if b"$ParametricNodes" in content:
        content = _without_parameters(content, text=header[2] == b"0")
    if header[1].startswith(b"2") and header[2] == b"1":
        try:
            content = as_text(content)
        except (ValueError, KeyError, IndexError) as error:
            raise Unusable(f"is damaged ({type(error).__name__}: {error}). {SAVE_AGAIN}") from None
    return header[1], content


def _without_parameters(content: bytes, *, text: bool) -> bytes:
    if not text:
        raise Unusable("has $ParametricNodes in binary. In Gmsh, set Mesh.SaveParametric = 0.")
    before, nodes, after = re.split(rb"\$(?:End)?ParametricNodes\n", content)
    shortened = b"".join(b" ".join(line.split()[:4]) + b"\n" for line in nodes.splitlines())
    return before + b"$Nodes\n" + shortened + b"$EndNodes\n" + after


def _names(section: bytes, dimension: int) -> dict[int, str]:
    try:
        text = section.decode()
    except UnicodeDecodeError:
        text = section.decode("cp1252", errors="replace")
    # A name that comes from a MED file is padded with blanks.
    entries = re.findall(rf'^{dimension}\s+(\d+)\s+"(.*)"', text, re.MULTILINE)
    names = {int(tag): name.strip(" \t\0") for tag, name in entries}
    return {tag: name for tag, name in names.items() if name}


def _check_kinds(surfaces: set[str], *, solids: bool) -> None:
    """Refuse all but triangles of one order. ``surfaces`` has names such as triangle, triangle6 and quad."""
    if solids:
        raise Unusable(checks.THREE_DIMENSIONS)
    if not surfaces:
        raise Unusable(checks.NO_SURFACE)
    if any(kind.startswith("quad") for kind in surfaces):
        raise Unusable(checks.QUADRILATERALS)
    if len(surfaces) > 1:
        raise Unusable("has triangles of several orders. In Gmsh, set one Mesh.ElementOrder for the whole mesh.")


def _indices(numbers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the indices of the nodes ``wanted`` in the list of all node ``numbers``."""
    order = np.argsort(numbers)
    found = order[np.searchsorted(numbers, wanted, sorter=order).clip(max=len(numbers) - 1)]
    if (numbers[found] != wanted).any():
        raise Unusable(f"is damaged: it refers to a node that it does not have. {SAVE_AGAIN}")
    return found


def _with_meshio(path: Path) -> Content:
    meshio = optional_module("meshio", "Reading a mesh file of format 2")
    try:
        # meshio prints a warning about the tags of partitions, which mean nothing here.
        with contextlib.redirect_stderr(io.StringIO()):
            mesh = meshio.gmsh.read(path)
    except Exception as error:  # It raises whatever its parsing happens to meet.
        raise Unusable(f"is damaged ({type(error).__name__}: {error}). {SAVE_AGAIN}") from None
    _check_kinds({b.type for b in mesh.cells if b.dim == 2}, solids=any(block.dim == 3 for block in mesh.cells))
    if any((block.data < 0).any() for block in mesh.cells):
        raise Unusable(f"is damaged: it refers to a node that it does not have. {SAVE_AGAIN}")
    groups: dict[int, dict[int, list[np.ndarray]]] = defaultdict(lambda: defaultdict(list))
    for block, tags in zip(mesh.cells, mesh.cell_data.get("gmsh:physical", ()), strict=False):
        for tag in set(np.abs(tags).tolist()) - {0}:
            groups[block.dim][tag].append(block.data[np.abs(tags) == tag, : 2 if block.dim == 1 else None])
    # meshio leaves the periodic nodes with their numbers in the file, less 1.
    nodes = re.match(rb"\$MeshFormat\s+\S+\s+0\s.*?\$Nodes\s+\d+(.*?)\$EndNodes", path.read_bytes(), re.DOTALL)
    numbers = np.array(nodes[1].split()[::4], dtype=float) - 1 if nodes else np.arange(len(mesh.points))
    periodic = [_indices(numbers, link[3]) for link in mesh.gmsh_periodic or ()]
    edges, surfaces = ({tag: np.concatenate(parts) for tag, parts in groups[dim].items()} for dim in (1, 2))
    triangles = np.concatenate([block.data for block in mesh.cells if block.dim == 2])
    # A whole triangle has (order + 1)(order + 2)/2 nodes, and meshio knows no other.
    return Content(mesh.points, triangles, math.isqrt(2 * triangles.shape[1]) - 1, edges, periodic, surfaces=surfaces)


def _with_gmsh(path: Path) -> Content:
    gmsh = optional_module("gmsh", "Reading a mesh file of format 4, unlike one of format 2.2,")
    ours = not gmsh.isInitialized()
    if ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
    users_model = gmsh.model.getCurrent()
    gmsh.model.add("peterlin")
    try:
        try:
            gmsh.merge(str(path))
        except Exception as error:  # Gmsh raises nothing more specific.
            raise Unusable(f"is damaged ({str(error).replace(str(path), 'it')}). {SAVE_AGAIN}") from None
        return _from_model(gmsh)
    finally:
        if ours:
            gmsh.finalize()
        else:
            gmsh.model.remove()
            gmsh.model.setCurrent(users_model)


def _from_model(gmsh: ModuleType) -> Content:
    model = gmsh.model
    mesh = gmsh.model.mesh
    kinds = {mesh.getElementProperties(kind)[0].lower() for kind in mesh.getElementTypes(2)}
    _check_kinds(kinds, solids=len(mesh.getElementTypes(3)) > 0)
    numbers, coordinates, _ = mesh.getNodes()

    def elements(kind: int, entity: int = -1) -> np.ndarray:
        nodes = mesh.getElementProperties(kind)[3]
        return _indices(numbers, mesh.getElementsByType(kind, entity)[1]).reshape(-1, nodes)

    def ends(curves: list[int]) -> np.ndarray:
        lines = [elements(kind, curve)[:, :2] for curve in curves for kind in mesh.getElementTypes(1, curve)]
        return np.concatenate([np.empty((0, 2), dtype=int), *lines])

    edges = {int(tag): ends(model.getEntitiesForPhysicalGroup(1, tag)) for _, tag in model.getPhysicalGroups(1)}
    links = [np.transpose(mesh.getPeriodicNodes(*entity)[1:3]) for entity in model.getEntities()]
    periodic = [_indices(numbers, link) for link in links if len(link)]
    (triangle,) = mesh.getElementTypes(2)
    order = mesh.getElementProperties(triangle)[2]
    surfaces = {
        int(tag): np.concatenate([elements(triangle, part) for part in parts])
        for _, tag in model.getPhysicalGroups(2)
        if len(parts := model.getEntitiesForPhysicalGroup(2, tag))
    }
    return Content(coordinates.reshape(-1, 3), elements(triangle), order, edges, periodic, surfaces=surfaces)
