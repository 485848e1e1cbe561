"""The adjoint, the derivatives and the errors of goals, and refinement for them."""

from dataclasses import replace
from pathlib import Path

import firedrake as fd
import manufactured
import numpy as np
import pytest
from helpers import LEFT, RIGHT, ROOT, TOP, channel, may_be_unresolved, on_two_ranks, polymer
from pictures import drawn

from peterlin import (
    Discharge,
    Drag,
    FlowRate,
    Giesekus,
    HerschelBulkley,
    InputError,
    Outflow,
    PeterlinWarning,
    PowerLaw,
    Pressure,
    PressureDrop,
    Problem,
    Saramito,
    Steady,
    Symmetry,
    Torque,
    Velocity,
    Wall,
    read_mesh,
)
from peterlin.mesh.refining import refined_mesh

MELT = Giesekus(polymer_viscosity=[0.6, 0.4], relaxation_time=[0.5, 0.1], mobility=[0.3, 0.2], density=0)


def cavity(fluid, n=3):
    mesh = fd.UnitSquareMesh(n, n)
    x = fd.SpatialCoordinate(mesh)[0]
    U = fd.Constant(1.0)
    lid = Velocity(fd.as_vector([U * 16 * x**2 * (1 - x) ** 2, 0]))
    return Problem(mesh, fluid=fluid, boundaries={TOP: lid}, parameters={"speed": U})


def pipe(fluid):
    slip = fd.Constant(0.1)
    boundaries = {LEFT: Pressure(4), RIGHT: Outflow(), TOP: Wall(slip_length=slip)}
    return Problem(fd.UnitSquareMesh(3, 3), fluid=fluid, boundaries=boundaries, axis="x", parameters={"length": slip})


def cylinder(size=1.0):
    fluid = polymer(solvent_viscosity=0.59, polymer_viscosity=0.41, relaxation_time=0.3, density=0)
    boundaries = {"inlet": FlowRate(2), "outlet": Outflow(), "axis": Symmetry()}
    return Problem(read_mesh(ROOT / "demos/plain.geo", {"size": size}), fluid=fluid, boundaries=boundaries)


def of_all_fields(flow):
    return (flow.p**2 + fd.inner(flow.stress, fd.grad(flow.u))) * fd.dx(degree=10) + flow.p * fd.ds(LEFT)


# Each has a problem, the goal of its flow, and the same number without a goal.
CASES = {
    "drag": (cylinder, lambda flow: Drag("body"), lambda flow: flow.force("body")[0]),
    "torque": (lambda: cavity(MELT), lambda flow: Torque(LEFT, (1, 2)), lambda flow: flow.torque(LEFT, (1, 2))),
    "integral": (lambda: cavity(polymer()), of_all_fields, lambda flow: fd.assemble(of_all_fields(flow))),
    "discharge": (lambda: pipe(MELT), lambda flow: Discharge(RIGHT), lambda flow: flow.flow_rate(RIGHT)),
    "drop": (
        lambda: cavity(PowerLaw(consistency=1, index=0.6)),
        lambda flow: PressureDrop(RIGHT, LEFT),
        lambda flow: flow.mean_pressure(RIGHT) - flow.mean_pressure(LEFT),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["drag", "discharge"])
def test_the_transposed_jacobian_and_its_solve(name):
    flow = Steady(CASES[name][0](), degree=2).solve()
    with flow._sweep.solver.linearised() as linear:
        x, y, Jx, JTy = (linear.layout.vector() for _ in range(4))
        x.array[:], y.array[:] = np.random.default_rng(0).normal(size=(2, x.size))
        linear.form.derivative(x, Jx)
        linear.form.transposed_derivative(y, JTy)
        assert Jx.dot(y) == pytest.approx(x.dot(JTy), rel=1e-11)
        linear.corrector.rule.due = False
        factorisations = linear.corrector.factorisations
        assert (linear.solve(JTy, 1e-12, transposed=True) - y).norm() < 1e-6 * y.norm()
        assert linear.corrector.factorisations == factorisations


@may_be_unresolved
@pytest.mark.parametrize(
    "name", [name if name in ("drag", "integral") else pytest.param(name, marks=pytest.mark.slow) for name in CASES]
)
def test_taylors_remainder_is_of_second_order(name):
    make, goal, measure = CASES[name]
    flow = Steady(make(), degree=2).solve()
    value = measure(flow)
    slopes = flow.sensitivities(goal(flow))
    start = {key: flow.history[-1][key] for key in slopes}
    assert np.isnan(slopes.pop("diffusion", np.nan))
    weights = np.random.default_rng(1).uniform(0.5, 1, len(slopes))
    direction = {key: weight * (start[key] or 0.3) for key, weight in zip(slopes, weights, strict=True)}
    remainders = []
    for h in (4e-3, 2e-3, 1e-3):
        flow.solve(**{key: start[key] + h * step for key, step in direction.items()})
        remainders.append(measure(flow) - value - h * sum(slopes[key] * step for key, step in direction.items()))
    assert np.log2(np.divide(remainders[:-1], remainders[1:])) == pytest.approx(2, abs=0.1)


@may_be_unresolved
@pytest.mark.parametrize("name", CASES)
def test_the_estimate_has_the_flows_value_and_bounds_its_error(name):
    make, goal, measure = CASES[name]
    flow = Steady(make(), degree=2).solve()
    before = measure(flow)
    estimate = flow.estimate(goal(flow))
    assert estimate.value == pytest.approx(before, rel=1e-4) and measure(flow) == before
    error = abs(estimate.value - measure(Steady(make(), degree=5).solve()))
    assert error < estimate.error < abs(estimate.value)


def discharge_of_a_plug(fluid, yield_stress):
    """In a channel of width 1, under a pressure gradient of 4."""
    y = np.linspace(0, 0.5, 20001)
    curve = fluid.replace(yield_stress=yield_stress).flow_curve(np.geomspace(1e-6, 10, 3000))
    return 2 * np.trapezoid(y * np.interp(4 * y, curve.shear_stress, curve.index), y)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fluid",
    [HerschelBulkley(yield_stress=0.7, consistency=1, index=0.6), polymer(Saramito, yield_stress=0.7)],
    ids=["Herschel-Bulkley", "Saramito"],
)
def test_fluids_with_a_plug(fluid):
    flow = Steady(Problem(fd.PeriodicRectangleMesh(3, 4, 1, 1, direction="x"), fluid=fluid, f=(4, 0)), degree=2).solve()
    discharge = flow.u[0] * fd.dx
    estimate, slope = flow.estimate(discharge), flow.sensitivities(discharge)["yield_stress"]
    less, exact, more = (discharge_of_a_plug(fluid, stress) for stress in (0.69, 0.7, 0.71))
    assert abs(estimate.value - exact) < estimate.error < 0.3 * estimate.value
    assert slope == pytest.approx((more - less) / 0.02, rel=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:this flow does not quite come to rest")
def test_a_plug_has_an_error_bar_and_one_that_drifts_warns_of_its_derivatives():
    fluid = polymer(Saramito, yield_stress=0.7)
    problem = Problem(fd.UnitSquareMesh(2, 3), fluid=fluid, boundaries={LEFT: Pressure(4), RIGHT: Pressure(0)})
    flow = Steady(problem, degree=2).solve()
    estimate = flow.estimate(Discharge(RIGHT))
    assert abs(estimate.value - discharge_of_a_plug(fluid, 0.7)) < estimate.error < 0.3 * estimate.value
    with pytest.warns(PeterlinWarning, match="derivatives are rough"):
        flow.solve(yield_stress=1).sensitivities(Discharge(RIGHT))


def test_refinement_meets_its_tolerance_and_keeps_the_circle_and_the_tags(capfd):
    flow = Steady(cylinder(), degree=3).refined(Drag("body"), tolerance=1e-3)
    estimate = flow.estimate(Drag("body"))
    assert abs(estimate.value - 123.1912 / 2) < estimate.error < 1e-3 * estimate.value
    wall = flow.along("body")
    assert np.hypot(wall.x, wall.y).to_numpy() == pytest.approx(1, abs=2e-5)
    assert wall.weight.sum() == pytest.approx(np.pi, rel=1e-5)
    assert len(flow.rounds) > 1 and f"Round {len(flow.rounds)}: {estimate}" in capfd.readouterr().err
    (axes,) = drawn(estimate).axes
    (cells,) = axes.collections
    centres = [path.vertices[:-1].mean(axis=0) for path in cells.get_paths()]
    errors = np.abs(fd.PointEvaluator(flow.problem.mesh, centres).evaluate(estimate.map))
    assert np.asarray(cells.get_array()) == pytest.approx(errors.clip(errors.max() / 1e4))
    assert str(estimate) in axes.get_title() and len(centres) == flow.problem.mesh.num_cells()


@pytest.mark.slow
def test_an_integral_is_refined_for_and_stays_a_goal_of_the_finer_flow():
    coarse = Steady(manufactured.problem(polymer(), 2), degree=2)
    goal = coarse.stress[0, 0] ** 2 * fd.dx
    fine = coarse.refined(goal, tolerance=2e-3)
    estimate = fine.estimate(goal)
    assert abs(estimate.value - 0.8**2 * (0.25 + 1 / 16)) < estimate.error < 2e-3 * estimate.value
    assert fine.sensitivities(goal) == pytest.approx(fine.sensitivities(fine.stress[0, 0] ** 2 * fd.dx), nan_ok=True)
    with pytest.raises(InputError, match="this flow's own"):
        coarse.estimate(fine.p * fd.dx)


def test_periodic_sides_stay_joined():
    mesh = fd.PeriodicRectangleMesh(3, 3, 1, 1, direction="x")
    for _ in range(3):
        problem = Problem(mesh, fluid=polymer(), f=[2, 0])
        x, y = problem.geometry.cells.centres.T
        mesh = refined_mesh(problem.tags, (x < x.min() + 1e-6) & (y < 0.5))
    flow = Steady(Problem(mesh, fluid=polymer(), f=[2, 0]), degree=2).solve()
    assert mesh.num_cells() > 30 and flow.values_at([(0, 0.5)])["u"][0, 0] == pytest.approx(0.25, rel=0.01)


@pytest.mark.slow
def test_refinement_that_stops_short_says_why():
    with pytest.warns(PeterlinWarning, match="max_cells is 30"):
        flow = Steady(cavity(polymer()), degree=2).refined(Drag(TOP), tolerance=1e-8, max_cells=30)
    assert flow.problem.mesh.num_cells() <= 30 and flow.history
    creeping = polymer(relaxation_time=0, density=0)
    sharp = Problem(fd.UnitSquareMesh(2, 2), fluid=creeping, boundaries={TOP: Velocity([1, 0])})
    with pytest.warns(PeterlinWarning, match="no longer falls.*singular"):
        Steady(sharp, degree=2).refined(Drag(TOP), tolerance=1e-3)


@pytest.mark.slow
def test_a_goal_that_is_zero_needs_an_absolute_tolerance():
    flow = Steady(cavity(polymer(relaxation_time=0, density=0), n=2), degree=2)
    with pytest.warns(PeterlinWarning, match="Give absolute="):
        flow.refined(Drag(TOP, (0, 1)), tolerance=1e-3)
    estimate = flow.refined(Drag(TOP, (0, 1)), absolute=0.3).estimate(Drag(TOP, (0, 1)))
    assert abs(estimate.value) < estimate.error < 0.3


def test_a_polygon_for_a_curve_draws_a_warning():
    Path("polygon.geo").write_text((ROOT / "demos/couette.geo").read_text() + "Mesh.ElementOrder = 1;\n")
    mesh = read_mesh("polygon.geo")
    x, y = fd.SpatialCoordinate(mesh)
    flow = Steady(Problem(mesh, fluid=polymer(), boundaries={"inner": Velocity(fd.as_vector([-y, x]))}), degree=2)
    with pytest.warns(PeterlinWarning, match="a polygon seems to stand for a curve"):
        flow.solve().estimate(Torque("outer"))


def test_bad_goals_and_stale_solutions_are_refused():
    speed = fd.Constant(1.0)
    flow = Steady(channel(polymer(), speed=speed), degree=2)
    with pytest.raises(InputError, match="call solve"):
        flow.estimate(Drag(TOP))
    flow.solve()
    for goal, message in (
        ("drag", "a goal must be"),
        (Drag("lid"), "unknown boundary"),
        (flow.p("+") * fd.dS, "no dS"),
    ):
        with pytest.raises(InputError, match=message):
            flow.sensitivities(goal)
    speed.assign(2)
    with pytest.raises(InputError, match="has changed since the last solve"):
        flow.estimate(Drag(TOP))


@pytest.mark.slow
def test_two_ranks_give_the_numbers_of_one():
    serial, parallel = on_two_ranks(
        f"""
from peterlin import *
fluid = Giesekus(polymer_viscosity=[0.6, 0.4], relaxation_time=[0.5, 0.1], mobility=0.2, density=0)
mesh = read_mesh("{ROOT}/demos/plain.geo", dict(size=1.5))
boundaries = dict(inlet=Velocity([1, 0]), wall=Velocity([1, 0]), outlet=Outflow())
flow = Steady(Problem(mesh, fluid=fluid, boundaries=boundaries, axis="x"), degree=2).refined(Drag("body"), 0.02)
numbers = [*(value for row in flow.rounds for value in row.values()), flow.sensitivities(Drag("body"))["mobility_1"]]
"""
    )
    assert len(serial) > 4 and parallel == pytest.approx(serial, rel=1e-3)


def test_an_estimate_prints_the_digits_that_its_error_leaves():
    estimate = Steady(cylinder(), degree=2).solve().estimate(Drag("body"))
    assert str(replace(estimate, value=65111.4, error=28.2)) == "65111 ± 28"
    assert str(replace(estimate, value=1.5, error=0.01)) == "1.500 ± 0.010"
