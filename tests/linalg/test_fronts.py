"""The multifrontal LU against the Jacobian itself, and against MUMPS."""

import numpy as np
import pytest
from helpers import LEFT, TOP, distorted_square, may_be_unresolved, on_two_ranks, polymer

from peterlin import Problem, Steady, Velocity
from peterlin.linalg.facet_system import AssembledSystem
from peterlin.linalg.multifrontal.frontal_system import FrontalSystem


def cavity(n, **settings):
    problem = Problem(distorted_square(n), fluid=polymer(relaxation_time=0.05), boundaries={TOP: Velocity((1, 0))})
    return Steady(problem, degree=2, **settings).solve()


@may_be_unresolved
@pytest.mark.parametrize("n", [2, 9])
def test_the_factors_invert_the_jacobian_and_its_transpose_to_their_precision(n):
    with cavity(n)._sweep.solver.linearised() as linear:
        inverse = linear.corrector.inverse
        units = linear.scaling.units
        x, product, found = (linear.layout.vector() for _ in range(3))
        x.array[:] = units * np.random.default_rng(0).uniform(-1, 1, x.size)
        for tolerance in (1e-2, 1e-10):
            assert isinstance(inverse.systems[0], FrontalSystem)
            assert inverse.factorise(linear.scaling.by_component)
            linear.form.derivative(x, product)
            inverse.apply(product.array_r, found.array_w)
            assert linear.scaling.norm(found - x) < tolerance
            inverse.apply_transposed(x.array_r / units**2, found.array_w)
            linear.form.transposed_derivative(found, product)
            assert np.std(product.array_r * units - x.array_r / units) < tolerance
            inverse.use_double_precision()


@may_be_unresolved
def test_factors_that_fail_give_way_to_double_precision_and_then_to_mumps(monkeypatch):
    expected = cavity(4).force(LEFT)
    finish = FrontalSystem.finish
    tried = set()

    def failing(system, is_regular):
        tried.add(system._precision)
        system._factors.fill(0)
        return finish(system, is_regular)

    monkeypatch.setattr(FrontalSystem, "finish", failing)
    flow = cavity(4)
    (system,) = flow._sweep.solver.newton.corrector.inverse.systems
    assert tried == {np.float32, np.float64}
    assert isinstance(system, AssembledSystem) and system.ksp.pc.getFactorSolverType() == "mumps"
    assert flow.force(LEFT) == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
def test_two_ranks_find_the_solution_of_mumps_in_about_as_many_iterations():
    serial, parallel = on_two_ranks(
        """
from firedrake import UnitSquareMesh
from peterlin import OldroydB, Problem, Steady, Velocity

fluid = OldroydB(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.05)
problem = Problem(UnitSquareMesh(7, 7), fluid=fluid, boundaries={4: Velocity((1, 0))})
numbers = []
for options in ({}, {"implicit_condensed_pc_factor_mat_solver_type": "mumps"}):
    flow = Steady(problem, degree=2, petsc_options=options).solve()
    corrector = flow._sweep.solver.newton.corrector
    is_own = type(corrector.inverse.systems[0]).__name__ == "FrontalSystem"
    numbers += [flow.force(1)[0], corrector.iterations, int(is_own)]
"""
    )
    (force, iterations, is_own), (expected, exact_iterations, is_own_too) = parallel.reshape(2, 3)
    assert is_own and not is_own_too
    assert force == pytest.approx(expected, rel=1e-8) and force == pytest.approx(serial[0], rel=1e-8)
    assert iterations < 1.5 * exact_iterations
