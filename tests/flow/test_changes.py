"""Data that changes is followed, or refused."""

import math

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from helpers import BOTTOM, LEFT, RIGHT, TOP, channel, couette, newtonian, polymer
from ufl import Identity, as_vector, min_value, sin

from peterlin import (
    InputError,
    OldroydB,
    Outflow,
    PeterlinWarning,
    Problem,
    Simulation,
    Steady,
    Velocity,
    piecewise_linear,
)


def swept_channel(value=1.0):
    speed = fd.Constant(value)
    return speed, Steady(channel(polymer(relaxation_time=0.1), speed, parameters={"speed": speed}), degree=2)


def test_a_named_constant_is_swept_stored_and_found_again():
    speed, flow = swept_channel()
    flow.solve("out")
    flow.solve("out", speed=2)
    speed.assign(3)
    flow.solve("out")
    flow.solve("out", relaxation_time=0.05)
    assert flow.summary()["speed"] == 3
    _, again = swept_channel(7)
    assert again.solve("out", speed=2).force(BOTTOM)[0] == pytest.approx(8, rel=5e-3)
    again.solve("out", speed=1, relaxation_time=0.05)
    table = pd.read_csv("out/history.csv")
    assert list(table.speed) == [1, 2, 3, 3, 1]
    assert list(table.force3_x) == pytest.approx(list(4 * table.speed), rel=5e-3)


def test_a_constant_without_a_name_is_followed_but_not_into_the_same_folder():
    speed = fd.Constant(1.0)
    flow = Steady(channel(polymer(relaxation_time=0.1), speed), degree=2).solve("out")
    speed.assign(2)
    with pytest.raises(InputError, match=r"u on boundary 1 is not the same.*parameters="):
        flow.solve("out", relaxation_time=0.2)
    assert flow.solve().force(BOTTOM)[0] == pytest.approx(8, rel=5e-3)
    assert len(pd.read_csv("out/history.csv")) == 1


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        (lambda U: {"density": U}, "belongs to the fluid"),
        (lambda U: {"flow rate": U}, "keyword argument"),
        (lambda U: {"speed": 1.0}, "scalar firedrake.Constant"),
        (lambda U: {"speed": U, "rate": U}, "another name"),
        (lambda U: {"speed": fd.Constant(1.0)}, "nothing .* depends on the parameter speed"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    speed = fd.Constant(1.0)
    with pytest.raises(InputError, match=message):
        channel(polymer(), speed, parameters=parameters(speed))


def test_data_that_was_refused_is_refused_again():
    mesh, speed = fd.UnitSquareMesh(3, 3), fd.Constant(1.0)
    y = fd.SpatialCoordinate(mesh)[1]
    profile = as_vector([4 * y * (1 - y), 0])
    ends = {LEFT: Velocity(speed * profile), RIGHT: Velocity(profile)}
    flow = Steady(Problem(mesh, fluid=polymer(relaxation_time=0.1), boundaries=ends), degree=2).solve()
    speed.assign(2)
    for _ in range(2):
        with pytest.raises(InputError, match="net inflow"):
            flow.solve()
    speed.assign(1)
    assert flow.solve().force(BOTTOM)[0] == pytest.approx(4, rel=1e-3)


def test_the_inflow_follows_the_time_inside_a_law():
    t = fd.Constant(0.0)

    class Curing(OldroydB):
        def relaxation(self, C):
            return (C - Identity(3)) / (self.relaxation_time * (1 + min_value(t, 2)))

    run = Simulation(channel(polymer(Curing, relaxation_time=0.1), time=t), final_time=8, steps=16, degree=2).run()
    assert run.values_at([(0, 0.25)])["C"][0, 0, 1] == pytest.approx(0.6, rel=1e-2)


def test_a_moved_mesh_is_refused():
    flow = Steady(couette(polymer())).solve()
    flow.problem.mesh.coordinates.dat.data[:, 1] *= 2
    for attempt in (flow.solve, lambda: flow.along(BOTTOM), lambda: flow.values_at([(0.5, 0.5)])):
        with pytest.raises(InputError, match="the mesh has moved"):
            attempt()
    # The force was read for the history, before the mesh moved.
    assert flow.force(BOTTOM)[0] == pytest.approx(1)
    assert Steady(flow.problem).solve().force(BOTTOM)[0] == pytest.approx(0.5)


def test_a_fluids_attribute_is_kept_or_refused():
    fluid = polymer()
    fluid.diffusion, fluid.solvent_viscosity = 0.0, 1.6
    fluid.density = 0
    problem = couette(fluid)
    assert (problem.fluid.density, problem.fluid.solvent_viscosity) == (0, 1.6)
    flow, run = Steady(problem), Simulation(problem, final_time=1, steps=2)
    flow.fluid.solvent_viscosity = 2.6
    assert flow.solve().force(BOTTOM)[0] == pytest.approx(3)
    for changed in (fluid, problem.fluid):
        changed.relaxation_time = 1
        for attempt in (flow.solve, run.advance):
            with pytest.raises(InputError, match="has changed since, in relaxation_time"):
                attempt()
        changed.relaxation_time = 0.5
    problem.boundaries[TOP] = Outflow()
    with pytest.raises(InputError, match="the Problem has changed since"):
        flow.solve()
    fluid.relaxation_time = -1
    with pytest.raises(InputError, match="relaxation_time must be"):
        couette(fluid)


def test_one_fluid_may_be_changed_for_each_new_problem():
    fluid, flows = polymer(), []
    for viscosity in (0.6, 1.6):
        fluid.solvent_viscosity = viscosity
        flows.append(Steady(couette(fluid)))
    assert [flow.solve().force(BOTTOM)[0] for flow in flows] == pytest.approx([1, 2])


def test_boundary_data_from_a_table():
    t, times, speeds = fd.Constant(0.0), [0, 0.4, 0.5, 0.8], [0, 2, -1, 1]
    run = Simulation(couette(newtonian(), piecewise_linear(t, times, speeds), time=t), final_time=1, steps=8)
    while run.step < 8:
        run.advance()
        assert run.force(BOTTOM)[0] == pytest.approx(np.interp(run.time, times, speeds))


def test_a_table_of_vectors_and_bad_tables():
    t = fd.Constant(-1.0)
    assert float(piecewise_linear(t, [0, 1], [[1, 2], [3, 4]])[1]) == 2
    for points, values, message in (
        ([0, 0], [1, 2], "row 2 does not"),
        ([0, 1], [1, np.nan], "row 2"),
        ([0], [1], "two"),
    ):
        with pytest.raises(InputError, match=message):
            piecewise_linear(t, points, values)


@pytest.mark.parametrize(
    ("speed", "timed", "message"),
    [
        (lambda t: np.interp(t, [0, 1], [0, 1]), True, "np.interp.*piecewise_linear"),
        (math.cos, True, "nothing in the problem depends on its time"),
        (lambda t: 2 * t, False, "If that is the time"),
        (sin, False, "u on boundary 4 depends on a Constant that is 0"),
    ],
)
def test_data_that_cannot_vary_as_meant_draws_a_warning(speed, timed, message):
    t = fd.Constant(0.0)
    with pytest.warns(PeterlinWarning, match=message):
        Simulation(couette(newtonian(), speed(t), time=t if timed else None), final_time=1, steps=2).run()


def test_a_python_function_is_refused_and_a_ramp_in_a_steady_flow_draws_a_warning():
    with pytest.raises(InputError, match="not a Python function"):
        Problem(fd.UnitSquareMesh(2, 2), fluid=polymer(), f=lambda t: (t, 0))
    t = fd.Constant(0.0)
    with pytest.warns(PeterlinWarning, match="at t = 0"):
        Steady(couette(polymer(), sin(t), time=t)).solve()
