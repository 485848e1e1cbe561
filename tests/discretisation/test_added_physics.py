"""A new field is one new class: the passive scalar works with every feature, and the package knows nothing of it."""

from functools import partial
from pathlib import Path

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from helpers import BOTTOM, LEFT, RIGHT, TOP, couette, on_two_ranks, polymer
from passive_scalar import PassiveScalar
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from peterlin import (
    InputError,
    Newtonian,
    PeterlinWarning,
    Pressure,
    Problem,
    Simulation,
    Steady,
    Symmetry,
    Velocity,
    example1,
)
from peterlin.discretisation.fields import Field
from peterlin.discretisation.physics.base import Physics

KAPPA = 0.25
SIDES = (LEFT, RIGHT, BOTTOM, TOP)
POINTS = np.array([(0.13, 0.29), (0.61, 0.17), (0.87, 0.73)])


def steady(x, y):
    """It solves y ∂s/∂x = κ Δs, and is a cubic."""
    return x + y**3 / (6 * KAPPA)


def unsteady(x, y, t):
    return steady(x, y) + t + y**2 / (2 * KAPPA)


def with_scalar(problem, solution, sides=SIDES, kappa=KAPPA, **options):
    def given(x, y):
        return dict.fromkeys(sides, solution(x, y))

    problem.physics.append(partial(PassiveScalar, diffusivity=fd.Constant(kappa), given=given, **options))
    return problem


def in_time(fluid=None, kappa=KAPPA):
    """Without inertia the velocity is that of Couette flow from the first step on."""
    t = fd.Constant(0.0)
    problem = couette(fluid or polymer(density=0), time=t)
    return with_scalar(problem, partial(unsteady, t=t), kappa=kappa, initial=partial(unsteady, t=0))


def last_frame(folder):
    """The coordinates and s, as ParaView reads them."""
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(max(Path(folder).rglob("*.vtu"), key=lambda path: path.stat().st_mtime_ns)))
    reader.Update()
    grid = reader.GetOutput()
    x, y, _ = vtk_to_numpy(grid.GetPoints().GetData()).T
    return x, y, vtk_to_numpy(grid.GetPointData().GetArray("s"))


def test_a_steady_scalar_is_exact_and_leaves_the_flow_alone():
    flow = Steady(with_scalar(couette(polymer()), steady), degree=3).solve("sweep")
    assert flow.values_at(POINTS)["s"] == pytest.approx(steady(*POINTS.T), abs=1e-9)
    assert flow.force(BOTTOM)[0] == pytest.approx(1)
    path = flow.pathline((0.1, 0.5))
    assert path.s.to_numpy() == pytest.approx(steady(path.x, path.y), abs=1e-9)
    again = Steady(with_scalar(couette(polymer()), steady), degree=3).solve("sweep")
    assert again.summary()["newton_iterations"] <= 1


@pytest.mark.parametrize(
    "steps",
    [{"steps": 4}, {"steps": 4, "time_order": 2}, pytest.param({"tolerance": 1e-2}, marks=pytest.mark.slow)],
    ids=str,
)
def test_a_scalar_in_time_is_exact_and_resumes_from_a_checkpoint(steps):
    half = steps | ({"steps": 2} if "steps" in steps else {})
    Simulation(in_time(), final_time=0.2, degree=3, **half).run("out", points=POINTS)
    run = Simulation(in_time(), final_time=0.4, degree=3, **steps).run("out", points=POINTS, resume=True)
    assert run.values_at(POINTS)["s"] == pytest.approx(unsteady(*POINTS.T, 0.4), abs=1e-8)
    history = pd.read_csv("out/history.csv")
    assert history.step.tolist() == list(range(run.step + 1))
    assert history.point2_s.to_numpy() == pytest.approx(unsteady(*POINTS[1], history.time), abs=1e-8)

    x, y, s = last_frame("out")
    assert s == pytest.approx(unsteady(x, y, 0.4), abs=1e-8)


def test_a_checkpoint_knows_the_scalar_and_its_data():
    Simulation(in_time(), final_time=0.1, steps=1, degree=3).run("out")
    with pytest.raises(InputError, match="the diffusivity is not the same"):
        Simulation(in_time(kappa=1), final_time=0.2, steps=2, degree=3).run("out", resume=True)
    with pytest.raises(InputError, match="further fields is gone"):
        Simulation(couette(polymer(density=0)), final_time=0.2, steps=2, degree=3).run("out", resume=True)


def test_a_start_brings_the_scalar_along():
    run = Simulation(in_time(), final_time=0.1, steps=1, degree=3).run("out")
    for start in (run, "out"):
        started = Simulation(in_time(), final_time=1, steps=1, degree=3, start=start)
        assert started.values_at(POINTS)["s"] == pytest.approx(unsteady(*POINTS.T, 0.1), abs=1e-8)


@pytest.mark.slow
def test_two_ranks_find_the_same_scalar_and_resume_it():
    serial, parallel = on_two_ranks(
        """
from firedrake import COMM_WORLD
from discretisation.test_added_physics import *

folder = f"on_{COMM_WORLD.size}"
numbers = list(Steady(with_scalar(couette(polymer()), steady), degree=3).solve().values_at(POINTS)["s"])
Simulation(in_time(), final_time=0.1, steps=1, degree=3).run(folder)
run = Simulation(in_time(), final_time=0.2, steps=2, degree=3).run(folder, resume=True)
numbers += list(run.values_at(POINTS)["s"])
"""
    )
    exact = [*steady(*POINTS.T), *unsteady(*POINTS.T, 0.2)]
    assert serial == pytest.approx(exact, abs=1e-8)
    assert parallel == pytest.approx(exact, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fluid",
    [polymer(density=0, polymer_viscosity=[0.3, 0.1], relaxation_time=[0.5, 0.1]), Newtonian(viscosity=1, density=0)],
    ids=["two modes", "viscous"],
)
def test_any_fluid_carries_it(fluid):
    run = Simulation(in_time(fluid), final_time=0.2, steps=2, degree=3).run()
    assert run.values_at(POINTS)["s"] == pytest.approx(unsteady(*POINTS.T, 0.2), abs=1e-7)


@pytest.mark.slow
def test_it_is_exact_around_an_axis():
    def in_a_pipe(x, r):
        return x + r**2 / (4 * KAPPA)

    boundaries = {LEFT: Velocity((1, 0)), TOP: Symmetry(), RIGHT: Pressure(0)}
    problem = Problem(fd.UnitSquareMesh(3, 3), fluid=polymer(), boundaries=boundaries, axis="x")
    flow = Steady(with_scalar(problem, in_a_pipe, (LEFT, RIGHT, TOP)), degree=2).solve()
    assert flow.values_at(POINTS)["s"] == pytest.approx(in_a_pipe(*POINTS.T), abs=1e-8)


@pytest.mark.slow
def test_it_has_an_error_bar_and_is_refined_for():
    def harmonic(x, y):
        return fd.exp(3 * y) * fd.sin(3 * x)

    flow = Steady(with_scalar(couette(polymer(), speed=0), harmonic), degree=2).solve()
    s = flow._discretisation.state["s"]
    exact = (np.exp(6) - 1) / 6 * (1 / 2 - np.sin(6) / 12)
    estimate = flow.estimate(s**2 * fd.dx)
    assert abs(estimate.value - exact) < estimate.error < 30 * abs(estimate.value - exact)
    finer = flow.refined(s**2 * fd.dx, tolerance=estimate.error / exact / 4, progress=False)
    assert abs(finer.rounds[-1]["value"] - exact) < estimate.error / 4


@pytest.mark.slow
def test_its_slowest_decay_is_the_leading_eigenvalue():
    kappa = 0.01
    errors = []
    for degree in (2, 3, 4):
        flow = Steady(with_scalar(couette(polymer(), speed=0), lambda x, y: 1, kappa=kappa), degree=degree).solve()
        stability = flow.stability()
        assert stability.is_stable
        errors.append(abs(stability.rates[0] / (-2 * np.pi**2 * kappa) - 1))
    assert errors[2] < errors[1] / 10 < errors[0] / 100 < 1e-4
    stability.modes[0].write("mode.pvd")
    x, y, s = last_frame("mode")
    assert s == pytest.approx(np.sin(np.pi * x) * np.sin(np.pi * y), abs=0.03)


def test_the_papers_steps_refuse_it():
    with pytest.raises(InputError, match="cannot take further physics"):
        Simulation(with_scalar(example1(2), steady), steps=1)


@pytest.mark.parametrize(
    ("field", "message"),
    [
        *((Field(name, 1), "belongs to another field or output") for name in ("c", "time", "u1", "stress", "s_old")),
        (Field("s", 3), "must have the degree 1 or 0"),
        (Field("s", 1, size=3), "for those of a vector in space"),
    ],
)
def test_a_field_that_would_be_misread_is_refused(field, message):
    problem = Problem(fd.UnitSquareMesh(2, 2), fluid=polymer(), axis="x")
    problem.physics.append(type("Own", (Physics,), {"fields": [field]}))
    with pytest.raises(InputError, match=message):
        Steady(problem)


@pytest.mark.parametrize("speed", [0, 1])
def test_a_steady_scalar_whose_level_nothing_fixes_is_refused(speed):
    problem = with_scalar(couette(polymer(), speed=speed), steady, sides=(), initial=lambda x, y: y)
    with pytest.raises(InputError, match="nothing determines the level of s"):
        Steady(problem, degree=2).solve()


def test_a_constant_of_its_own_can_be_swept():
    level = fd.Constant(1.0)
    problem = with_scalar(couette(polymer()), lambda x, y: level * steady(x, y))
    problem.parameters["level"] = level
    flow = Steady(problem, degree=3).solve("sweep").solve("sweep", level=2)
    assert flow.values_at(POINTS)["s"] == pytest.approx(2 * steady(*POINTS.T), abs=1e-9)
    slopes = flow.sensitivities(flow._discretisation.state["s"] * fd.dx)
    assert slopes["level"] == pytest.approx(1 / 2 + 1 / (24 * KAPPA), rel=1e-5)


class Growing(PassiveScalar):
    """It grows at the rate 150, of which the flow knows nothing."""

    bound = None

    def residual(self, system):
        (s, _), (r, _) = system.x["s"], system.test["s"]
        return super().residual(system) - fd.Constant(150) * s * r * system.forms.dx

    def fastest_growth(self, system):
        return self.bound


@pytest.mark.slow
def test_growth_beyond_the_flows_own_range_is_never_called_stable(monkeypatch):
    problem = couette(polymer(), speed=0)
    problem.physics.append(partial(Growing, diffusivity=fd.Constant(4), given=lambda x, y: dict.fromkeys(SIDES, 0)))
    flow = Steady(problem, degree=3).solve()
    with pytest.warns(PeterlinWarning, match="give up_to"):
        assert flow.stability().verdict == "undecided"
    monkeypatch.setattr(Growing, "bound", 150)
    stability = flow.stability()
    assert stability.verdict == "unstable"
    assert stability.rates[0] == pytest.approx(150 - 8 * np.pi**2, rel=1e-3)


class Buoyant(PassiveScalar):
    """It lifts the fluid, as heat does in Boussinesq's approximation."""

    def residual(self, system):
        (s, _), (v, _) = system.x["s"], system.test["u"]
        return super().residual(system) - self.problem.parameters["rayleigh"] * s * v[1] * system.forms.dx

    def fastest_growth(self, system):
        return 50.0


@pytest.mark.slow
def test_the_onset_of_convection_between_free_surfaces_is_rayleighs():
    """A damped mode has the same velocity as the one that grows, and s with the other sign."""
    mesh = fd.RectangleMesh(6, 4, 2**0.5, 1)
    problem = Problem(mesh, fluid=Newtonian(viscosity=1, density=1), boundaries=dict.fromkeys(SIDES, Symmetry()))
    problem.parameters["rayleigh"] = fd.Constant(600.0)
    problem.physics.append(partial(Buoyant, diffusivity=fd.Constant(1), given=lambda x, y: {BOTTOM: 1, TOP: 0}))
    onset = Steady(problem, degree=3).threshold(rayleigh=(600, 700))
    assert abs(onset - 27 * np.pi**4 / 4) < 3 * onset.error < 1e-3 * onset
