"""An error bar holds or warns, belongs to its goal, and does not depend on what a parameter is called."""

import firedrake as fd
import numpy as np
import pytest
from helpers import BOTTOM, LEFT, RIGHT, TOP, channel, may_be_unresolved, polymer
from ufl import Identity, tr

from peterlin import (
    PTT,
    Discharge,
    Drag,
    HerschelBulkley,
    OldroydB,
    PeterlinWarning,
    Pressure,
    Problem,
    RoliePoly,
    Steady,
    Symmetry,
)
from peterlin.model.fluids.times import time_constants


@pytest.mark.slow
@may_be_unresolved
def test_a_yielded_layer_that_both_degrees_miss_is_told_and_refined_for():
    fluid = HerschelBulkley(consistency=1, index=1, yield_stress=0.97, density=0)
    sides = {LEFT: Pressure(1), RIGHT: Pressure(0), BOTTOM: Symmetry()}
    flow = Steady(Problem(fd.RectangleMesh(2, 4, 1, 1), fluid=fluid, boundaries=sides), degree=2).solve()
    with pytest.warns(PeterlinWarning, match="may not hold, since at both degrees.*thinner than a cell"):
        flow.estimate(Discharge(RIGHT))
    estimate = flow.refined(Discharge(RIGHT), absolute=3e-4, progress=False).estimate(Discharge(RIGHT))
    buckingham = (1 - 1.5 * 0.97 + 0.97**3 / 2) / 3
    assert abs(estimate.value - buckingham) < estimate.error < 3e-4


@pytest.mark.parametrize(("yield_stress", "rows"), [(0.57, 5), (0.28, 3), (0.77, 10)])
def test_the_bar_holds_where_a_row_of_cells_hides_the_edge_of_a_plug(yield_stress, rows):
    fluid = HerschelBulkley(consistency=1, index=1, yield_stress=yield_stress, density=0)
    problem = Problem(fd.RectangleMesh(2, rows, 2, 2), fluid=fluid, boundaries={LEFT: Pressure(2), RIGHT: Pressure(0)})
    estimate = Steady(problem, degree=2).solve().estimate(Discharge(RIGHT))
    error = abs(estimate.value - 2 / 3 * (1 - 1.5 * yield_stress + yield_stress**3 / 2))
    assert error < estimate.error < 20 * error


def test_a_bar_far_larger_than_its_value_says_why():
    flow = Steady(channel(polymer()), degree=2).solve()
    whole = fd.assemble(flow.C[0, 0] * fd.dx(degree=8))
    with pytest.warns(PeterlinWarning, match="the estimate has failed.*Either the goal is 0.*near"):
        flow.estimate((flow.C[0, 0] - fd.Constant(whole)) * fd.dx(degree=8))


def test_a_goal_is_never_stale():
    flow = Steady(channel(polymer()), degree=2).solve()
    direction = [1.0, 0.0]
    goal = Drag(TOP, direction)
    assert flow.estimate(goal).value == pytest.approx(flow.force(TOP)[0])
    direction[:] = 0, 1
    assert flow.estimate(goal).value == pytest.approx(flow.force(TOP)[1])
    assert [flow.estimate(Drag(TOP, along)).value for along in np.eye(2)] == pytest.approx(flow.force(TOP))


class Named(OldroydB):
    """``epsilon`` is no diffusion, ``cure_time`` is a pure number, and ``tau`` is a time."""

    epsilon: float = 0.0
    cure_time: float = 1.0
    tau: float = 0.7

    def relaxation(self, C):
        excess = C - Identity(3)
        return self.cure_time * (1 / self.relaxation_time + self.epsilon * tr(excess) / self.tau) * excess


@pytest.mark.slow
def test_a_derivative_does_not_depend_on_its_parameters_name():
    own = Steady(channel(polymer(Named, tau=0.5)), degree=2).solve().sensitivities(Drag(TOP))
    ours = Steady(channel(polymer(PTT, extensibility=0)), degree=2).solve().sensitivities(Drag(TOP))
    assert own["epsilon"] == pytest.approx(ours["extensibility"], rel=1e-4) and np.isnan(own["diffusion"])


def test_times_are_told_by_the_law():
    assert list(time_constants(polymer(Named, epsilon=0.1))) == ["relaxation_time", "tau"]
    melt = RoliePoly(polymer_viscosity=[1, 1], relaxation_time=[1, 0.1], rouse_time=[0.1, 0.02])
    assert set(time_constants(melt)) == {f"{name}_time_{mode}" for name in ("relaxation", "rouse") for mode in (1, 2)}
