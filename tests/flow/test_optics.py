"""What velocimetry and birefringence measure: gradients on a grid, and the paths of particles."""

import firedrake as fd
import numpy as np
import pytest
from helpers import LEFT, RIGHT, ROOT, TOP, channel, may_be_unresolved, newtonian, polymer

from peterlin import FlowRate, InputError, Newtonian, Pressure, Problem, Steady, Velocity, read_mesh


@pytest.fixture(scope="module")
def poiseuille():
    return Steady(channel(polymer(relaxation_time=0.1), n=4), degree=3).solve()


def test_a_grid_may_overlap_the_walls(poiseuille):
    y = np.array([-30, -1e-3, 0, 0.2, 0.9, 1, 1.001])
    points = np.column_stack([np.full(len(y), 0.6), y])
    values = poiseuille.values_at(points, outside=np.nan)
    rate = np.where((y >= 0) & (y <= 1), 4 - 8 * y, np.nan)
    assert values["grad_u"] == pytest.approx(rate[:, None, None] * [[0, 1], [0, 0]], abs=2e-3, nan_ok=True)
    assert values["shear_rate"] == pytest.approx(np.abs(rate), abs=2e-3, nan_ok=True)
    difference = np.hypot(2 * 0.4 * 0.1 * rate**2, 2 * rate)
    assert values["principal_stress_difference"] == pytest.approx(difference, rel=2e-3, nan_ok=True)
    assert poiseuille.values_at([(5, 5)], outside=-1)["C"].tolist() == [[[-1, -1], [-1, -1]]]
    with pytest.raises(InputError, match=r"\(0.6, -30\) lies outside"):
        poiseuille.values_at(points)


@pytest.mark.parametrize("start", [(0, 0.3), (0.4, 0.5), (0.1, 0.01)])
def test_a_particle_crosses_a_channel_in_its_own_time(poiseuille, start):
    x, y = start
    path = poiseuille.pathline(start)
    assert path.x.iloc[[0, -1]].tolist() == pytest.approx([x, 1], abs=1e-6)
    assert path.time.to_numpy() == pytest.approx((path.x - x) / (4 * y * (1 - y)), rel=3e-3)
    assert path.stress12.to_numpy() == pytest.approx(0.4 * (4 - 8 * y), abs=2e-3)


@pytest.mark.slow
def test_on_curved_cells_a_path_closes_after_its_period():
    mesh = read_mesh(ROOT / "demos/couette.geo", {"inner": 1, "outer": 2, "edges": 4})
    x, y = fd.SpatialCoordinate(mesh)
    problem = Problem(mesh, fluid=newtonian(), boundaries={"inner": Velocity(fd.as_vector([-y, x]))})
    flow = Steady(problem, degree=4).solve()
    radius = 1.05
    path = flow.pathline((radius, 0))
    assert path.time.iloc[-1] == pytest.approx(2 * np.pi / (4 / radius**2 - 1) * 3, rel=1e-3)
    assert np.hypot(path.x, path.y).to_numpy() == pytest.approx(radius, rel=1e-3)
    assert path.shear_rate.to_numpy() == pytest.approx(8 / 3 / radius**2, rel=5e-3)


@pytest.mark.slow
def test_with_an_axis_the_gradient_has_its_third_direction_and_a_path_keeps_to_the_axis():
    mesh = fd.RectangleMesh(3, 2, 2, 0.5)
    x, r = fd.SpatialCoordinate(mesh)
    u = Velocity(fd.as_vector([1 + 2 * x, -r, 3 * r]))
    boundaries = {LEFT: u, TOP: u, RIGHT: u}
    fluid = Newtonian(viscosity=1, density=0)
    flow = Steady(Problem(mesh, fluid=fluid, boundaries=boundaries, axis="x", swirl=True), degree=3).solve()
    values = flow.values_at([(0.7, 0), (1.2, 0.3)])
    assert values["grad_u"] == pytest.approx(np.tile([[2, 0, 0], [0, -1, -3], [0, 3, -1]], (2, 1, 1)), abs=1e-6)
    assert values["principal_stress_difference"] == pytest.approx(6)
    for radius in (0, 0.4):
        end = flow.pathline((0, radius)).iloc[-1]
        assert [end.time, end.y] == pytest.approx([np.log(5) / 2, radius / 5**0.5], abs=1e-5)


def test_a_particle_at_rest_stays():
    flow = Steady(Problem(fd.UnitSquareMesh(2, 2), fluid=polymer(), boundaries={RIGHT: Pressure(0)}), degree=2)
    with pytest.raises(InputError, match="no solution yet"):
        flow.pathline((0.5, 0.5))
    assert flow.solve().pathline((0.5, 0.5)).time.tolist() == [0]


def test_a_particle_on_a_wall_stays(poiseuille):
    assert poiseuille.pathline((0.3, 1)).time.tolist() == [0]


@pytest.mark.slow
@may_be_unresolved
def test_a_path_along_the_axis_reaches_the_outlet_of_a_coarse_die():
    boundaries = {"inlet": FlowRate(1), "outlet": Pressure(0)}
    mesh = read_mesh(ROOT / "demos/die.geo", {"cells": 2})
    flow = Steady(Problem(mesh, fluid=Newtonian(viscosity=1, density=0), boundaries=boundaries, axis="x")).solve()
    assert flow.pathline((-6, 0)).x.iloc[-1] == pytest.approx(5)
