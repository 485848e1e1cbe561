"""What was written against release 0.2.0 (commit 8d35f88), and what it stored. Never edit these to suit a change."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from firedrake import Identity, SpatialCoordinate, UnitSquareMesh, as_vector, assemble, dx
from helpers import ROOT, call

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


@pytest.mark.slow
def test_every_name_and_argument():
    liquid = {"solvent_viscosity": 0.6, "polymer_viscosity": 0.4, "relaxation_time": 0.5, "density": 0, "diffusion": 0}

    class Own(peterlin.Polymer):
        gain: float

        def stress(self, C):
            return self.modulus * (C - Identity(3))

        def relaxation(self, C):
            return self.gain * (C - Identity(3)) / self.relaxation_time

    fluids = [
        peterlin.OldroydB(**liquid),
        peterlin.Giesekus(**liquid, mobility=0.1),
        peterlin.PTT(**liquid, extensibility=0.1, exponential=True),
        peterlin.FeneCR(**liquid, L2=50),
        peterlin.FeneP(**liquid, L2=50),
        Own(**liquid, gain=1),
    ]
    assert [fluid.steady_shear(shear_rates=0)["viscosity"] for fluid in fluids[:3]] == pytest.approx([1, 1, 1])
    assert set(fluids[5].steady_shear([1, 2])) == {"viscosity", "shear_stress", "N1", "N2", "C"}
    assert (fluids[4].max_trace, fluids[0].replace(relaxation_time=2).time_scale) == (50, 2)
    assert peterlin.Problem(UnitSquareMesh(2, 2), fluid=peterlin.Peterlin(nu=2, eps=0)).nu == 2

    ends = {1: peterlin.Pressure(p=2, C=None), 2: peterlin.Outflow(), 3: peterlin.Symmetry()}
    problem = peterlin.Problem(UnitSquareMesh(3, 3), fluid=fluids[5], boundaries=ends)
    settings = {"degree": 2, "alpha": 60, "beta": 60, "unscaled_penalty": False, "log_conformation": False}
    flow = peterlin.Steady(problem=problem, start=None, solver="auto", petsc_options={}, **settings)
    assert flow.solve(output="out", overwrite=True, progress=False, relaxation_time=0.2, gain=1) is flow
    assert flow.fluid.relaxation_time == flow.summary()["relaxation_time"] == flow.history[-1]["relaxation_time"] == 0.2
    assert flow.force(boundary=4)[0] == pytest.approx(2)
    assert list(flow.along(boundary=4).shear_stress) == pytest.approx([-2] * len(flow.along(4)))
    assert flow.values_at(points=[(0.5, 0.5)])["stress"][0, 0, 1] == pytest.approx(-0.4)
    assert assemble((flow.stress[0, 1] + flow.C[1, 1]) * dx) == pytest.approx(0.6)
    assert assemble(flow.stream_function() * dx) == pytest.approx(5 / 12)
    peterlin.plot(flow, "flow.png", title="A title", window=(0, 1, 0, 0.5), streamlines=False)
    for start in (flow, "out"):
        run = peterlin.Simulation(problem, final_time=0.1, steps=1, start=start, scheme="hdg-implicit", **settings)
        assert {"newton_iterations", "divided_steps"} <= set(run.run().summary())
    call("make", "--dry-run", "-C", ROOT, "reference", "test-quick", "study-lifted", "study-example2")


def test_the_import_paths_that_its_demos_showed():
    from peterlin.render import style
    from peterlin.render.destination import Destination
    from peterlin.render.style import save
    from peterlin.render.tables import markdown

    figure, ((axes,),) = style.panels(1, 1, (3, 2))
    axes.plot([0, 1], **style.line(0, label="a line"))
    style.legend_below(figure, 1)
    save(figure, Path("line.png"))
    Path("page.md").write_text("<!-- part -->\n<!-- end -->")
    Destination(Path(), quick=False).excerpt("page.md", "part", markdown([{"drag": 1}]))
    assert "drag" in Path("page.md").read_text() and Path("line.png").exists()
