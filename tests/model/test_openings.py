"""Inlets, outlets and mirror lines."""

import firedrake as fd
import numpy as np
import pytest
from helpers import BOTTOM, LEFT, RIGHT, TOP, distorted_square, may_lose_positivity, polymer
from scipy.integrate import quad
from scipy.optimize import brentq
from ufl import as_vector, dot

from peterlin import FeneP, Giesekus, Outflow, Peterlin, Pressure, Problem, Simulation, Steady, Symmetry, Velocity


def turned(mesh, angle):
    axes = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    mesh.coordinates.dat.data[:] = mesh.coordinates.dat.data_ro @ axes.T
    return axes


@pytest.mark.parametrize("angle", [0, 0.7])
@pytest.mark.parametrize("inlet", ["Velocity", "Pressure", "Pressure with C"])
@pytest.mark.parametrize("outlet", [Outflow(), Pressure(0)], ids=["Outflow", "Pressure"])
def test_developed_flow_in_half_a_channel_is_exact(angle, inlet, outlet):
    mesh = distorted_square(3)
    axes = turned(mesh, angle)
    along, across = (fd.Constant(axis) for axis in axes.T)
    y = dot(fd.SpatialCoordinate(mesh), across)
    C = fd.Identity(2) + 2 * y**2 * fd.outer(along, along) - 2 * y * fd.sym(fd.outer(along, across))
    inlets = {"Velocity": Velocity((1 - y**2) * along), "Pressure": Pressure(2), "Pressure with C": Pressure(2, C)}
    problem = Problem(mesh, fluid=polymer(), boundaries={LEFT: inlets[inlet], RIGHT: outlet, BOTTOM: Symmetry()})
    flow = Steady(problem, degree=2, log_conformation=False).solve()
    assert fd.norm(flow.u - (1 - y**2) * along) + fd.norm(flow.C - C) < 1e-8
    assert axes.T @ flow.force(TOP) == pytest.approx([2, 1], abs=1e-8)
    assert axes.T @ flow.force(BOTTOM) == pytest.approx([0, -1], abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("model", [Giesekus, FeneP])
def test_a_shear_thinning_flow_passes_undisturbed(model):
    """Giesekus's has a stress across the channel, so its pressure is not the same all over an opening."""
    fluid = polymer(model)

    def rate(y):
        return brentq(lambda rate: fluid.steady_shear(rate)["shear_stress"] - 3 * y, 0, 10)

    heights = np.linspace(0.05, 1, 8)
    curve = np.polynomial.Polynomial.fit(
        [*-heights, *heights], np.outer([-1, 1], [rate(y) for y in heights]).ravel(), 11
    )
    boundaries = {LEFT: Pressure(3), RIGHT: Outflow(), BOTTOM: Symmetry()}
    flow = Steady(Problem(fd.UnitSquareMesh(2, 6), fluid=fluid, boundaries=boundaries), degree=4).solve()
    values = flow.values_at([(x, 0.4) for x in (0, 0.5, 1)])
    assert values["u"] == pytest.approx(np.tile([quad(curve, 0.4, 1)[0], 0], (3, 1)), abs=5e-5)
    assert values["C"] == pytest.approx(np.tile(fluid.steady_shear(-rate(0.4))["C"], (3, 1, 1)), abs=2e-4)


def test_the_papers_step_gets_a_developed_inflow_too():
    mesh, fluid = distorted_square(3), Peterlin(nu=1, eps=0.1)
    shear = Velocity(as_vector([2 * fd.SpatialCoordinate(mesh)[1], 0]))
    problem = Problem(mesh, fluid=fluid, boundaries={LEFT: shear, TOP: shear, RIGHT: Outflow()})
    C = Simulation(problem, final_time=12, steps=60).run().values_at([(0.1, 0.5)])["C"][0]
    assert pytest.approx(fluid.steady_shear(2)["C"], abs=1e-7) == C


@pytest.mark.parametrize(
    ("scheme", "eps"),
    [
        *(pytest.param("hdg", eps, marks=pytest.mark.slow) for eps in (0.1, 0)),
        ("hdg-implicit", 0.1),
        ("hdg-implicit", 0),
    ],
)
@pytest.mark.costly
def test_a_mirror_line_at_an_angle_gives_half_of_the_whole_flow(scheme, eps):
    def run(mesh, boundaries):
        axes = turned(mesh, 0.7)
        along, across = (fd.Constant(axis) for axis in axes.T)
        x, y = (dot(fd.SpatialCoordinate(mesh), axis) for axis in (along, across))
        problem = Problem(mesh, nu=0.5, eps=eps, f=10 * (y**2 * along + x * y * across), boundaries=boundaries)
        simulation = Simulation(problem, final_time=0.5, steps=5, degree=3, scheme=scheme).run()
        values = simulation.values_at(np.array([(0.3, 0.05), (0.6, 0.4)]) @ axes.T)
        return np.concatenate([values["u"].ravel(), values["C"].ravel()])

    half = run(fd.UnitSquareMesh(4, 4, diagonal="crossed"), {BOTTOM: Symmetry()})
    whole = run(fd.RectangleMesh(4, 8, 1, 1, originY=-1, diagonal="crossed"), {})
    assert half == pytest.approx(whole, abs=1e-7)


@pytest.mark.slow
@may_lose_positivity
@pytest.mark.parametrize(
    ("fluid", "data"),
    [
        (lambda: Peterlin(nu=1e-3, eps=1e-3), {"C0": np.zeros((2, 2))}),
        (lambda: Peterlin(nu=0.05, eps=0), {}),
        (lambda: polymer(solvent_viscosity=1e-3, polymer_viscosity=1e-3), {}),
    ],
    ids=["Newtonian", "Peterlin", "polymer"],
)
def test_a_vortex_across_an_outflow_loses_energy(fluid, data):
    mesh = fd.UnitSquareMesh(4, 4)
    x, y = fd.SpatialCoordinate(mesh)
    psi = x**2 * fd.sin(fd.pi * y) ** 2
    problem = Problem(mesh, fluid=fluid(), u0=as_vector([psi.dx(1), -psi.dx(0)]), boundaries={RIGHT: Outflow()}, **data)
    history = Simulation(problem, final_time=2, steps=100, degree=2).run().history
    energy = [row["kinetic_energy"] for row in history]
    assert max(energy) == energy[0] > 2 * energy[-1]
