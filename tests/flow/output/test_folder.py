import json
import os
import pty
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from helpers import PETERLIN, call, difference, polymer
from matplotlib.image import imread
from pictures import assert_shows_fields, saved_figures
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from peterlin import FeneP, InputError, Problem, Simulation, example1, example2
from peterlin.cli.main import main
from peterlin.flow.output.folder import LONGEST_PATH

SHORT_RUN = ["run", "example2", "--n", "4", "--steps", "2", "--final-time", "0.02"]


def test_json_is_all_that_standard_output_holds():
    done = call(*PETERLIN, "run", "example1", "--n", 2, "--steps", 3, "--json", "--petsc=-flow_ksp_converged_reason")
    keys = "time kinetic_energy trace_integral min_det max_div seconds_per_step u_l2 u_h1 p_l2 c_l2 c_h1"
    assert all(isinstance(json.loads(done.stdout)[key], float) for key in keys.split())
    assert "Linear flow_ solve converged" in done.stderr
    assert "WARNING" not in done.stderr and "step/s" not in done.stderr


def test_a_terminal_gets_a_progress_bar_with_the_time_remaining():
    ours, theirs = pty.openpty()
    subprocess.run([*PETERLIN, *SHORT_RUN], stderr=theirs, env=dict(os.environ), check=True)
    shown = os.read(ours, 65536).decode()
    assert "2/2" in shown and "<00:00" in shown


def test_output_folder_holds_the_run():
    with saved_figures() as figures:
        assert main([*SHORT_RUN, "--output", "a folder", "--point", "0.3", "0.4"]) == 0
    assert_shows_fields(*figures, Simulation(example2(4), final_time=0.02, steps=2).run().values_at)
    history = pd.read_csv("a folder/history.csv")
    last = history.iloc[-1]
    assert list(history.time) == [0, 0.01, 0.02]
    assert {"energy", "min_eigenvalue_x", "max_div", "force4_x", "point1_C12"} <= set(history)
    assert imread("a folder/state.png").std() > 0.1

    frames = list(ElementTree.parse("a folder/fields.pvd").iter("DataSet"))
    assert [float(frame.get("timestep")) for frame in frames] == list(history.time)
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(f"a folder/{frames[-1].get('file')}")
    reader.Update()
    data = reader.GetOutput().GetPointData()
    arrays = {data.GetArrayName(i): vtk_to_numpy(data.GetArray(i)) for i in range(data.GetNumberOfArrays())}
    assert set(arrays) == {"u", "p", "C", "det_C", "least_eigenvalue"}
    C = arrays["C"].reshape(-1, 3, 3)[:, :2, :2]
    assert arrays["least_eigenvalue"] == pytest.approx(np.linalg.eigvalsh(C)[:, 0])
    assert arrays["least_eigenvalue"].min() == pytest.approx(last.min_eigenvalue)
    assert arrays["det_C"].min() == pytest.approx(last.min_det)


def test_an_earlier_run_is_replaced_only_on_request_and_other_files_stay():
    def run(steps, **policy):
        Simulation(example2(2), final_time=0.01, steps=steps).run("out", **policy)
        return len(pd.read_csv("out/history.csv")), len(list(Path("out/fields").iterdir()))

    assert run(2) == (3, 3)
    Path("out/notes.txt").write_text("mine")
    with pytest.raises(InputError, match="holds an earlier run"):
        run(1)
    assert run(1, overwrite=True) == (2, 2)
    assert Path("out/notes.txt").read_text() == "mine"


def test_a_file_in_place_of_the_folder_is_refused(capsys):
    Path("taken").touch()
    assert main([*SHORT_RUN, "--output", "taken/run"]) == 2
    assert "not a writable folder" in capsys.readouterr().err


def test_values_at_points():
    simulation = Simulation(example1(8), degree=2)
    C11 = np.sin(0.3 * np.pi) ** 3 * np.sin(0.6 * np.pi) ** 2 / 2 + 1
    assert simulation.values_at([(0.3, 0.6)])["C"][0, 0, 0] == pytest.approx(C11, abs=2e-3)
    with pytest.raises(InputError, match=r"\(2, 0.5\) lies outside"):
        simulation.values_at([(2, 0.5)])


def test_values_at_leaves_the_mesh_as_it_was():
    simulation = Simulation(example2(2))
    before = simulation.problem.mesh.tolerance
    simulation.values_at([(0.3, 0.6)])
    assert simulation.problem.mesh.tolerance == before


@pytest.mark.parametrize("path", ["x" * 300, "deep/" * 60, "deep/" * 1000], ids=len)
def test_a_very_long_path_gets_a_message(path, capsys):
    assert main([*SHORT_RUN, "--output", path]) == 2
    assert "too long" in capsys.readouterr().err


@pytest.mark.slow
def test_the_longest_path_that_is_allowed_works_from_a_deep_folder(monkeypatch):
    Path("d" * 250).mkdir()
    monkeypatch.chdir("d" * 250)
    assert call(*PETERLIN, *SHORT_RUN, "--output", "x" * LONGEST_PATH).stdout


def test_paraview_gets_the_elastic_stress_and_a_polymer_resumes():
    def simulation(steps):
        mesh = fd.UnitSquareMesh(3, 3)
        problem = Problem(mesh, fluid=polymer(FeneP), f=10 * fd.perp(fd.SpatialCoordinate(mesh)))
        return Simulation(problem, final_time=steps / 10, steps=steps, time_order=2)

    simulation(2).run("out")
    resumed = simulation(4).run("out", resume=True)
    assert difference(resumed, simulation(4).run()) < 1e-8
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName("out/" + list(ElementTree.parse("out/fields.pvd").iter("DataSet"))[-1].get("file"))
    reader.Update()
    grid = reader.GetOutput()
    corners = vtk_to_numpy(grid.GetPoints().GetData())[:3, :2]
    stress = vtk_to_numpy(grid.GetPointData().GetArray("stress")).reshape(-1, 3, 3)[:3, :2, :2]
    assert stress == pytest.approx(
        resumed.values_at(corners + 1e-8 * (corners.mean(axis=0) - corners))["stress"], abs=1e-7
    )
    assert np.abs(stress).max() > 1e-3
