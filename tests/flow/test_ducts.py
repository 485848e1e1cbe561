"""Developed flow along a duct, on its cross-section."""

import duct
import firedrake as fd
import numpy as np
import pytest
from helpers import ROOT, on_two_ranks, orders
from pictures import drawn
from robustness.ducts import rectangle_flow_rate
from scipy.integrate import trapezoid

from peterlin import (
    Discharge,
    Drag,
    Exact,
    FlowRate,
    Giesekus,
    Heat,
    InputError,
    Newtonian,
    OldroydB,
    PowerLaw,
    Problem,
    Simulation,
    Steady,
    Symmetry,
    Temperature,
    Wall,
    read_mesh,
)

LEFT, RIGHT, BOTTOM, TOP = 1, 2, 3, 4
GIESEKUS = Giesekus(**duct.LIQUID, mobility=0.3)
SQUARE = 3 * 2**4 * rectangle_flow_rate(1)


def square(fluid, n=4, **options):
    return Problem(fd.RectangleMesh(n, n, 2, 2), fluid=fluid, f=[0, 0, 3], duct=True, **options)


def sector(fluid, force, wall=None, **options):
    mesh = read_mesh(ROOT / "benchmarks/robustness/sector.geo", {"angle": 1, "across": 4})
    boundaries = {"mirrors": Symmetry(), "wall": wall or Wall()}
    return Problem(mesh, fluid=fluid, f=[0, 0, force], boundaries=boundaries, duct=True, **options)


def test_a_newtonian_fluid_follows_the_series_and_the_walls_bear_the_force():
    flow = duct.square_duct(Newtonian(viscosity=1), 4)
    assert flow.flow_rate() == pytest.approx(SQUARE, rel=1e-4)
    assert flow.force(TOP) == pytest.approx([0, 0, 3], abs=1e-8)
    along = flow.along(TOP)
    assert along.traction_z @ along.weight == pytest.approx(3)
    assert any("secondary streamlines" in axes.get_title() for axes in drawn(flow).axes)


def test_what_is_refused():
    mesh, fluid = fd.UnitSquareMesh(2, 2), Newtonian(viscosity=1)
    for message, options in {
        "has no axis": {"axis": "x"},
        "minus the pressure gradient": {"boundaries": {LEFT: FlowRate(1)}},
    }.items():
        with pytest.raises(InputError, match=message):
            Problem(mesh, fluid=fluid, duct=True, **options)
    with pytest.raises(InputError, match="wall"):
        Steady(square(fluid, boundaries=dict.fromkeys((LEFT, RIGHT, BOTTOM, TOP), Symmetry()))).solve()
    with pytest.raises(InputError, match="unless it is along a duct"):
        Steady(Problem(mesh, fluid=fluid)).solve().flow_rate()


@pytest.mark.slow
def test_the_error_bar_holds_and_refinement_meets_its_tolerance():
    flow = Steady(square(Newtonian(viscosity=1), n=3), degree=2).solve()
    estimate = flow.estimate(Discharge())
    assert 0.1 * estimate.error < abs(estimate.value - SQUARE) < estimate.error
    assert flow.refined(Discharge(), tolerance=1e-4).flow_rate() == pytest.approx(SQUARE, rel=1e-4)
    assert flow.sensitivities(Discharge())["viscosity"] == pytest.approx(-flow.flow_rate())
    assert flow.sensitivities(Drag(TOP, (0, 0, 1)))["viscosity"] == pytest.approx(0, abs=1e-8)


@pytest.mark.slow
def test_oldroyd_b_has_no_secondary_flow():
    fluid = OldroydB(**duct.LIQUID)
    coarse, fine = (duct.speeds(duct.square_duct(fluid, n)) for n in (4, 8))
    assert fine["secondary speed"] < min(coarse["secondary speed"] / 4, 1e-6)
    assert duct.speeds(duct.square_duct(fluid, 4, log_conformation=False))["secondary speed"] < 1e-12


@pytest.mark.slow
def test_giesekus_has_its_secondary_flow_also_in_a_quarter_between_mirrors():
    flow = duct.square_duct(GIESEKUS, 8)
    for name, speed in duct.speeds(flow).items():
        assert speed == pytest.approx(duct.REFERENCE[name], rel=1e-3)
    mirrors = {LEFT: Symmetry(), BOTTOM: Symmetry()}
    mesh = fd.UnitSquareMesh(4, 4, diagonal="crossed")
    quarter = Steady(Problem(mesh, fluid=GIESEKUS, f=[0, 0, 3], boundaries=mirrors, duct=True), degree=3).solve()
    point = [(0.3, 0.62)]
    assert quarter.values_at(point)["u"] == pytest.approx(flow.values_at(point)["u"], rel=1e-3)
    path = flow.pathline((0.3, 0.62))
    assert np.hypot(path.x.iloc[-1] - 0.3, path.y.iloc[-1] - 0.62) < 0.01 < np.ptp(path.x)


@pytest.mark.slow
@pytest.mark.costly
def test_a_curved_wall_with_slip():
    rates = np.geomspace(1e-4, 3, 2000)
    curve = GIESEKUS.flow_curve(rates)
    tau = curve.shear_stress.iloc[-1]
    mean = trapezoid(curve.shear_stress**2 * rates, curve.shear_stress) / tau**3
    flow = Steady(sector(GIESEKUS, 2 * tau, Wall(slip_coefficient=0.2, slip_index=2)), degree=3).solve()
    assert flow.flow_rate() == pytest.approx((mean + 0.2 * tau**2) / 2, rel=1e-4)
    assert flow.along("wall").traction_z.to_numpy() == pytest.approx(tau, rel=2e-3)
    thinning = Steady(sector(PowerLaw(consistency=1, index=0.5), 2), degree=3).solve()
    assert thinning.flow_rate() == pytest.approx(1 / 10, rel=1e-3)


@pytest.mark.slow
def test_the_flow_heats_itself():
    heat = Heat(conductivity=1, capacity=1, boundaries={"wall": Temperature(300)})
    flow = Steady(sector(Newtonian(viscosity=1), 4, heat=heat), degree=3).solve()
    assert flow.values_at([(0.4, 0.3)])["T"] - 300 == pytest.approx((1 - 0.5**4) / 4, rel=1e-3)
    assert flow.heat_flow("wall") == pytest.approx(4 * flow.flow_rate())


@pytest.mark.slow
def test_the_start_up_follows_its_series_through_a_checkpoint():
    def run(final_time):
        problem = square(Newtonian(viscosity=1))
        return Simulation(problem, final_time=final_time, steps=round(200 * final_time), degree=3, time_order=2)

    run(0.1).run("duct")
    resumed = run(0.2).run("duct", resume=True)
    m, n = np.meshgrid(*[np.arange(1, 200, 2)] * 2)
    rates = np.pi**2 / 4 * (m**2 + n**2)
    exact = (3 * 4 * 64 / (np.pi**4 * m**2 * n**2) * -np.expm1(-0.2 * rates) / rates).sum()
    assert resumed.flow_rate() == pytest.approx(exact, rel=1e-3)
    assert resumed.history[-1]["flow_rate"] == pytest.approx(run(0.2).run().flow_rate(), rel=1e-8)


@pytest.mark.slow
def test_a_stored_sweep_is_loaded_with_its_readings_and_starts_a_run():
    first = Steady(square(GIESEKUS), degree=2).solve("sweep")
    again = Steady(square(GIESEKUS), degree=2).solve("sweep")
    assert [again.flow_rate(), *again.force(TOP)] == pytest.approx([first.flow_rate(), *first.force(TOP)])
    run = Simulation(first.problem, start=first, final_time=1, steps=2, degree=2).run()
    assert run.flow_rate() == pytest.approx(first.flow_rate(), rel=1e-8)


@pytest.mark.slow
def test_a_manufactured_solution_converges_at_its_orders():
    def make(n):
        mesh = fd.UnitSquareMesh(n, n)
        x, y = fd.SpatialCoordinate(mesh)
        psi, wave = fd.sin(x + 2 * y) / 4, fd.sin(x * y) / 4
        C = fd.as_matrix([[1 + wave, wave, x / 4], [wave, 1, -wave], [x / 4, -wave, 2 + y]])
        exact = Exact(u=fd.as_vector([psi.dx(1), -psi.dx(0), fd.cos(2 * x - y)]), p=x * y, C=C)
        return Steady(Problem(mesh, fluid=GIESEKUS.replace(relaxation_time=0.2), exact=exact, duct=True), degree=2)

    found = orders(make, [4, 8])
    assert found["u_l2"] > 2.7 and found["p_l2"] > 1.8


@pytest.mark.slow
def test_a_duct_on_two_ranks():
    serial, parallel = on_two_ranks("""
import duct
from peterlin import Discharge, Giesekus
flow = duct.square_duct(Giesekus(**duct.LIQUID, mobility=0.3), 4, degree=2)
numbers = [*duct.speeds(flow).values(), flow.force(4)[2], flow.estimate(Discharge()).error]
""")
    assert parallel == pytest.approx(serial, rel=1e-5)
