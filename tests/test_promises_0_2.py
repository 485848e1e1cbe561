"""What release 0.2.0 (commit 8d35f88) stored. The numbers are that release's own. Never edit these to suit a change."""

import shutil

import pandas as pd
import pytest
from firedrake import SpatialCoordinate, UnitSquareMesh, as_vector
from helpers import ROOT

import peterlin

STORED = ROOT / "tests/data/release-0.2.0"


def stored_problem(model=peterlin.FeneP, C=None):
    mesh = UnitSquareMesh(2, 2)
    y = SpatialCoordinate(mesh)[1]
    fluid = model(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.1, L2=20)
    boundaries = {1: peterlin.Velocity(as_vector([y * (1 - y), 0]), C), 2: peterlin.Outflow()}
    return peterlin.Problem(mesh, fluid=fluid, boundaries=boundaries)


def test_its_checkpoint_resumes_with_its_penalty_and_again_from_the_next():
    shutil.copytree(STORED / "run", "out")
    for steps in (3, 4):
        simulation = peterlin.Simulation(stored_problem(), final_time=steps / 20, steps=steps, degree=2, time_order=2)
        simulation.run("out", resume=True)
    assert simulation.force(3) == pytest.approx([0.9572168393392138, -0.954436708114224], rel=1e-8)
    assert list(pd.read_csv("out/history.csv").step) == [0, 1, 2, 3, 4]


def test_its_sweep_goes_on():
    shutil.copytree(STORED / "sweep", "out")
    for _ in range(2):
        flow = peterlin.Steady(stored_problem(), degree=2)
        forces = [flow.solve("out", relaxation_time=time).force(3)[0] for time in (0.1, 0.2, 0.3)]
        assert forces == pytest.approx([0.9998157403609609, 0.9992760083667006, 0.9983977362809463], rel=1e-8)
        assert list(pd.read_csv("out/history.csv").force3_x) == pytest.approx(forces, rel=1e-8)
    started = peterlin.Steady(stored_problem(), degree=3, start=STORED / "sweep").solve(relaxation_time=0.2)
    assert started.force(3)[0] == pytest.approx(forces[1], rel=1e-3)


def test_its_sweep_is_not_taken_for_another_problems():
    class FeneP(peterlin.FeneP):
        def relaxation(self, C):
            return super().relaxation(C) / 2

    shutil.copytree(STORED / "sweep", "out")
    with pytest.raises(peterlin.InputError, match="C on boundary 1 is new"):
        peterlin.Steady(stored_problem(C=[[1, 0], [0, 1]]), degree=2).solve("out")
    with pytest.warns(peterlin.PeterlinWarning, match="solution 1 in 'out' does not solve these equations"):
        peterlin.Steady(stored_problem(FeneP), degree=2).solve("out")
