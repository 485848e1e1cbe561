"""Several modes, and no solvent."""

from pathlib import Path

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from helpers import BOTTOM, LEFT, RIGHT, ROOT, TOP, channel, couette, may_be_unresolved, on_two_ranks
from pictures import assert_shows_fields, drawn
from ufl import Identity

from peterlin import (
    PTT,
    FlowRate,
    Giesekus,
    InputError,
    OldroydB,
    Outflow,
    PeterlinWarning,
    Polymer,
    PomPom,
    Pressure,
    Problem,
    RoliePoly,
    Saramito,
    Simulation,
    Steady,
    Symmetry,
    Velocity,
    Wall,
    read_mesh,
)

MELT = Giesekus(polymer_viscosity=[0.5, 0.3, 0.2], relaxation_time=[1, 0.2, 0.03], mobility=[0.3, 0.2, 0.1], density=0)


class Own(Polymer):
    rate: float

    def stress(self, C):
        return self.modulus * (C - Identity(3))

    def relaxation(self, C):
        return self.rate * (C - Identity(3)) / self.relaxation_time


def cavity(fluid):
    mesh = fd.UnitSquareMesh(3, 3)
    x = fd.SpatialCoordinate(mesh)[0]
    return Problem(mesh, fluid=fluid, boundaries={TOP: Velocity(fd.as_vector([16 * x**2 * (1 - x) ** 2, 0]))})


@may_be_unresolved
def test_equal_modes_are_one_mode_in_a_steady_flow_and_in_time():
    one = Giesekus(solvent_viscosity=0.1, polymer_viscosity=0.9, relaxation_time=0.2, mobility=0.2)
    three = one.replace(polymer_viscosity=[0.3, 0.3, 0.3])
    for solve in (
        lambda fluid: Steady(cavity(fluid), degree=2).solve(),
        lambda fluid: Simulation(cavity(fluid), final_time=0.3, steps=3, degree=2, time_order=2).run(),
    ):
        first, second = solve(one), solve(three)
        assert second.force(TOP) == pytest.approx(first.force(TOP), rel=1e-8)
        single, several = (flow.values_at([(0.4, 0.8)]) for flow in (first, second))
        assert several["stress"] == pytest.approx(single["stress"], rel=1e-7)
        assert several["C"][:, 2] == pytest.approx(single["C"], rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fluid",
    [
        MELT,
        Own(polymer_viscosity=[0.5, 0.5], relaxation_time=[1, 0.1], rate=[2, 3], density=0),
        PTT(polymer_viscosity=[0.5, 0.5], relaxation_time=[1, 0.1], extensibility=0.2, slip=0.08, density=0),
        RoliePoly(polymer_viscosity=[0.5, 0.5], relaxation_time=[1, 0.1], rouse_time=[0.1, 0.01], density=0),
        PomPom(polymer_viscosity=1, relaxation_time=[1, 0.3], mobility=0.1, stretch_time=0.2, arms=[4, 2], density=0),
        Saramito(solvent_viscosity=0.1, polymer_viscosity=1, relaxation_time=[0.5, 0.1], yield_stress=0.5, density=0),
    ],
    ids=lambda fluid: type(fluid).__name__,
)
def test_shear_flow_is_the_rheometers(fluid):
    flow = Steady(couette(fluid, speed=2), degree=2).solve()
    wanted = fluid.steady_shear(2)
    assert flow.force(BOTTOM)[0] == pytest.approx(wanted["shear_stress"], rel=1e-6)
    assert flow.values_at([(0.3, 0.6)])["C"][0] == pytest.approx(wanted["C"], rel=1e-5)


def test_start_up_of_shear_is_the_rheometers():
    run = Simulation(couette(MELT.replace(solvent_viscosity=0.1)), final_time=1, steps=60, degree=2, time_order=2).run()
    assert run.force(BOTTOM)[0] == pytest.approx(0.1 + MELT.start_up_shear(1, [1]).shear_stress.item(), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("axis", [None, "x"])
@pytest.mark.parametrize("outlet", [Outflow(), Pressure(0)], ids=["Outflow", "Pressure"])
@pytest.mark.parametrize("slip", [0, 0.1])
def test_every_boundary_keeps_a_melts_developed_flow(axis, outlet, slip):
    """The pressure drop balances the wall's stress, and that gives the flow rate by quadrature."""
    boundaries = {LEFT: FlowRate(0.3), RIGHT: outlet, BOTTOM: Symmetry(), TOP: Wall(slip_length=slip)}
    flow = Steady(Problem(fd.UnitSquareMesh(3, 3), fluid=MELT, boundaries=boundaries, axis=axis), degree=3).solve()
    wall_stress = (flow.mean_pressure(LEFT) - flow.mean_pressure(RIGHT)) / (2 if axis else 1)
    curve = MELT.flow_curve(np.linspace(0, 3, 3001))
    y = np.linspace(0, 1, 2001)
    rates = np.interp(wall_stress * y, curve.shear_stress, curve.index)
    area = np.pi * y**2 if axis else y
    assert np.trapezoid(rates * area, y) + slip * wall_stress * area[-1] == pytest.approx(0.3, rel=2e-3)


def test_sequences_are_swept_stored_and_drawn():
    flow = Steady(channel(MELT, speed=0.2), degree=2)
    forces = [flow.solve("sweep", relaxation_time=times).force(TOP) for times in ([1, 0.2, 0.03], [2, 0.4, 0.06])]
    flow.solve("sweep", mobility_2=0.4)
    assert list(pd.read_csv("sweep/history.csv").relaxation_time_2) == [0.2, 0.4, 0.4]
    assert all(name in Path("sweep/fields/fields_0.vtu").read_text("latin-1") for name in ('"C_3"', '"stress"'))
    again = Steady(channel(MELT, speed=0.2), degree=2).solve("sweep", relaxation_time=[2, 0.4, 0.06])
    assert again.force(TOP) == pytest.approx(forces[1], rel=1e-8)
    assert len(list(Path("sweep/solutions").iterdir())) == 3

    def of_second_mode(points):
        values = again.values_at(points)
        return values | {"C": values["C"][:, 1]}

    assert_shows_fields(drawn(again, mode=2), of_second_mode)
    with pytest.raises(InputError, match="number of modes"):
        flow.solve(polymer_viscosity=[1, 1], relaxation_time=[1, 2], mobility=[0.1, 0.1])


@pytest.mark.slow
def test_a_run_resumes():
    def run(steps, *folder, **options):
        return Simulation(cavity(MELT), final_time=steps / 10, steps=steps, degree=2).run(*folder, **options)

    run(2, "run")
    assert run(4, "run", resume=True).force(TOP) == pytest.approx(run(4).force(TOP), rel=1e-8)


def test_a_falling_flow_curve_draws_a_warning():
    fluid = PTT(solvent_viscosity=0.01, polymer_viscosity=1, relaxation_time=1, extensibility=0, slip=0.5, density=0)
    with pytest.warns(PeterlinWarning, match="depends on its history"):
        Steady(couette(fluid, speed=2), degree=2).solve()


@pytest.mark.slow
def test_two_ranks_give_the_numbers_of_one():
    serial, parallel = on_two_ranks(
        """
import firedrake as fd
from peterlin import *
numbers = []
for fluid in (
    Giesekus(polymer_viscosity=[0.5, 0.3, 0.2], relaxation_time=[1, 0.2, 0.03], mobility=0.2, density=0),
    HerschelBulkley(yield_stress=1, consistency=1, index=0.6),
):
    problem = Problem(fd.UnitSquareMesh(3, 4), fluid=fluid, boundaries={1: FlowRate(1), 2: Outflow()}, axis="x")
    numbers.append(Steady(problem, degree=3).solve().force(4)[0])
    numbers.append(Simulation(problem, degree=3, final_time=0.1, steps=2).run().force(4)[0])
"""
    )
    assert parallel == pytest.approx(serial, rel=1e-6)


@pytest.mark.slow
def test_a_mode_without_memory_is_solvent():
    with_solvent = OldroydB(solvent_viscosity=0.4, polymer_viscosity=0.6, relaxation_time=0.3)
    with_mode = OldroydB(polymer_viscosity=[0.6, 0.4], relaxation_time=[0.3, 0])
    first, second = (Steady(channel(fluid), degree=2).solve().force(TOP)[0] for fluid in (with_solvent, with_mode))
    assert second == pytest.approx(first, rel=1e-3)


@pytest.mark.slow
def test_a_fluid_with_a_yield_stress_settles_around_a_cylinder():
    fluid = Saramito(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.2, yield_stress=0.5, density=0)
    boundaries = {"inlet": FlowRate(2), "outlet": Outflow(), "axis": Symmetry()}
    problem = Problem(read_mesh(ROOT / "demos/plain.geo", {"size": 0.9}), fluid=fluid, boundaries=boundaries)
    marched = Simulation(problem, final_time=100, steps=20, degree=2).run()
    assert Steady(problem, degree=2).solve().force("body")[0] == pytest.approx(marched.force("body")[0], rel=1e-3)
