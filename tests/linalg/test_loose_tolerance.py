"""A loose tolerance of Newton's method holds, also where old factors make the residual look small."""

import firedrake as fd
import numpy as np
import pytest

from peterlin import PTT, FlowRate, Pressure, Problem, Steady

pytestmark = pytest.mark.slow


def test_a_sweep_down_to_where_the_melt_is_newtonian_ends_at_poiseuilles_law():
    melt = PTT(polymer_viscosity=[3, 1], relaxation_time=[1, 0.05], extensibility=0.2, exponential=True, density=0)
    Q = fd.Constant(1.0)
    ends = {1: FlowRate(Q), 2: Pressure(0)}
    pipe = Problem(fd.RectangleMesh(6, 4, 3, 1), fluid=melt, boundaries=ends, parameters={"Q": Q}, axis="x")
    flow = Steady(pipe, degree=2, petsc_options={"implicit_snes_stol": 1e-3})
    for rate in np.logspace(1, -5, 7):
        flow.solve(Q=rate)
        if rate < 2e-3:
            assert flow.mean_pressure(1) - flow.mean_pressure(2) == pytest.approx(8 * 4 * 3 * rate / np.pi, rel=1e-3)
