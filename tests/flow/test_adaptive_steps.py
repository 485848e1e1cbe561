import re
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from helpers import BOTTOM, LEFT, RIGHT, TOP, channel, couette, on_two_ranks, polymer
from start_up import waters_king

from peterlin import (
    Giesekus,
    InputError,
    Newtonian,
    OldroydB,
    PowerLaw,
    Pressure,
    Problem,
    Simulation,
    Steady,
    Velocity,
)
from peterlin.linalg.failure import Cause, SolveFailure


def start_up(tolerance, final_time=4, length=1.0, time=1.0):
    mesh = fd.PeriodicRectangleMesh(3, 6, length, 2 * length, direction="x")
    fluid = OldroydB(
        solvent_viscosity=time / 9, polymer_viscosity=8 * time / 9, relaxation_time=time, density=(time / length) ** 2
    )
    problem = Problem(mesh, fluid=fluid, f=(3 / length, 0))
    return Simulation(problem, final_time=final_time * time, tolerance=tolerance, degree=3)


def largest_error(run, length=1.0, time=1.0):
    speeds = {}
    while run.time < 4 * time:
        run.advance()
        speeds[run.time / time] = run.values_at([(0, length)])["u"][0, 0] * time / length
    exact = waters_king(np.array(list(speeds)), beta=1 / 9, elasticity=1)
    return np.abs(list(speeds.values()) - exact).max() / exact.max()


def test_the_error_follows_the_tolerance_in_any_units():
    runs = {tolerance: start_up(tolerance) for tolerance in (1e-2, 1e-3)}
    coarse, fine = (largest_error(run) for run in runs.values())
    assert fine < 5e-3 and 5 < coarse / fine < 20
    units = {"length": 1e-5, "time": 1e-3}
    small = start_up(1e-2, **units)
    assert largest_error(small, **units) == pytest.approx(coarse, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fluid",
    [
        polymer(),
        Giesekus(polymer_viscosity=0.5, relaxation_time=[0.3, 0.01], mobility=0.2, density=0),
        PowerLaw(consistency=1, index=0.6),
    ],
    ids=["one mode", "two modes", "viscous"],
)
def test_a_run_to_a_steady_state_ends_in_long_steps(fluid):
    run = Simulation(channel(fluid), final_time=1000, tolerance=1e-2, degree=2).run()
    assert run.time == 1000 and run.step < 150
    assert run.history[-1]["time_step"] > 100
    assert run.force(TOP)[0] == pytest.approx(Steady(channel(fluid), degree=2).solve().force(TOP)[0], rel=1e-3)


def sheared_until(end):
    t = fd.Constant(0.0)
    boundaries = {
        LEFT: Pressure(0),
        RIGHT: Pressure(0),
        TOP: Velocity(fd.as_vector([fd.conditional(t < end, 1, 0), 0])),
    }
    return Problem(fd.UnitSquareMesh(3, 3), fluid=polymer(density=0), boundaries=boundaries, time=t)


@pytest.mark.slow
def test_a_jump_of_the_data_is_found_and_crossed():
    run = Simulation(sheared_until(0.77), final_time=1.5, tolerance=1e-3, degree=2).run()
    exact = 0.4 * (1 - np.exp(-0.77 / 0.5)) * np.exp(-0.73 / 0.5)
    assert run.force(BOTTOM)[0] == pytest.approx(exact, rel=5e-3)
    assert run.summary()["rejected_steps"] > 0


def test_output_is_at_the_times_asked_for_and_a_run_resumes_where_it_was_killed(monkeypatch):
    def make(end=0.77):
        return Simulation(sheared_until(end), final_time=1, tolerance=1e-2, degree=2)

    times = [0.1, 0.25, 0.8]
    whole = make().run("whole", times=times)
    killed = make()
    advance = killed.advance
    monkeypatch.setattr(killed, "advance", lambda: advance() if killed.time < 0.5 else 1 / 0)
    with pytest.raises(ZeroDivisionError):
        killed.run("killed", times=times)
    with pytest.raises(InputError, match="u on boundary 4 is not the same"):
        make(0.2).run("killed", times=times, resume=True)
    with pytest.raises(InputError, match="the stored run has a tolerance"):
        Simulation(sheared_until(0.77), final_time=1, steps=4, degree=2).run("killed", resume=True)
    resumed = make().run("killed", times=times, resume=True)
    assert [row["time"] for row in resumed.history] == pytest.approx([row["time"] for row in whole.history], rel=1e-5)
    assert resumed.force(BOTTOM)[0] == pytest.approx(whole.force(BOTTOM)[0], rel=1e-6)
    for folder in ("whole", "killed"):
        written = re.findall(r'timestep="([^"]+)"', Path(folder, "fields.pvd").read_text())
        assert list(map(float, written)) == [0, *times, 1]


def test_a_step_that_fails_is_tried_again(monkeypatch):
    run = Simulation(couette(polymer(density=0)), final_time=1, tolerance=1e-3, degree=2)
    converge = run._stepper.solver.converge

    def failing_in_long_steps():
        if float(run._discretisation.state.shift) < 60:
            raise SolveFailure(Cause.NONLINEAR)
        converge()

    monkeypatch.setattr(run._stepper.solver, "converge", failing_in_long_steps)
    assert run.run().force(BOTTOM)[0] == pytest.approx(0.6 + 0.4 * (1 - np.exp(-2)), rel=1e-3)
    assert run.summary()["rejected_steps"] > 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"steps": 3}, "give no others"), ({"scheme": "hdg"}, "give no others"), ({"tolerance": 2}, "is relative")],
)
def test_what_does_not_go_with_a_tolerance_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Simulation(channel(polymer()), final_time=1, **{"tolerance": 1e-3} | settings)


@pytest.mark.slow
def test_two_ranks_take_the_steps_of_one():
    serial, parallel = on_two_ranks(
        """
import firedrake as fd
from peterlin import *
fluid = OldroydB(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.5)
run = Simulation(Problem(fd.UnitSquareMesh(3, 3), fluid=fluid, boundaries={1: Pressure(1), 2: Pressure(0)}),
                 final_time=1, tolerance=1e-2, degree=2).run()
numbers = [run.step, run.flow_rate(2)]
"""
    )
    assert parallel == pytest.approx(serial, rel=1e-6)


@pytest.mark.parametrize("length", [1, 1000])
def test_the_tolerance_holds_from_the_first_step_in_a_channel_of_any_length(length):
    mesh = fd.PeriodicRectangleMesh(3, 6, length, 1, direction="x")
    run = Simulation(Problem(mesh, fluid=Newtonian(viscosity=1), f=(8, 0)), final_time=1000, tolerance=1e-2, degree=2)
    k = np.pi * np.arange(1, 200, 2)[:, None]
    times, energies = np.array([(row["time"], row["kinetic_energy"]) for row in run.run().history]).T
    exact = np.sqrt(length / 4 * ((32 / k**3 * (1 - np.exp(-(k**2) * times))) ** 2).sum(axis=0))
    assert np.abs(np.sqrt(energies) - exact).max() < 0.01 * exact[-1]


def energies_under_a_plate(speed, final_time):
    """The flow creeps, so its energy is a sixth of the square of the plate's speed."""
    t = fd.Constant(0.0)
    plate = {TOP: Velocity(fd.as_vector([speed(t), 0]))}
    mesh = fd.PeriodicRectangleMesh(3, 2, 1, 1, direction="x")
    problem = Problem(mesh, fluid=Newtonian(viscosity=1, density=0), time=t, boundaries=plate)
    run = Simulation(problem, final_time=final_time, tolerance=1e-2, degree=2).run(times=[0.9 * final_time])
    return [6 * row["kinetic_energy"] for row in run.history[1:]]


def test_steps_skip_neither_an_oscillation_of_their_own_period_nor_a_pulse():
    wave = energies_under_a_plate(lambda t: 1 + fd.conditional(t > 9, fd.sin(10 * np.pi * (t - 9)), 0), 10)
    assert min(wave) < 0.01 and max(wave) == pytest.approx(4, rel=0.02)
    pulse = energies_under_a_plate(lambda t: 1 + fd.exp(-(((t - 5.13e-6) / 2e-9) ** 2)), 1e-5)
    assert max(pulse) == pytest.approx(4, rel=0.02)


def test_the_tail_of_a_pulse_takes_few_steps():
    t = fd.Constant(0.0)
    mesh = fd.PeriodicRectangleMesh(3, 2, 1, 1, direction="x")
    plate = {TOP: Velocity(fd.as_vector([fd.exp(-((t - 10) ** 2)), 0]))}
    problem = Problem(mesh, fluid=Newtonian(viscosity=1, density=0), time=t, boundaries=plate)
    run = Simulation(problem, final_time=10, tolerance=1e-2, degree=2).run()
    assert sum(row["time"] < 6 for row in run.history) < 70
