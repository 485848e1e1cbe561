"""A loose tolerance of Newton's method holds, also where old factors make the residual look small."""

import firedrake as fd
import numpy as np
import pytest
from helpers import ROOT

from peterlin import PTT, FlowRate, Newtonian, PeterlinWarning, Pressure, Problem, Steady, Velocity, read_mesh

pytestmark = pytest.mark.slow


def test_a_sweep_down_to_where_the_melt_is_newtonian_keeps_the_pressure_drop():
    melt = PTT(polymer_viscosity=[3, 1], relaxation_time=[1, 0.05], extensibility=0.2, exponential=True, density=0)
    Q = fd.Constant(1.0)
    ends = {"inlet": FlowRate(Q), "outlet": Pressure(0)}
    mesh = read_mesh(ROOT / "demos/die.geo", {"cells": 2, "length": 3})
    die = Problem(mesh, fluid=melt, boundaries=ends, parameters={"Q": Q}, axis="x")
    resistance = Steady(die, degree=2).solve(Q=1e-6).mean_pressure("inlet") / 1e-6
    flow = Steady(die, degree=2, petsc_options={"implicit_snes_stol": 1e-3})
    resistances = [flow.solve(Q=rate).mean_pressure("inlet") / rate for rate in np.logspace(0, -6, 7)]
    assert resistances[-2:] == pytest.approx([resistance] * 2, rel=1e-3)


def test_a_tolerance_that_cannot_be_trusted_warns():
    cavity = Problem(fd.UnitSquareMesh(2, 2), fluid=Newtonian(viscosity=1), boundaries={4: Velocity((1, 0))})
    with pytest.warns(PeterlinWarning, match="snes_stol=0.01 .* Use 0.001 or less"):
        Steady(cavity, degree=2, petsc_options={"implicit_snes_stol": 1e-2})
