"""The wall slips at b τᵐ, against closed forms."""

import firedrake as fd
import numpy as np
import pytest
from helpers import BOTTOM, LEFT, RIGHT, ROOT, TOP, newtonian, on_two_ranks, polymer
from scipy.optimize import brentq

from peterlin import (
    FlowRate,
    InputError,
    Newtonian,
    Pressure,
    PressureDrop,
    Problem,
    Simulation,
    Steady,
    Velocity,
    Wall,
    read_mesh,
)

MODES = {"polymer_viscosity": [0.3, 0.1], "relaxation_time": [0.5, 0.05]}


def pipe(fluid, inlet, wall, size=1, **options):
    boundaries = {LEFT: inlet, RIGHT: Pressure(0), TOP: wall}
    return Problem(fd.RectangleMesh(3, 2, 2 * size, size), fluid=fluid, boundaries=boundaries, axis="x", **options)


@pytest.mark.parametrize(("index", "size", "unit"), [(1, 1, 1), (2.5, 1, 1), (5, 1e-4, 1e5)])
def test_a_pipe_of_two_modes_at_a_flow_rate(index, size, unit):
    viscosities = {"solvent_viscosity": 0.6 * unit, "polymer_viscosity": [0.3 * unit, 0.1 * unit]}
    stress = 2 * unit
    wall = Wall(slip_coefficient=1.5 * size / stress**index, slip_index=index)
    problem = pipe(polymer(density=0, **MODES | viscosities), FlowRate(np.pi * size**3 * (0.5 + 1.5)), wall, size)
    flow = Steady(problem, degree=3).solve()
    assert flow.mean_pressure(LEFT) == pytest.approx(4 * stress, rel=2e-3)
    assert flow.values_at([(size, size)])["u"][0, 0] == pytest.approx(1.5 * size, rel=2e-3)


@pytest.mark.slow
def test_the_law_can_be_swept_up_and_down_and_has_derivatives():
    b, m, p = fd.Constant(0), fd.Constant(4), fd.Constant(8)
    wall = Wall(slip_coefficient=b, slip_index=m)
    flow = Steady(pipe(Newtonian(viscosity=1), Pressure(p), wall, parameters={"b": b, "m": m, "p": p}), degree=2)
    for now in [(0, 4, 8), (0.1, 4, 8), (0.1, 4, 0.5), (0.1, 2, -6), (3, 6, 4)]:
        coefficient, index, drop = now
        flow.solve(**dict(zip("bmp", now, strict=True)))
        slip = np.sign(drop) * coefficient * abs(drop / 4) ** index
        assert flow.flow_rate(RIGHT) == pytest.approx(np.pi * (drop / 16 + slip), rel=1e-6)

    wall = Wall(slip_coefficient=b, slip_index=3)
    flow = Steady(pipe(Newtonian(viscosity=1), FlowRate(np.pi), wall, parameters={"b": b}), degree=2).solve(b=0.75)
    # From 1 = τ/4 + b τ³ at τ = 1, and a drop of 4τ.
    assert flow.sensitivities(PressureDrop(LEFT, RIGHT))["b"] == pytest.approx(-4 / 2.5, rel=1e-4)


@pytest.mark.slow
def test_the_stress_on_a_curved_wall_is_the_true_one():
    mesh = read_mesh(ROOT / "demos/couette.geo", {"inner": 1, "outer": 2, "edges": 4})
    x, y = fd.SpatialCoordinate(mesh)
    boundaries = {"inner": Velocity(fd.as_vector([-y, x])), "outer": Wall(slip_coefficient=4, slip_index=3)}
    problem = Problem(mesh, fluid=newtonian(), boundaries=boundaries)
    flow = Steady(problem, degree=4).solve()
    # The angular speed falls by 3τ/2 across the gap, where τ is the stress on the outer wall.
    stress = brentq(lambda tau: 1.5 * tau + 4 * tau**3 / 2 - 1, 0, 1)
    assert flow.torque("outer") == pytest.approx(8 * np.pi * stress, rel=2e-3)


@pytest.mark.slow
def test_it_slips_in_time_and_is_measured_on_two_ranks():
    script = """
import firedrake as fd
from peterlin import *
boundaries = {1: Pressure(8), 2: Pressure(0), 4: Wall(slip_coefficient=0.1, slip_index=3)}
problem = Problem(fd.RectangleMesh(3, 2, 2, 1), fluid=Newtonian(viscosity=1), boundaries=boundaries, axis="x")
flow = Simulation(problem, final_time=1e3, steps=6, degree=2).run()
off, on = flow.values_at([(1, 2), (1, 0.5)], outside=7)["grad_u"][:, 0, 1]
numbers = [flow.flow_rate(2), off, on, Steady(problem, degree=2).solve().pathline((0, 0.5)).time.iloc[-1]]
"""
    for numbers in on_two_ranks(script):
        assert numbers == pytest.approx([np.pi * (0.5 + 0.8), 7, -1, 2 / (0.75 + 0.8)], rel=1e-5)


def test_bad_laws_are_refused():
    with pytest.raises(InputError, match="not by both"):
        Wall(slip_length=0.1, slip_index=3)
    for numbers, name in (((1, 0.5), "slip_index"), ((-1, 2), "slip_coefficient")):
        wall = Wall(slip_coefficient=numbers[0], slip_index=numbers[1])
        with pytest.raises(InputError, match=f"{name} on boundary 4 must be >="):
            Steady(pipe(polymer(), Pressure(1), wall))
    with pytest.raises(InputError, match="cannot take a slip_coefficient"):
        problem = Problem(fd.UnitSquareMesh(2, 2), nu=1, eps=1, boundaries={BOTTOM: Wall(slip_coefficient=1)})
        Simulation(problem, final_time=1, steps=1)


@pytest.mark.parametrize(("coefficient", "index"), [(1e-3, 1.5), (0.1, 2), (2, 4)])
def test_it_starts_from_rest_in_time(coefficient, index):
    problem = pipe(polymer(**MODES), Pressure(8), Wall(slip_coefficient=coefficient, slip_index=index))
    flow = Simulation(problem, final_time=2000, steps=8, degree=3).run()
    assert flow.flow_rate(RIGHT) == pytest.approx(np.pi * (0.5 + coefficient * 2**index), rel=2e-3)
