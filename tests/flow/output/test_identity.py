"""A stored run knows its problem."""

import firedrake as fd
import pandas as pd
import pytest
from helpers import BOTTOM, LEFT, NAMED, RIGHT, channel, couette, from_geo, newtonian, polymer
from ufl import Identity, max_value, tr

from peterlin import (
    InputError,
    OldroydB,
    Outflow,
    Pressure,
    Problem,
    Simulation,
    Steady,
    Velocity,
    piecewise_linear,
    read_mesh,
)

I = Identity(3)
PLATE = """Point(5) = {0.5, 0.5, 0}; Point(6) = {1.5, 0.5, 0}; Line(5) = {5, 6}; Curve{5} In Surface{1};
Physical Curve("plate", 7) = {5};"""
ENDS = {LEFT: Pressure(1), RIGHT: Outflow()}


def edited(gain):
    class Mine(OldroydB):
        def relaxation(self, C):
            return (1 + gain * max_value(tr(C) - 20, 0)) * (C - I) / self.relaxation_time

    return couette(polymer(Mine))


def plate(speed):
    return Problem(read_mesh(from_geo(NAMED + PLATE)), fluid=polymer(), boundaries={"plate": Velocity([speed, 0])})


def outlet(curve):
    geo = NAMED.replace("{1, 3}", "{1}").replace('"outlet") = {2}', f'"outlet") = {{{curve}}}')
    return Problem(read_mesh(from_geo(geo)), fluid=polymer(), boundaries={"inlet": Pressure(1), "outlet": Outflow()})


def microns(shape):
    return Problem(fd.RectangleMesh(*shape[:2], 2e-5, 2e-5, diagonal=shape[2]), fluid=polymer(), boundaries=ENDS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "old", "new", "message"),
    [
        (edited, 0.5, 0.6, "the fluid's relaxation is not the same"),
        (lambda C: channel(polymer(relaxation_time=0.1), C=C), None, [[1, 0], [0, 1]], "C on boundary 1 is new"),
        (plate, 0.1, -0.3, "u on boundary 7 is not the same"),
        (outlet, 2, 3, "the place of boundary"),
        (microns, (8, 2, "left"), (2, 8, "left"), "the mesh is not the same"),
        (microns, (2, 2, "left"), (2, 2, "right"), "the mesh is not the same"),
    ],
)
def test_another_problem_is_refused_by_name_and_the_same_is_not(make, old, new, message):
    Steady(make(old)).solve("sweep")
    Simulation(make(old), final_time=0.1, steps=1).run("run")
    with pytest.raises(InputError, match=message):
        Steady(make(new)).solve("sweep")
    with pytest.raises(InputError, match=message):
        Simulation(make(new), final_time=0.2, steps=2).run("run", resume=True)
    Steady(make(old)).solve("sweep", density=2)
    assert Simulation(make(old), final_time=0.2, steps=2).run("run", resume=True).step == 2
    assert len(pd.read_csv("sweep/history.csv")) == 2


@pytest.mark.slow
def test_a_table_may_change_only_beyond_the_time_that_is_stored():
    def run(speeds, steps):
        t = fd.Constant(0.0)
        problem = couette(newtonian(), piecewise_linear(t, [0.1, 0.2, 0.3, 0.4], speeds), time=t)
        return Simulation(problem, final_time=steps / 10, steps=steps).run("out", resume=True)

    run([1, 1, 1, 3], 3)
    with pytest.raises(InputError, match="u on boundary 4 is not the same"):
        run([1, 2, 1, 1], 4)
    assert run([1, 1, 1, 2], 4).force(BOTTOM)[0] == pytest.approx(2)
