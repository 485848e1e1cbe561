"""A .geo file gives the mesh that it describes, or a message, and leaves nothing behind."""

import os
import subprocess
import sys
import time
from pathlib import Path

import firedrake as fd
import numpy as np
import psutil
import pytest
from helpers import SQUARE, from_geo, written
from robustness.files import spline_area

from peterlin import InputError, PeterlinWarning, read_mesh
from peterlin.mesh.geometry import Geometry

DISK = 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1};\n'
HUGE = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Mesh.MeshSizeMax = 1.5e-4;\n'
CONTROLS = np.array([(1.3, 0.5), (1.1, 0.8), (0.7, 0.7), (0.7, 0.3), (1.1, 0.2)])
BODY = "".join(f"Point({n}) = {{{x}, {y}, 0, 0.1}};" for n, (x, y) in enumerate(CONTROLS, start=5))
BODY += "BSpline(5) = {5:9, 5}; Curve Loop(2) = {5};"
AZIMUTHAL = SQUARE.replace("Plane Surface(1) = {1};", BODY + "Plane Surface(1) = {1, 2};")


def length(mesh, tag):
    return fd.assemble(1 * fd.ds(tag, domain=mesh))


def gmsh_processes(parent):
    return [child for child in psutil.Process(parent).children() if "geo_process" in " ".join(child.cmdline())]


def test_a_last_line_without_an_end_counts_also_in_a_file_that_is_included():
    written("Physical Curve(1) = {2}; Physical Curve(1) += {3};", "parts/groups.inc")
    written("Physical Curve(3) = {4}; Physical Curve(3) += {1};", "parts/more 2.geo")
    includes = 'Include "../parts/groups.inc"; Include Sprintf("../parts/more %g.geo", 2);\n'
    mesh = read_mesh(written(f"{SQUARE}{includes}Physical Curve(2) = {{1}}; Physical Curve(2) += {{4}};", "a/own.geo"))
    assert [length(mesh, tag) for tag in (1, 2, 3)] == pytest.approx([3, 3, 3])


@pytest.mark.parametrize("name", ["../parts/square.geo", "/../parts/square.geo", "link/square.geo"])
def test_a_name_may_be_put_together_and_lead_through_a_link(name):
    written(SQUARE, "parts/square.geo")
    path = written(f'Include StrCat(CurrentDirectory, "{name}");', "a/own.geo")
    Path("a/link").symlink_to("../parts")
    assert Geometry(read_mesh(path)).size == pytest.approx(2)


def test_gmshs_warnings_reach_the_user():
    with pytest.warns(PeterlinWarning, match="unknown curve 33"):
        read_mesh(written(SQUARE + "Physical Curve(1) = {2, 33};"))


def test_a_statement_that_a_loop_would_not_repeat_is_told():
    with pytest.warns(PeterlinWarning, match="a loop repeats only from its next line"):
        read_mesh(written(SQUARE + "For i In {1:4} Physical Curve(i) = {i};\nEndFor"))


def test_a_script_that_refines_its_mesh_keeps_its_circle():
    coarse, fine = (read_mesh(written(f"{DISK}Mesh 2;\n{more}")) for more in ("", "RefineMesh;"))
    assert fine.num_cells() == 4 * coarse.num_cells() and Geometry(fine).size == pytest.approx(np.pi, rel=1e-8)


def test_reading_writes_nothing():
    written("mine", "own.msh")
    written("mine", "out/log.txt")
    saves = f'Mesh 2; Save "own.msh"; Save "{Path.cwd()}/other.msh"; Printf("a") > "out/log.txt";'
    read_mesh(written(DISK + saves))
    files = {str(path): path.read_text() for path in Path().rglob("*.*") if path.name != "own.geo"}
    assert files == {"own.msh": "mine", "out/log.txt": "mine"}


def test_a_closed_bspline_bounds_a_hole():
    assert Geometry(read_mesh(written(AZIMUTHAL))).size == pytest.approx(2 - spline_area(CONTROLS), rel=1e-6)


@pytest.mark.parametrize("version", [None, 2.2, 4.1])
def test_one_physical_surface_of_several_can_be_chosen(version):
    text = SQUARE + "Point(5) = {3, 0.5, 0}; Line(5) = {2, 5}; Line(6) = {5, 3}; Curve Loop(2) = {5, 6, -2};"
    text += "Plane Surface(2) = {2}; Physical Curve(1) = {1, 5}; Physical Curve(2) = {2}; Physical Curve(3) = {6};"
    alone, both = text, text + 'Physical Surface("solid", 7) = {2};'
    for given, surface, area in ((alone, None, 2), (both, None, 2.5), (both, 7, 0.5), (both, "fluid", 2)):
        mesh = read_mesh(from_geo(given, version) if version else written(given), surface=surface)
        assert Geometry(mesh).size == pytest.approx(area)
    assert [length(mesh, tag) for tag in (1, 2)] == pytest.approx([2, 1])
    with pytest.raises(InputError, match="no Physical Surface 'air'. It has .*'solid'"):
        read_mesh(written(both), surface="air")


@pytest.mark.parametrize("text", [HUGE, pytest.param(HUGE + "Mesh 2;", marks=pytest.mark.slow)])
def test_far_too_many_cells_are_refused(text):
    with pytest.raises(InputError, match=r"asks for about \de\+0[78] cells. The limit is .*PETERLIN_MEMORY_GB"):
        read_mesh(written(text))
    assert not gmsh_processes(None)


def test_the_limit_on_cells_follows_the_memory(monkeypatch):
    monkeypatch.setenv("PETERLIN_MEMORY_GB", "0.401")
    with pytest.raises(InputError, match=r"asks for \d+ cells. The limit is \d\d,"):
        read_mesh(written(SQUARE))


@pytest.mark.slow
def test_gmsh_does_not_outlive_a_python_that_is_killed():
    program = f"import peterlin; peterlin.read_mesh('{written(HUGE)}')"
    with subprocess.Popen([sys.executable, "-c", program], env=os.environ | {"PETERLIN_MEMORY_GB": "1e9"}) as parent:
        while not (children := gmsh_processes(parent.pid)):
            assert parent.poll() is None
            time.sleep(0.1)
        parent.kill()
    _, alive = psutil.wait_procs(children, timeout=20)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
