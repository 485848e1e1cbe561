import sys
from pathlib import Path

import firedrake as fd
import gmsh
import meshio
import numpy as np
import pytest
from helpers import SQUARE, from_geo, on_two_ranks

from peterlin import InputError, Outflow, PeterlinWarning, Problem, Simulation, Wall, example2, read_mesh
from peterlin.cli.main import main

NAME = "entrée 入口"


def save(
    path="mesh.msh", *, version=4.1, binary=False, groups=(1, 2), clockwise=False, solid=False, options=(), parts=0
):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        settings = {"General.Terminal": 0, "Mesh.MshFileVersion": version, "Mesh.Binary": binary}
        for name, value in (settings | {"Mesh.MeshSizeMax": 0.3} | dict(options)).items():
            gmsh.option.setNumber(name, value)
        if solid:
            gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        else:
            gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        if 1 in groups:
            gmsh.model.addPhysicalGroup(1, [4], 10, NAME)
            gmsh.model.addPhysicalGroup(1, [1, 3], 20, "side walls")
        if 2 in groups:
            gmsh.model.addPhysicalGroup(2, [1], 10, "fluid")
        gmsh.model.mesh.generate(3 if solid else 2)
        if clockwise:
            gmsh.model.mesh.reverse()
        if parts:
            gmsh.model.mesh.partition(parts)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return Path(path)


def edited(change, **options):
    path = save(**options)
    path.write_bytes(change(path.read_bytes()))
    return path


def converted(binary):
    """As a converter writes it: the tags are on the elements, and all share one entity."""
    mesh = meshio.read(save(version=2.2), "gmsh")
    mesh.cell_data["gmsh:geometrical"] = [np.ones_like(tags) for tags in mesh.cell_data["gmsh:geometrical"]]
    meshio.write("converted.msh", mesh, "gmsh22", binary=binary)
    return Path("converted.msh")


def energy(path):
    return Simulation(example2(mesh=read_mesh(path)), final_time=0.02).run().summary()["kinetic_energy"]


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return energy(save(tmp_path_factory.mktemp("mesh") / "mesh.msh"))


BINARY = {"version": 2.2, "binary": True}
SAVED = {
    "2.2": lambda: save(version=2.2),
    "2.2 binary": lambda: save(version=2.2, binary=True),
    "4.1 binary": lambda: save(binary=True),
    "clockwise": lambda: save(clockwise=True),
    "path": lambda: save("my mesh é.msh"),
    "CRLF": lambda: edited(lambda text: text.replace(b"\n", b"\r\n")),
    "2.2 CRLF with BOM": lambda: edited(lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n"), version=2.2),
    "comments": lambda: edited(lambda text: b"$Comments\nby hand\n$EndComments\n" + text),
    "2.2 comments": lambda: edited(lambda text: b"$Comments\n$Nodes\n$EndComments\n" + text, version=2.2),
    "all elements": lambda: save(options={"Mesh.SaveAll": 1}),
    "parametric": lambda: save(options={"Mesh.SaveParametric": 1}),
    "2.2 parametric": lambda: save(version=2.2, options={"Mesh.SaveParametric": 1}),
    "converted": lambda: converted(binary=False),
    "converted, binary": lambda: converted(binary=True),
    "2.2 binary, ghost cells": lambda: save(**BINARY, parts=3, options={"Mesh.PartitionCreateGhostCells": 1}),
    "2.2 binary, partitions": lambda: save(**BINARY, parts=3, options={"Mesh.PartitionOldStyleMsh2": 0}),
    "2.2 binary, from node 100": lambda: save(**BINARY, options={"Mesh.FirstNodeTag": 100}),
    "padded names": lambda: edited(lambda text: text.replace(NAME.encode(), NAME.encode() + 60 * b" ")),
    "second order": lambda: save(options={"Mesh.ElementOrder": 2}),
    "2.2 third order": lambda: save(version=2.2, options={"Mesh.ElementOrder": 3}),
    "no groups": lambda: save(groups=()),
    "2.2 no groups": lambda: save(groups=(), version=2.2),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_result(way, reference):
    path = SAVED[way]()
    assert energy(path) == pytest.approx(reference, rel=1e-10)
    if "no groups" not in way:
        mesh = read_mesh(path)
        assert list(Problem(mesh, nu=1, eps=1, boundaries={NAME: Wall(), 20: Wall()}).boundaries) == [10, 20]
        x = fd.SpatialCoordinate(mesh)[0]
        assert fd.assemble((1 + x) * fd.dx) == pytest.approx(1.5)
        assert [fd.assemble((1 + x) * fd.ds(tag)) for tag in (10, 20)] == pytest.approx([1, 3])


FLAT = """$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0.5 0.5 0\n$EndNodes
$Elements\n2\n1 2 2 1 1 1 2 3\n2 2 2 1 1 2 3 4\n$EndElements\n"""

BROKEN = {
    "cannot be read": lambda: "absent.msh",
    "is not a Gmsh mesh": lambda: edited(lambda text: b""),
    "is truncated": lambda: edited(lambda text: text[: len(text) * 3 // 4]),
    "truncated": lambda: edited(lambda text: text[:-30], binary=True),
    "has quadrilaterals": lambda: save(options={"Mesh.RecombineAll": 1}),
    "remove Recombine": lambda: save(version=2.2, options={"Mesh.RecombineAll": 1}),
    "is damaged": lambda: edited(lambda text: FLAT.replace("2 3 4", "2 3 9").encode()),
    "is 3D": lambda: save(solid=True, groups=()),
    "add a Physical Surface": lambda: save(groups=(1,)),
    "degenerate cells": lambda: edited(lambda text: FLAT.encode()),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_unusable_files_exit_with_status_2_and_the_cause(cause, capsys):
    assert main(["run", "example2", "--mesh", str(BROKEN[cause]())]) == 2
    assert cause in capsys.readouterr().err


def test_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match=rf"'inlet': use one of 10 \({NAME}\), 20 \(side walls\)"):
        Problem(read_mesh(save()), nu=1, eps=1, boundaries={"inlet": Wall()})


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_tags_that_share_a_name_or_a_curve(version):
    geo = SQUARE + 'Physical Curve("one", 5) = {1}; Physical Curve("two", 6) = {3}; Physical Curve(7) = {1, 2};'
    path = from_geo(geo, version)
    path.write_text(path.read_text().replace('"two"', '"one"'))
    mesh = read_mesh(path)
    assert [fd.assemble(1 * fd.ds(tag, domain=mesh)) for tag in (5, 6, 7)] == pytest.approx([2, 2, 3])
    problem = Problem(mesh, nu=1, eps=1, f=(1, 0), boundaries={"one": Wall()})
    simulation = Simulation(problem, final_time=1, steps=1).run()
    assert list(problem.boundaries) == [5, 6]
    assert simulation.force("one") == pytest.approx(simulation.force(5) + simulation.force(6))
    with pytest.raises(InputError, match=r"5 \(one\) and 7 share facets"):
        Problem(mesh, nu=1, eps=1, boundaries={"one": Wall(), 7: Outflow()})


def test_names_survive_refinement():
    mesh = fd.MeshHierarchy(read_mesh(save()), 2)[-1]
    assert list(Problem(mesh, nu=1, eps=1, boundaries={NAME: Wall(), "side walls": Wall()}).boundaries) == [10, 20]


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        (lambda: fd.Mesh(str(save())), "with read_mesh"),
        (lambda: read_mesh(save(version=2.2, options={"Mesh.SaveAll": 1})), "Mesh.SaveAll"),
    ],
)
def test_a_name_that_was_lost_gets_the_cause(mesh, cause):
    with pytest.raises(InputError, match=cause):
        Problem(mesh(), nu=1, eps=1, boundaries={NAME: Wall()})


@pytest.mark.parametrize("turns", ["{1, 0, 0}", "{1, 1, 1}"])
def test_another_coordinate_plane_and_other_units(turns):
    angle = "Pi/2" if turns == "{1, 0, 0}" else "2*Pi/3"
    path = from_geo(SQUARE + f"Rotate{{{turns}, {{0, 0, 0}}, {angle}}}{{Surface{{1}};}}")
    refined = fd.MeshHierarchy(read_mesh(path, scale=1e-3), 1)[-1]
    assert refined.coordinates.dat.data_ro.max(axis=0) == pytest.approx([2e-3, 1e-3])
    with pytest.raises(InputError, match="scale must be"):
        read_mesh(path, scale=0)


SEAM = """Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {2, 0.5, 0}; Point(4) = {1, 0.5, 0};
Point(5) = {0, 0.5, 0}; Point(6) = {0, 1, 0}; Point(7) = {1, 1, 0}; Point(8) = {2, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 1}; Line(6) = {5, 6};
Line(7) = {6, 7}; Line(8) = {7, 4}; Line(9) = {7, 8}; Line(10) = {8, 3}; Line(11) = {4, 7};
Curve Loop(1) = {1:5}; Curve Loop(2) = {6, 7, 8, 4}; Curve Loop(3) = {11, 9, 10, 3};
Plane Surface(1) = {1}; Plane Surface(2) = {2}; Plane Surface(3) = {3}; Mesh.MeshSizeMax = 0.15;
Physical Surface("fluid") = {1:3};
"""


@pytest.mark.parametrize("nodes", ["", "Transfinite Curve{11} = 8;"], ids=["matching", "not matching"])
def test_a_seam_is_named_with_its_cure_unless_it_is_meant_as_a_wall(nodes):
    for read in (read_mesh, lambda path: Problem(fd.Mesh(str(path)), nu=1, eps=1)):
        with pytest.raises(InputError, match=r"seam near \(1, .*Coherence"):
            read(from_geo(SEAM + nodes))
    Problem(read_mesh(from_geo(SEAM + "Coherence;")), nu=1, eps=1)
    slit = read_mesh(from_geo(SEAM + nodes + 'Physical Curve("slit") = {8, 11};'))
    with pytest.warns(PeterlinWarning, match="fluid on both sides.*Coherence"):
        Problem(slit, nu=1, eps=1)
    Problem(slit, nu=1, eps=1, boundaries={"slit": Wall()})


def test_format_2_needs_no_gmsh(monkeypatch):
    path = save(version=2.2)
    monkeypatch.setitem(sys.modules, "gmsh", None)
    assert fd.assemble(1 * fd.dx(read_mesh(path))) == pytest.approx(1)


def test_a_curve_that_is_not_part_of_the_mesh_is_refused():
    stray = 'Point(5) = {1, 0.3, 0}; Point(6) = {1, 0.7, 0}; Line(5) = {5, 6}; Physical Curve("plate") = {5};'
    with pytest.raises(InputError, match="plate, that does not follow.*In Surface"):
        read_mesh(from_geo(SQUARE + stray))


CHANNEL = f"""
from peterlin import *
from firedrake import MeshHierarchy, SpatialCoordinate, as_vector
mesh = MeshHierarchy(read_mesh("mesh.msh"), 1)[-1]
y = SpatialCoordinate(mesh)[1]
boundaries = {{"{NAME}": Velocity(as_vector([y * (1 - y), 0]), [[1, 0], [0, 1]]), "side walls": Outflow()}}
simulation = Simulation(Problem(mesh, nu=1, eps=0.1, boundaries=boundaries), final_time=0.1, steps=3).run()
numbers = [*simulation.force(10), *simulation.values_at([(0.2, 0.3), (0.8, 0.9)])["p"]]
"""


def test_named_boundaries_forces_and_points_on_two_ranks():
    save()
    serial, parallel = on_two_ranks(CHANNEL)
    assert parallel == pytest.approx(serial, rel=1e-8)
