"""Scripts, and meshes with curved cells."""

import codecs
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from helpers import NAMED, ROOT, SQUARE, from_geo, polymer, written

from peterlin import InputError, PeterlinWarning, Problem, Simulation, read_mesh
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.reference import lattice

RING = ROOT / "demos/couette.geo"


def area(mesh):
    return Geometry(mesh).size


def test_a_script_gets_its_numbers_its_scale_and_its_circles():
    mesh = read_mesh(RING, {"outer": 3, "edges": 6}, scale=1e-6)
    assert area(mesh) == pytest.approx(8e-12 * np.pi, rel=1e-8)
    assert fd.assemble(1 * fd.ds(1, domain=mesh)) == pytest.approx(2e-6 * np.pi, rel=1e-8)
    cells = Geometry(mesh).cells
    assert cells.curved.sum() == 48 < len(cells)


def test_a_script_without_curves_or_with_order_1_has_straight_cells():
    assert not Geometry(read_mesh(written(NAMED))).is_curved
    assert not Geometry(read_mesh(written(RING.read_text() + "Mesh.ElementOrder = 1;"))).is_curved
    assert not Geometry(read_mesh(from_geo(NAMED + "Mesh.ElementOrder = 2;"))).is_curved


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_a_mesh_file_of_higher_order_keeps_its_curves(version, binary):
    errors = []
    for order in (1, 2, 4):
        text = RING.read_text() + f"Mesh.ElementOrder = {order}; Mesh.Binary = {binary};"
        mesh = read_mesh(from_geo(text, version))
        assert Problem(mesh, fluid=polymer()).tags.resolve("outer") == [2]
        errors.append(abs(area(mesh) / (3 * np.pi) - 1))
    assert errors[0] > 100 * errors[1] > 1e4 * errors[2]


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: (text + "// Größe").encode("cp1252"),
        lambda text: (text + 'Mesh 2; Save "other.msh";').encode(),
        lambda text: text.replace("Physical Surface", "// ").encode(),
        lambda text: b'Include "ring.geo";',
    ],
    ids=["Windows", "UTF-16", "Latin", "meshes itself", "no Physical Surface", "Include"],
)
def test_scripts_as_people_save_them(saved):
    written(RING.read_text(), "ring.geo")
    Path("my own.geo").write_bytes(saved(RING.read_text()))
    assert area(read_mesh("my own.geo", {"outer": 3})) == pytest.approx(8 * np.pi, rel=1e-6)


THIN = """DefineConstant[ h = 1 ]; SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1.05}; Disk(2) = {0, 0, 0, 1};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;}; Transfinite Curve{1, 2} = 12;
"""


@pytest.mark.parametrize(
    ("text", "numbers", "message"),
    [
        (SQUARE + "Line(7) = {1, 2;\n", None, "line 5.*syntax error"),
        (SQUARE + "Point(9) = {depth, 0, 0};\n", None, "line 5.*depth"),
        (SQUARE.replace("-3, -4", "-3"), None, r"surface 1 is open at point 1, \(0, 0\)"),
        (SQUARE.replace("{2, 1, 0}", "{-1, 0.5, 0}"), None, "cannot be meshed.*(curve|surface) "),
        ("Point(1) = {0, 0, 0};", None, "no surface"),
        (SQUARE + "Exit;\n", None, "Exit"),
        (SQUARE + "Recombine Surface{1};", None, "quadrilaterals"),
        (THIN, {"size": 1}, "no number 'size'. Its constants are h"),
        ("size = 1;" + SQUARE, {"size": 2}, "sets size itself"),
        (THIN, {"h": "fine"}, "h must be a finite number"),
        (THIN, None, r"tangled cell near \(.*\)"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_faulty_script_says_where(text, numbers, message):
    with pytest.raises(InputError, match=message):
        read_mesh(written(text), numbers)


def test_a_cell_that_lies_over_its_neighbour_is_refused():
    mesh = fd.UnitSquareMesh(2, 2)
    points = mesh.coordinates.dat.data
    points[np.abs(points - 0.5).sum(axis=1) == 0] = 0.9, 0.9
    with pytest.raises(InputError, match="tangled cell near"):
        Problem(mesh, nu=1, eps=1)


def test_points_are_found_in_curved_cells():
    cells = Geometry(read_mesh(RING, {"edges": 2})).cells
    points = cells.positions(lattice(7)).reshape(-1, 2)
    found = cells.locate(points)
    assert found.outside.max() < 1e-10
    assert cells[found.cell].positions(found.reference[:, None])[:, 0] == pytest.approx(points, abs=1e-12)
    assert (cells.locate(0.97 * points[np.linalg.norm(points, axis=1) < 1.001]).outside > 0).all()


def test_refining_away_the_curves_draws_a_warning():
    with pytest.warns(PeterlinWarning, match="polygons for its curves"):
        Problem(fd.MeshHierarchy(read_mesh(RING), 1)[-1], fluid=polymer())


@pytest.mark.parametrize("scheme", ["hdg", "fem"])
def test_the_papers_steps_refuse_curved_cells(scheme):
    with pytest.raises(InputError, match="curved cells.*hdg-implicit"):
        Simulation(Problem(read_mesh(RING), nu=1, eps=1), final_time=1, steps=1, scheme=scheme)
