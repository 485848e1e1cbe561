"""Flows with a temperature. The quick tests share one set of kernels: Oldroyd-B with Arrhenius, in the plane."""

from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from helpers import BOTTOM, LEFT, RIGHT, TOP, difference, may_be_unresolved, on_two_ranks, polymer
from scipy.integrate import solve_bvp, trapezoid

from peterlin import (
    WLF,
    Arrhenius,
    CarreauYasuda,
    Convection,
    Drag,
    FlowRate,
    Giesekus,
    Heat,
    HeatFlow,
    HeatFlux,
    HerschelBulkley,
    InputError,
    MeanTemperature,
    Newtonian,
    PeterlinWarning,
    Pressure,
    Problem,
    RunError,
    Saramito,
    Simulation,
    Steady,
    Symmetry,
    Temperature,
    Velocity,
    Wall,
    plot,
)

SHIFT = Arrhenius(energy=5e4, reference=400)
HEAT = Heat(conductivity=0.01, capacity=0.2, shift=SHIFT, boundaries={LEFT: Temperature(400), BOTTOM: Temperature(400)})
SIDES = (LEFT, RIGHT, BOTTOM, TOP)


def sheared(heat=HEAT, n=3, fluid=None, speed=1.0, **options):
    """The top drags the fluid through the unit square."""
    boundaries = {LEFT: Pressure(0), RIGHT: Pressure(0), TOP: Velocity([speed, 0])}
    fluid = fluid or polymer(relaxation_time=0.2)
    return Problem(fd.UnitSquareMesh(n, n), fluid=fluid, boundaries=boundaries, heat=heat, **options)


def with_boundaries(boundaries, **changes):
    return replace(HEAT, boundaries=boundaries, **changes)


def imbalance(flow, capacity, tags):
    """What is conducted and carried out, over the dissipation, less 1."""
    carried = sum(flow.flow_rate(tag) * flow.mean_temperature(tag) for tag in tags)
    return (sum(map(flow.heat_flow, tags)) + capacity * carried) / flow.history[-1]["dissipation"] - 1


def test_couette_flow_with_a_cooled_wall_is_that_of_its_ode():
    def slopes(y, state, stress):
        T, flux, _ = state
        return [-flux / 0.01, stress**2 / SHIFT(T), stress / SHIFT(T)]

    def ends(bottom, top, stress):
        return [bottom[1] + 0.05 * (bottom[0] - 390), top[1] + 0.1, bottom[2], top[2] - 1]

    y = np.linspace(0, 1, 20)
    ode = solve_bvp(slopes, ends, y, [400 + 0 * y, 0 * y, y], p=[1], tol=1e-7)
    mesh = fd.PeriodicRectangleMesh(3, 6, 1, 1, direction="x")
    heat = with_boundaries({BOTTOM: Convection(0.05, 390), TOP: HeatFlux(0.1)})
    flow = Steady(Problem(mesh, fluid=polymer(), boundaries={TOP: Velocity([1, 0])}, heat=heat), degree=3).solve()
    assert flow.force(BOTTOM)[0] == pytest.approx(ode.p[0], rel=1e-6)
    assert flow.mean_temperature(TOP) == pytest.approx(ode.y[0, -1], abs=1e-4)
    assert flow.heat_flow(TOP) == pytest.approx(-0.1)
    assert flow.heat_flow(BOTTOM) == pytest.approx(ode.p[0] + 0.1, rel=1e-6)


def test_heat_balances_and_leaves_with_the_flow():
    flow = Steady(sheared(), degree=2).solve()
    assert abs(imbalance(flow, 0.2, SIDES)) < 1e-8
    assert flow.heat_flow(TOP) == flow.heat_flow(RIGHT) == 0 and flow.mean_temperature(RIGHT) > 405
    wall = flow.along(BOTTOM)
    assert wall.weight @ wall.heat_flux == pytest.approx(flow.heat_flow(BOTTOM)) and np.allclose(wall["T"], 400)
    assert flow.values_at([(0.9, 0.8)])["T"][0] > 405
    plot(flow, "flow.png")


def test_a_run_stores_what_it_dissipates_and_resumes():
    problem = partial(sheared, with_boundaries({LEFT: Temperature(400), BOTTOM: Convection(0.1, 380)}), T0=410)
    whole = Simulation(problem(), final_time=0.4, steps=4, degree=2).run()
    Simulation(problem(), final_time=0.2, steps=2, degree=2).run("run")
    resumed = Simulation(problem(), final_time=0.4, steps=4, degree=2).run("run", resume=True)
    assert difference(resumed, whole) < 1e-8 and resumed.heat_flow(BOTTOM) == pytest.approx(whole.heat_flow(BOTTOM))
    before, after = pd.read_csv("run/history.csv").iloc[-2:].itertuples()
    stored = (after.thermal_energy - before.thermal_energy) / 0.1
    assert imbalance(resumed, 0.2, SIDES) == pytest.approx(-stored / after.dissipation, rel=1e-7)
    assert b'Name="T"' in max(Path("run").rglob("*.vtu")).read_bytes()
    hotter = sheared(with_boundaries({LEFT: Temperature(400), BOTTOM: Convection(0.1, 381)}), T0=410)
    with pytest.raises(InputError, match="ambient"):
        Simulation(hotter, final_time=0.6, steps=6, degree=2).run("run", resume=True)


def test_thermal_parameters_are_swept_stored_and_differentiated():
    flow = Steady(sheared(), degree=2).solve("sweep")
    goal = MeanTemperature(RIGHT)
    slopes = flow.sensitivities(goal)
    for name, value in {"conductivity": 0.01, "capacity": 0.2, "activation_energy": 5e4}.items():
        up, down = (flow.solve(**{name: value * f}).mean_temperature(RIGHT) for f in (1.001, 0.999))
        flow.solve(**{name: value})
        assert slopes[name] == pytest.approx((up - down) / (0.002 * value), rel=1e-4)
    flow.solve("sweep", conductivity=0.02)
    anew = Steady(sheared(replace(HEAT, conductivity=0.02)), degree=2).solve()
    again = Steady(sheared(), degree=2).solve("sweep", conductivity=0.02)
    assert difference(flow, anew) < 1e-8 and difference(again, anew) < 1e-8
    assert list(pd.read_csv("sweep/history.csv").conductivity) == [0.01, 0.02]
    with pytest.raises(InputError, match="conductivity"):
        flow.solve(conductivity=-1)


@pytest.mark.slow
def test_two_ranks_give_the_heat_of_one():
    script = """
from flow.test_heat import *
flow = Steady(sheared(n=4), degree=2).solve()
numbers = [flow.heat_flow(BOTTOM), flow.mean_temperature(RIGHT), flow.history[-1]["dissipation"]]
numbers.append(flow.sensitivities(HeatFlow(BOTTOM))["conductivity"])
"""
    one, two = on_two_ranks(script)
    assert two == pytest.approx(one, rel=1e-6)


@pytest.mark.parametrize(
    ("heat", "message"),
    [
        (with_boundaries({}), "nothing fixes the steady temperature"),
        (with_boundaries({BOTTOM: HeatFlux(1)}), "nothing fixes the steady temperature"),
        (with_boundaries({BOTTOM: Temperature(400)}), "fluid enters through boundary 1, which has no temperature"),
        (with_boundaries({LEFT: Temperature(127)}), "degrees Celsius"),
        (with_boundaries({LEFT: Temperature(400), BOTTOM: Convection(1, 20)}), "degrees Celsius"),
        (with_boundaries({LEFT: Temperature(260)}, shift=Arrhenius(energy=1e4, reference=533)), "degrees Celsius"),
        (with_boundaries({LEFT: Temperature(340)}, shift=WLF(c1=8, c2=50, reference=400)), "outside the range of WLF"),
        (with_boundaries({LEFT: Temperature(400), BOTTOM: Convection(-1, 400)}), "must be >= 0"),
        (with_boundaries({LEFT: Wall()}), "must be Temperature"),
        (replace(HEAT, shift=np.exp), "UFL"),
    ],
)
def test_an_ill_posed_thermal_problem_is_refused(heat, message):
    with pytest.raises(InputError, match=message):
        Steady(sheared(heat), degree=2).solve()


def test_what_needs_heat_says_so():
    with pytest.raises(InputError, match="degrees Celsius"):
        Arrhenius(energy=5e4, reference=170)
    with pytest.raises(InputError, match="no heat="):
        sheared(None, T0=400)
    with pytest.raises(InputError, match="has no temperature"):
        Steady(sheared(None), degree=2).solve().heat_flow(TOP)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"capacity": 2500}, "density is 1"), ({"shift": Arrhenius(energy=60, reference=400)}, "looks like kJ/mol")],
)
def test_a_likely_slip_of_units_warns(change, message):
    with pytest.warns(PeterlinWarning, match=message):
        Steady(sheared(replace(HEAT, **change)), degree=2)


def test_a_fluid_without_density_is_told_that_it_carries_no_heat():
    with pytest.warns(PeterlinWarning, match="density is 0"):
        Steady(sheared(fluid=polymer(density=0)), degree=2).solve()


@pytest.mark.slow
@may_be_unresolved
@pytest.mark.parametrize(
    ("fluid", "shifted"),
    [
        (
            polymer(Giesekus, polymer_viscosity=[0.3, 0.2], relaxation_time=[0.5, 0.1]),
            ("solvent_viscosity", "polymer_viscosity", "relaxation_time"),
        ),
        (CarreauYasuda(zero_viscosity=2, time=3, index=0.4, density=1), ("zero_viscosity", "time")),
        (HerschelBulkley(consistency=2, index=1, yield_stress=0.5, density=1), ("consistency",)),
    ],
    ids=["two modes", "Carreau", "Bingham"],
)
def test_a_uniform_temperature_gives_the_flow_of_the_shifted_fluid(fluid, shifted):
    def solved(fluid, heat):
        boundaries = {LEFT: FlowRate(0.5), RIGHT: Pressure(0), BOTTOM: Symmetry(), TOP: Wall(slip_length=0.05)}
        problem = Problem(fd.UnitSquareMesh(4, 4), fluid=fluid, boundaries=boundaries, heat=heat, axis="x")
        return Steady(problem, degree=2).solve()

    warm = solved(fluid, with_boundaries({LEFT: Temperature(430)}, dissipation=False))
    plain = solved(fluid.replace(**{name: SHIFT(430) * np.array(getattr(fluid, name)) for name in shifted}), None)
    assert warm.mean_pressure(LEFT) == pytest.approx(plain.mean_pressure(LEFT), rel=1e-4)
    heated = solved(fluid, with_boundaries({LEFT: Temperature(400), TOP: Convection(0.1, 380)}))
    assert abs(imbalance(heated, 0.2, (LEFT, RIGHT, TOP))) < 1e-7
    work = 0.5 * (heated.mean_pressure(LEFT) - heated.mean_pressure(RIGHT))
    assert heated.history[-1]["dissipation"] == pytest.approx(work, rel=0.25)


@pytest.mark.slow
def test_a_gel_that_is_followed_in_pseudo_time_has_the_steady_temperature():
    gel = Saramito(solvent_viscosity=0.1, polymer_viscosity=1, relaxation_time=1e-3, yield_stress=20, density=1000)
    walls = {BOTTOM: Temperature(300), TOP: Temperature(340)}
    heat = Heat(conductivity=0.6, capacity=4200, dissipation=False, boundaries=walls)
    mesh = fd.PeriodicRectangleMesh(3, 12, 0.01, 0.02, direction="x")
    flow = Steady(Problem(mesh, fluid=gel, f=[4e3, 0], heat=heat), degree=2).solve()
    assert flow.heat_flow(BOTTOM) == pytest.approx(12, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("fluid", [Newtonian(viscosity=1e3), CarreauYasuda(zero_viscosity=1e3, time=1, index=0.4)])
def test_a_fluid_that_nothing_drives_only_conducts(fluid):
    heat = with_boundaries({BOTTOM: Temperature(430), TOP: Temperature(480)})
    problem = Problem(fd.RectangleMesh(2, 12, 1e-3, 2e-3), fluid=fluid, heat=heat)
    run = Simulation(problem, final_time=1, steps=5, degree=2).run()
    for flow in (Steady(problem, degree=2).solve(), run):
        assert flow.heat_flow(BOTTOM) == pytest.approx(0.25) and flow.history[-1]["kinetic_energy"] == 0


@pytest.mark.slow
def test_a_paste_that_a_force_drives_does_not_run_away_while_its_regularisation_falls():
    paste = HerschelBulkley(consistency=8e3, index=0.5, yield_stress=2e4, density=1200)
    heat = Heat(conductivity=0.2, capacity=2000, shift=WLF(c1=6, c2=120, reference=450))
    heat = replace(heat, boundaries={TOP: Temperature(450)})
    mesh = fd.PeriodicRectangleMesh(3, 8, 1e-3, 1e-3, direction="x")
    flow = Steady(Problem(mesh, fluid=paste, f=[6e7, 0], boundaries={BOTTOM: Symmetry()}, heat=heat), degree=2).solve()
    y = np.linspace(0, 1e-3, 4001)
    isothermal = 1e-3 * trapezoid(6e7 * y * ((6e7 * y - 2e4).clip(0) / 8e3) ** 2, y)
    assert isothermal < flow.heat_flow(TOP) < 1.1 * isothermal


@pytest.mark.slow
def test_the_error_bars_of_thermal_goals_hold_and_refinement_keeps_a_swept_parameter():
    heat = with_boundaries({LEFT: Temperature(400), BOTTOM: Convection(0.1, 390)})
    flow = Steady(sheared(heat), degree=1).solve(conductivity=0.02)
    fine = Steady(sheared(replace(heat, conductivity=0.02), n=12), degree=3).solve()
    for goal, true in {
        MeanTemperature(RIGHT): fine.mean_temperature(RIGHT),
        Drag(BOTTOM): fine.force(BOTTOM)[0],
    }.items():
        estimate = flow.estimate(goal)
        assert abs(estimate.value - true) < estimate.error < 0.1 * abs(true)
    refined = flow.refined(HeatFlow(BOTTOM), tolerance=2e-3, progress=False)
    assert len(refined.rounds) > 1 and refined.heat_flow(BOTTOM) == pytest.approx(fine.heat_flow(BOTTOM), rel=2e-3)


@pytest.mark.slow
@may_be_unresolved
@pytest.mark.costly
def test_the_monolithic_solver_agrees():
    flows = [
        Steady(sheared(n=2, fluid=Newtonian(viscosity=1, density=1)), solver=solver).solve()
        for solver in ("auto", "monolithic")
    ]
    assert difference(*flows) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("fluid", ["NEWTONIAN", "OLDROYD_B"])
def test_nahmes_flows_converge_at_the_optimal_order(fluid):
    nahme = import_module("nahme")
    fluid = getattr(nahme, fluid)
    for errors in (partial(nahme.couette, fluid=fluid, degree=2), lambda n: nahme.pipe_errors(nahme.pipe(n, fluid, 2))):
        coarse, fine = errors(4), errors(8)
        assert all(abs(fine[name]) < min(1e-3, abs(coarse[name]) / 6) for name in fine)


@pytest.mark.slow
def test_a_pipe_runs_away_at_its_fold_and_is_unstable_beyond():
    nahme = import_module("nahme")
    flow = nahme.pipe(6, nahme.OLDROYD_B.replace(density=1, relaxation_time=0.01), 2)
    assert flow.stability().verdict == "stable"
    with pytest.raises(RunError, match="may run away"):
        flow.solve(gradient=6)
    flow.solve(gradient=5)
    with pytest.raises(RunError, match="turns back at a fold"):
        flow.follow(gradient=6, steps=16)
    assert flow.folds == [{"gradient": pytest.approx(nahme.gradient(1), rel=5e-3)}]
    assert flow.history[-1]["max_temperature"] > np.log(4) and flow.stability().verdict == "unstable"


@pytest.mark.slow
@pytest.mark.parametrize("case", ["fixed flux", "fixed temperature", "dissipation"])
def test_the_nusselt_numbers_of_a_pipe(case):
    graetz = import_module("graetz")
    assert graetz.nusselt(case, 8, 3) == pytest.approx(graetz.DEVELOPED[case], rel=1e-3)


@pytest.mark.slow
def test_a_layer_that_is_thinner_than_the_cells_stays_bounded_and_warns():
    graetz = import_module("graetz")
    with pytest.warns(PeterlinWarning, match="thermal boundary layer"):
        coarse = graetz.entrance(1e6, 4, 2).history[-1]
    assert coarse["min_temperature"] > -0.3 and coarse["max_temperature"] < 1.3
    graded = graetz.entrance(1e6, 16, 2, grading=4)
    assert graded.mean_temperature(graetz.OUTLET) == pytest.approx(graetz.leveque(1e6), rel=0.01)


@pytest.mark.slow
@may_be_unresolved
@pytest.mark.parametrize("case", ["annulus", pytest.param("swirl", marks=pytest.mark.costly), "swirl, Carreau"])
def test_manufactured_solutions_with_every_coupling(case):
    builder = import_module("builders.heat")
    orders = builder.orders(partial(builder.steady, case, 2), [6, 12])
    assert orders["u"] > 2.7 and orders["p"] > 1.7 and orders["T"] > 2.6 and orders.get("c", 3) > 2


@pytest.mark.slow
def test_the_temperature_is_of_second_order_in_time():
    builder = import_module("builders.heat")
    assert builder.orders(partial(builder.in_time, time_order=2), [10, 20])["T"] == pytest.approx(2, abs=0.2)
