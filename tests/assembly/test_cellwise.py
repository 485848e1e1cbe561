"""Cell-wise assembly against Firedrake's, on the whole implicit form with every kind of boundary."""

import firedrake as fd
import numpy as np
import pytest
from helpers import BOTTOM, LEFT, RIGHT, TOP, distorted_square, polymer

from peterlin import FeneP, Outflow, Pressure, Problem, Simulation, Symmetry, Velocity


@pytest.fixture
def newton():
    boundaries = {LEFT: Pressure(1), RIGHT: Outflow(), BOTTOM: Symmetry(), TOP: Velocity((1, 0))}
    problem = Problem(distorted_square(3), fluid=polymer(FeneP), boundaries=boundaries, f=(1, 2))
    solver = Simulation(problem, final_time=0.1, steps=1, degree=2).run()._stepper.solver
    random = np.random.default_rng(0)
    for part in solver.system.solution.dat:
        part.data[:] += random.uniform(-0.3, 0.3, part.data.shape)
    x, result = solver.newton.layout.vector(), solver.newton.layout.vector()
    solver.newton.layout.read(solver.system.solution, x)
    solver.newton.form.refresh()
    solver.newton.form.residual(x, result)
    return solver, solver.newton.form, x, result


@pytest.mark.slow
def test_residual_equals_firedrakes(newton):
    solver, form, _, result = newton
    ours = fd.Function(solver.system.solution.function_space())
    form.layout.write(result, ours)
    for found, expected in zip(ours.dat.data_ro, fd.assemble(solver.system.form).dat.data_ro, strict=True):
        assert np.abs(found - expected).max() < 1e-12 * np.abs(expected).max()


def test_derivative_is_that_of_the_residual_and_condensation_inverts_it(newton):
    solver, form, x, result = newton
    direction, derivative, ahead, behind = (x.duplicate() for _ in range(4))
    direction.array[:] = np.random.default_rng(1).uniform(-1, 1, x.size)
    form.derivative(direction, derivative)
    inverse = solver.newton.corrector.inverse
    inverse.use_double_precision()
    assert inverse.factorise(np.ones(14))
    inverse.apply(derivative.array_r, result.array_w)
    assert (result - direction).norm() < 1e-9 * direction.norm()
    form.residual(x + 1e-6 * direction, ahead)
    form.residual(x - 1e-6 * direction, behind)
    assert ((ahead - behind) / 2e-6 - derivative).norm() < 1e-8 * derivative.norm()
