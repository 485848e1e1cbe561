"""The default solver of the linear step does not depend on the scale of the flow."""

import firedrake as fd
import numpy as np
import pytest
from helpers import distorted_square, fields, may_lose_positivity
from hypothesis import example, given, settings
from hypothesis import strategies as st
from ufl import as_matrix, as_vector

from peterlin import Problem, Simulation


def vortex(mesh):
    x, y = fd.SpatialCoordinate(mesh)
    psi = -200 * (x * (1 - x) * y * (1 - y)) ** 2
    return as_vector([-psi.dx(1), psi.dx(0)]), as_vector([0.5 - y, x - 0.5])


def test_a_weak_force_from_rest():
    mesh = fd.UnitSquareMesh(8, 8)
    summary = Simulation(Problem(mesh, nu=1, eps=0, f=0.01 * vortex(mesh)[1]), final_time=0.5, steps=5).run().summary()
    assert summary["kinetic_energy"] == pytest.approx(7.1714e-10, rel=1e-4, abs=0)
    assert summary["trace_integral"] == pytest.approx(1.41421357, abs=1e-8)


def test_a_vortex_decays_to_rest():
    mesh = fd.UnitSquareMesh(8, 8)
    summary = Simulation(Problem(mesh, nu=1, eps=0, u0=vortex(mesh)[0]), final_time=20, steps=100).run().summary()
    assert summary["kinetic_energy"] < 1e-24
    assert summary["trace_integral"] == pytest.approx(2**0.5, rel=1e-10)


def powers(low, high):
    return st.integers(low, high).map(lambda exponent: 10.0**exponent)


@pytest.mark.slow
@may_lose_positivity
@settings(max_examples=20, phases=["explicit", "generate"])
@given(eps=st.just(0) | powers(-14, 3), nu=powers(-3, 3), speed=st.just(0) | powers(-12, 0), stirred=st.booleans())
@example(eps=0, nu=1e-3, speed=1e-12, stirred=False)
@example(eps=1e-14, nu=1e3, speed=0, stirred=True)
@example(eps=1e-10, nu=1e-3, speed=1, stirred=False)
@example(eps=1e3, nu=1e3, speed=1e-6, stirred=True)
def test_both_solvers_agree(eps, nu, speed, stirred):
    mesh, size = distorted_square(4), fd.Constant(speed)
    (u0, f), (x, y) = vortex(mesh), fd.SpatialCoordinate(mesh)
    C0 = as_matrix([[1, 0], [0, 1]]) / 2**0.5 + size * as_matrix([[x, x * y / 4], [x * y / 4, y]]) / 4
    problem = Problem(mesh, nu=nu, eps=eps, u0=fd.Constant(1 - stirred) * size * u0, C0=C0, f=size * f)
    fast, plain = (fields(Simulation(problem, final_time=0.3, steps=6, solver=s).run()) for s in ("auto", "monolithic"))
    # The stress at rest is 1, and its round-off drives a flow of its own.
    for ours, theirs, round_off in zip(fast, plain, (1e-12 / (nu + 1), 1e-9, 0), strict=True):
        assert np.abs(ours - theirs).max() <= 1e-7 * np.abs(theirs).max() + round_off
