"""Converged means that the equations hold, and a failure names its cause and leaves the solver usable."""

import firedrake as fd
import pytest
from helpers import TOP, couette, difference, may_be_unresolved, newtonian, polymer
from ufl import Identity, as_matrix, as_vector, inner, ln, sign, tr

from peterlin import Giesekus, OldroydB, Problem, RunError, Simulation, Steady, Velocity
from peterlin.linalg import newton
from peterlin.linalg.failure import Cause

I = Identity(3)
SHEAR = [[0, 1, 0], [1, 0, 0], [0, 0, 0]]


def cavity(fluid):
    mesh = fd.UnitSquareMesh(4, 4)
    x = fd.SpatialCoordinate(mesh)[0]
    return Problem(mesh, fluid=fluid, boundaries={TOP: Velocity(as_vector([16 * (x * (1 - x)) ** 2, 0]))})


@may_be_unresolved
@pytest.mark.slow
@pytest.mark.parametrize("keeps_factors", [False, True])
def test_a_large_jump_in_a_sweep_lands_on_the_solution(keeps_factors, monkeypatch):
    if keeps_factors:
        monkeypatch.setattr(newton, "LARGEST_RATIO", 1e100)
    fluid = polymer(Giesekus, relaxation_time=0.3, density=0)
    direct = Steady(cavity(fluid), degree=2).solve()
    for viscosity in (1e5, 1e8, 1e10):
        swept = Steady(cavity(fluid.replace(solvent_viscosity=viscosity)), degree=2).solve()
        assert difference(swept.solve(solvent_viscosity=0.6), direct) < 1e-6


class PowerLaw(OldroydB):
    floor: float

    def relaxation(self, C):
        return (inner(C - I, C - I) + self.floor) ** -0.25 * (C - I) / self.relaxation_time


@pytest.mark.slow
@pytest.mark.parametrize("floor", [1e-30, 0])
def test_a_law_that_is_stiff_at_rest_is_not_taken_for_solved_there(floor):
    problem = couette(polymer(PowerLaw, floor=floor, density=0))
    for flow in Steady(problem).solve(), Simulation(problem, final_time=40, steps=20).run():
        assert flow.values_at([(0.5, 0.5)])["C"][0, 0, 1] == pytest.approx(6**-0.5, rel=1e-6)
    assert problem.fluid.steady_shear(1)["C"][0, 1] == pytest.approx(6**-0.5)


def test_a_failed_factorisation_leaves_the_solver_usable():
    options = {"implicit_condensed_pc_factor_mat_solver_type": "mumps"}
    flow = Steady(cavity(polymer()), degree=2, petsc_options=options).solve()
    force, corrector = flow.force(TOP), flow._sweep.solver.newton.corrector
    (system,) = corrector.inverse.systems
    factorise = system.factorise

    def singular(*arguments):
        system.matrix.zeroEntries()
        factorise(*arguments)

    system.factorise, corrector.rule.due = singular, True
    with pytest.raises(RunError, match="cannot be factorised"):
        flow.solve(relaxation_time=0.51)
    system.factorise = factorise
    assert flow.solve().force(TOP) == pytest.approx(force)


class Undefined(OldroydB):
    def relaxation(self, C):
        return ln(tr(C) - 4) * (C - I)


class Jumping(OldroydB):
    def relaxation(self, C):
        return (C - I) / self.relaxation_time + sign(C[0, 1]) * as_matrix(SHEAR)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fluid", "options", "cure"),
    [
        (lambda: polymer(Undefined), {}, "relaxation of Undefined is not finite"),
        (lambda: polymer(Jumping), {}, "mesh is not the cause|law with a jump"),
        (lambda: polymer(), {"implicit_snes_max_it": 0}, "without the petsc_options"),
    ],
)
def test_advice_names_the_cause(fluid, options, cure):
    with pytest.raises(RunError, match=cure) as caught:
        Steady(cavity(fluid()), petsc_options=options).solve()
    assert "where the stress is largest" not in str(caught.value)


def test_a_newtonian_flow_is_not_told_of_its_stress():
    solver = Steady(cavity(newtonian(1e-9, density=1)))._sweep.solver
    assert "the cause is inertia" in solver.advice(Cause.NONLINEAR)
