import firedrake as fd
import numpy as np
import pytest
import viscous
from helpers import LEFT, RIGHT, TOP, channel, newtonian
from pictures import assert_shows_fields, drawn

from peterlin import (
    FlowRate,
    HerschelBulkley,
    InputError,
    Newtonian,
    Outflow,
    PowerLaw,
    Pressure,
    Problem,
    Simulation,
    Steady,
    Wall,
)

PASTE = viscous.FLUIDS["Herschel-Bulkley"]


def pipe(fluid, boundaries, length=1.0):
    return Problem(fd.RectangleMesh(2, 6, length, length), fluid=fluid, boundaries=boundaries, axis="x")


@pytest.mark.slow
@pytest.mark.parametrize("name", viscous.FLUIDS)
def test_pipe_and_couette_flow_are_those_of_quadrature(name):
    fluid = viscous.FLUIDS[name]
    for ours, exact in (viscous.top_speed(viscous.pipe(fluid, 8)), viscous.torque(viscous.couette(fluid, 8))):
        assert ours == pytest.approx(exact, rel=1e-3)


def test_the_plug_has_its_radius_and_the_regularisation_is_stated():
    flow = viscous.pipe(PASTE, 8)
    ours, exact = viscous.plug_radius(flow)
    assert ours == pytest.approx(exact, abs=0.01)
    assert 0 < flow.summary()["regularisation"] < 1e-6 * flow.history[-1]["max_shear_rate"]
    assert_shows_fields(drawn(flow), flow.values_at)


def test_openings_keep_developed_flow_in_any_units():
    driven = Steady(pipe(PASTE, {LEFT: Pressure(4), RIGHT: Pressure(0)}), degree=3).solve()
    Q = driven.flow_rate(RIGHT)
    length, time, stress = 1e-4, 1e-2, 1e3
    fluid = HerschelBulkley(yield_stress=0.7 * stress, consistency=stress * time**0.6, index=0.6, density=0)
    fed = pipe(fluid, {LEFT: FlowRate(Q * length**3 / time), RIGHT: Outflow()}, length)
    assert Steady(fed, degree=3).solve().force(TOP)[0] == pytest.approx(4 * np.pi * stress * length**2, rel=2e-3)


def test_below_the_yield_stress_nothing_flows():
    flow = Steady(pipe(PASTE, {LEFT: Pressure(4), RIGHT: Pressure(0)}), degree=3).solve()
    flowing = flow.flow_rate(RIGHT)
    assert abs(flow.solve(yield_stress=2.5).flow_rate(RIGHT)) < 1e-6 * flowing


def test_a_wall_slips_by_the_shear_rate():
    boundaries = {LEFT: Pressure(4), RIGHT: Pressure(0), TOP: Wall(slip_length=0.1)}
    flow = Steady(pipe(PowerLaw(consistency=1, index=0.5), boundaries), degree=3).solve()
    # The shear rate is (2r)².
    assert flow.flow_rate(RIGHT) == pytest.approx(np.pi * (4 / 5 + 0.1 * 4), rel=1e-5)


def test_a_newtonian_fluid_flows_in_time_as_a_solvent_does():
    ours, solvent = (
        Simulation(channel(fluid), final_time=0.2, steps=4, degree=3).run().force(TOP)[0]
        for fluid in (Newtonian(viscosity=1), newtonian(density=1))
    )
    assert ours == pytest.approx(solvent, rel=1e-3)


def test_a_paste_starts_up_resumes_and_is_swept():
    problem = pipe(PASTE, {LEFT: Pressure(4), RIGHT: Pressure(0)})
    Simulation(problem, final_time=1, steps=2, degree=3).run("run")
    run = Simulation(problem, final_time=6, steps=12, degree=3).run("run", resume=True)
    steady = Steady(problem, degree=3).solve("sweep")
    assert run.flow_rate(RIGHT) == pytest.approx(steady.flow_rate(RIGHT), rel=1e-4)
    thinner = steady.solve("sweep", index=0.5).flow_rate(RIGHT)
    assert Steady(problem, degree=3).solve("sweep", index=0.5).flow_rate(RIGHT) == pytest.approx(thinner, rel=1e-6)


def test_it_has_no_conformation():
    with pytest.raises(InputError, match="no conformation, so leave out C0"):
        Problem(fd.UnitSquareMesh(2, 2), fluid=PASTE, C0=np.eye(2))


def test_steps_that_chatter_at_the_edge_of_a_plug_do_not_stop_the_solve():
    for ours, exact in (viscous.top_speed(viscous.pipe(PASTE, 16)), viscous.torque(viscous.couette(PASTE, 16))):
        assert ours == pytest.approx(exact, rel=1e-4)
