"""A fluid of one's own means what it says."""

from functools import cached_property

import firedrake as fd
import numpy as np
import pytest
from helpers import BOTTOM, LEFT, RIGHT, TOP, channel, couette, difference, polymer
from scipy.integrate import solve_ivp
from ufl import Identity, conditional, dev, dot, grad, inner, inv, max_value, min_value, sqrt, tr

from peterlin import FeneP, InputError, OldroydB, Outflow, Pressure, Problem, Simulation, Steady, Velocity
from peterlin.model.fluids.elastic_law import ElasticLaw

I = Identity(3)


def end_of_start_up(relaxation, rate):
    """C in shear, by SciPy. ``relaxation`` takes and gives arrays."""
    G = np.array([[0, rate, 0], [0, 0, 0], [0, 0, 0]])

    def change(time, entries):
        C = entries.reshape(3, 3)
        return (G @ C + C @ G.T - relaxation(C)).ravel()

    return solve_ivp(change, (0, 60), np.eye(3).ravel(), rtol=1e-10, atol=1e-12).y[:, -1].reshape(3, 3)


class Retracting(OldroydB):
    """C33 moves only once the trace passes a threshold, and only if the weight is not 1."""

    threshold: float
    weight: float = 0.0

    def relaxation(self, C):
        return (C - I) / self.relaxation_time + (1 - self.weight) * max_value(tr(C) - self.threshold, 0) * C


@pytest.mark.parametrize("threshold", [3, 30])
def test_c33_is_carried_if_it_moves_only_beyond_a_threshold(threshold):
    C = end_of_start_up(lambda C: 2 * (C - np.eye(3)) + max(C.trace() - threshold, 0) * C, 20)
    found = polymer(Retracting, threshold=threshold).steady_shear(20)
    assert [found["N1"], found["N2"]] == pytest.approx([0.8 * (C[0, 0] - C[1, 1]), 0], abs=1e-7)


@pytest.mark.slow
def test_c33_is_carried_if_it_moves_only_for_another_value_of_a_parameter():
    def flow(weight):
        fluid, ends = polymer(Retracting, threshold=3, weight=weight), {LEFT: Pressure(4), RIGHT: Outflow()}
        return Steady(Problem(fd.UnitSquareMesh(3, 3), fluid=fluid, boundaries=ends), degree=2).solve()

    assert difference(flow(1).solve(weight=0.5), flow(0.5)) < 1e-8


def test_c33_is_left_out_if_algebra_shows_that_it_stays():
    class Expanded(OldroydB):
        def relaxation(self, C):
            return conditional(tr(C) > 5, dot(C, C) - C, C / self.relaxation_time - I / self.relaxation_time)

    assert ElasticLaw(polymer(Expanded)).size == 3


class Branching(OldroydB):
    order: int = 1
    quadratic: float = 0
    terms: int = 1

    def relaxation(self, C):
        factor = 1 if self.order == 1 else 2
        if self.quadratic:
            factor += tr(C - I)
        return factor * sum((C - I) / self.terms for _ in range(self.terms)) / self.relaxation_time


class WrittenForConstants(OldroydB):
    order: int = 1
    gain: float = 0

    def relaxation(self, C):
        return conditional(self.gain > 0, self.gain, 1) * (1 if self.order == 1 else 2) * (C - I) / self.relaxation_time


@pytest.mark.slow
@pytest.mark.parametrize("model", [Branching, WrittenForConstants])
def test_a_python_branch_on_a_parameter_works_and_cannot_be_swept_across(model):
    for order, stress in ((1, 1), (2, 0.8)):
        flow = Steady(couette(polymer(model, order=order))).solve(relaxation_time=0.7)
        assert flow.force(BOTTOM)[0] == pytest.approx(stress)
        with pytest.raises(InputError, match="order cannot change in a sweep"):
            flow.solve(order=3 - order)
        assert flow.solve().force(BOTTOM)[0] == pytest.approx(stress)


def test_a_root_at_rest_and_an_infinite_bound():
    class Rooted(OldroydB):
        def relaxation(self, C):
            return min_value(1 + sqrt(inner(C - I, C - I)), np.inf) * (C - I) / self.relaxation_time

    C = end_of_start_up(lambda C: 2 * (1 + np.linalg.norm(C - np.eye(3))) * (C - np.eye(3)), 1)
    assert Steady(couette(polymer(Rooted))).solve().force(BOTTOM)[0] == pytest.approx(0.6 + 0.8 * C[0, 1])


class Saramito(OldroydB):
    yield_stress: float

    def relaxation(self, C):
        size = sqrt(inner(dev(self.stress(C)), dev(self.stress(C))) / 2)
        return max_value(0, 1 - self.yield_stress / size) * (C - I) / self.relaxation_time


def test_a_yield_stress_in_steady_shear():
    fluid = Saramito(solvent_viscosity=0.1, polymer_viscosity=1, relaxation_time=1, yield_stress=1, density=0)
    assert fluid.steady_shear([0, 1])["shear_stress"] == pytest.approx([0, 1.6])
    mesh = fd.PeriodicRectangleMesh(3, 3, 1, 1, direction="x")
    flow = Steady(Problem(mesh, fluid=fluid, boundaries={TOP: Velocity((1, 0))}))
    assert flow.solve().force(BOTTOM)[0] == pytest.approx(1.6)
    assert flow.solve(yield_stress=0).force(BOTTOM)[0] == pytest.approx(1.1)


@pytest.mark.parametrize(("n", "force"), [(8, 4), (7, 5)])
def test_a_plug_in_a_channel_moves_as_the_rheometers_curve_says(n, force):
    fluid = Saramito(solvent_viscosity=0.1, polymer_viscosity=1, relaxation_time=0.1, yield_stress=1, density=0)
    rates = np.linspace(1e-4, 2, 200)
    heights = np.linspace(0, 0.5, 2001)
    speed = np.trapezoid(np.interp(force * heights, fluid.steady_shear(rates)["shear_stress"], rates), heights)
    mesh = fd.PeriodicRectangleMesh(3, n, 1, 1, direction="x")
    flow = Steady(Problem(mesh, fluid=fluid, f=(force, 0)), degree=2).solve()
    assert flow.values_at([(0.5, 0.5), (0.5, 0.4)])["u"][:, 0] == pytest.approx([speed, speed], rel=0.02)


@pytest.mark.slow
def test_a_law_with_an_invariant_keeps_the_value_that_it_has_at_rest():
    class Leonov(OldroydB):
        def relaxation(self, C):
            return (dot(C, C) + C * (tr(inv(C)) - tr(C)) / 3 - I) / 2 / self.relaxation_time

    fluid = polymer(Leonov, density=0)
    C = Steady(couette(fluid)).solve().values_at([(0.5, 0.5)])["C"][0]
    assert [np.linalg.det(C), C[0, 1]] == pytest.approx([1, 2**0.5 - 1])
    assert fluid.steady_shear(1)["C"] == pytest.approx(C)
    assert fluid.steady_shear(0)["viscosity"] == pytest.approx(1)


def test_c_and_the_stress_are_safe_in_plain_ufl_and_stay_current():
    simulation = Simulation(channel(polymer(FeneP, relaxation_time=0.2), 0.25), final_time=1, steps=2, degree=2)
    stress, C = simulation.stress, simulation.C
    exact = simulation.run()._discretisation.law.stress(simulation._discretisation.state["c"])
    assert fd.norm(stress) == pytest.approx(fd.assemble(inner(exact, exact) * fd.dx(degree=8)) ** 0.5, rel=1e-8)
    assert fd.norm(grad(C)) > 0.1


def test_a_cached_property_follows_a_sweep_and_is_no_change_of_the_fluid():
    class Caching(OldroydB):
        @cached_property
        def rate(self):
            return 1 / self.relaxation_time

        def relaxation(self, C):
            return self.rate * (C - I)

    fluid = polymer(Caching)
    flow = Steady(couette(fluid))
    assert fluid.rate == 2
    assert flow.solve(relaxation_time=0.25).force(BOTTOM)[0] == pytest.approx(1)
    assert fluid.replace(relaxation_time=0.25).rate == 4
