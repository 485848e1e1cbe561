from pathlib import Path

import asymmetry
import firedrake as fd
import numpy as np
import poiseuille_waves
import pytest
from builders.instabilities import measured_rate
from helpers import ROOT, channel, on_two_ranks, polymer
from pictures import assert_shows_fields, curves, drawn
from scipy.special import jn_zeros
from ufl import Identity, tr

from peterlin import (
    Giesekus,
    InputError,
    Newtonian,
    OldroydB,
    PeterlinWarning,
    Problem,
    RunError,
    Steady,
    Symmetry,
    read_mesh,
)


def test_a_pipe_at_rest_decays_at_bessels_rate_in_any_units():
    radius, viscosity = 1e-5, 1e-6
    mesh = read_mesh(ROOT / "demos/pipe.geo", {"cells": 4}, scale=radius)
    stability = Steady(Problem(mesh, fluid=Newtonian(viscosity=viscosity), axis="x"), degree=3).solve().stability()
    assert stability.rates[0] == pytest.approx(-viscosity * (jn_zeros(0, 1)[0] / radius) ** 2, rel=1e-6)
    assert stability.is_stable
    assert "axisymmetric disturbances without swirl that have the period of the mesh" in str(stability)


def test_two_modes_at_rest_ring_as_their_complex_viscosity_says():
    fluid = Giesekus(polymer_viscosity=[0.6, 0.4], relaxation_time=[2, 1], mobility=0.2, density=20)
    mesh = fd.PeriodicRectangleMesh(3, 3, 0.3, 1, direction="x")
    stability = Steady(Problem(mesh, fluid=fluid), degree=3).solve().stability()
    s = np.polynomial.Polynomial([0, 1])
    roots = (20 * s * (1 + 2 * s) * (1 + s) + np.pi**2 * (0.6 * (1 + s) + 0.4 * (1 + 2 * s))).roots()
    assert stability.rates[0] == pytest.approx(max(roots, key=np.imag), rel=1e-4)
    assert not stability.is_continuous[0]


def test_the_critical_wave_of_poiseuille_flow_is_found_and_shown():
    name, (*_, reference) = next(iter(poiseuille_waves.CASES.items()))
    stability = poiseuille_waves.channel(name, 4, 16).stability()
    assert not stability.is_stable
    assert stability.rates[:2] == pytest.approx([reference, reference.conjugate()], abs=1e-5)
    stability.modes[0].write("wave.pvd")
    assert Path("wave.pvd").read_text().count("<DataSet") == 16
    (axes,) = drawn(stability).axes
    assert axes.get_title() == "Unstable"
    assert curves(axes)["rate"] @ [1, 1j] == pytest.approx(stability.rates[~stability.is_continuous])
    cell, p, _ = stability.modes[0].parts[0].subfunctions

    def of_the_mode(points):
        at = fd.PointEvaluator(p.function_space().mesh(), points, tolerance=1e-9).evaluate
        lower = at(p).reshape(len(points), -1)
        return {"u": at(cell)[:, :2], "p": lower[:, 0]}

    assert_shows_fields(drawn(stability.modes[0]), of_the_mode, panels=3)


@pytest.mark.slow
@pytest.mark.costly
def test_jagged_modes_that_grow_at_both_degrees_are_no_alarm_and_no_comfort():
    with pytest.warns(PeterlinWarning, match="grows at the next degree"):
        stability = poiseuille_waves.channel(list(poiseuille_waves.CASES)[1], 6, 12, degree=4).stability()
    assert stability.rates[0].real > 0.05 and stability.is_continuous[0] and stability.verdict == "undecided"


def test_the_continuous_spectrum_is_marked_and_a_symmetry_is_named():
    problem = channel(polymer(relaxation_time=0.1, density=0))
    problem.boundaries[3] = Symmetry()
    stability = Steady(problem, degree=2).solve().stability()
    assert stability.is_stable and stability.is_continuous.any()
    assert -15 < stability.rates[0].real < -3
    assert "symmetric about boundary 3" in stability.disturbances


@pytest.mark.slow
def test_the_cross_slot_loses_its_symmetry_and_goes_on_to_a_stable_branch():
    flow = Steady(asymmetry.cross_slot(4, 0.4), degree=2).solve()
    rate, measured = measured_rate(flow, (-0.2, 0), 1, 20)
    assert rate.imag == 0 and measured == pytest.approx(rate, rel=0.01)
    with pytest.raises(RunError, match="no crossing.*stable"):
        flow.threshold(relaxation_time=(0.3, 0.33))
    rows = len(flow.history)
    threshold = flow.threshold(relaxation_time=(0.33, 0.42))
    assert threshold == pytest.approx(0.361, abs=0.005) and threshold.frequency == 0
    assert len(flow.history) == rows + 1 and flow.fluid.relaxation_time == pytest.approx(threshold, rel=2e-3)
    found = []
    flow.follow(threshold.mode, each=lambda flow: found.append(abs(asymmetry.asymmetry(flow))), relaxation_time=0.4)
    assert found == sorted(found) and found[-1] > 0.3 and flow.stability().is_stable


class Bistable(OldroydB):
    """At rest, with C = (1 + a) I in the plane, it relaxes at a³ − 3a² + 2.5a. That falls between a = 1 ± 1/√6."""

    def relaxation(self, C):
        a = (tr(C) - 3) / 2
        return (a**2 - 3 * a + 2.5) * (C - Identity(3)) / self.relaxation_time


def test_a_branch_is_followed_round_two_folds():
    source = fd.Constant(0.3)
    fluid = Bistable(solvent_viscosity=1, polymer_viscosity=0.01, relaxation_time=1, diffusion=1, density=0)
    problem = Problem(fd.UnitSquareMesh(2, 2), fluid=fluid, F=source * Identity(2), parameters={"source": source})
    flow = Steady(problem).solve()
    found = []

    def note(flow):
        a = flow.values_at([(0.5, 0.5)])["C"][0, 0, 0] - 1
        found.append(a)
        assert a**3 - 3 * a**2 + 2.5 * a == pytest.approx(flow.history[-1]["source"], rel=1e-7)
        if abs(a - 1) < 0.2:
            stability = flow.stability()
            assert not stability.is_stable and stability.rates[0] == pytest.approx(-(3 * a**2 - 6 * a + 2.5), rel=1e-5)

    with pytest.raises(RunError, match="has not come to source = 1 in 2 steps"):
        flow.follow(steps=2, source=1)
    flow.follow(each=note, source=1)
    assert found == sorted(found) and found[-1] == pytest.approx(2) and any(abs(a - 1) < 0.2 for a in found)
    exact = [a**3 - 3 * a**2 + 2.5 * a for a in (1 - 6**-0.5, 1 + 6**-0.5)]
    assert [fold["source"] for fold in flow.folds] == pytest.approx(exact, rel=1e-3)


def test_bad_requests_are_refused():
    flow = Steady(channel(polymer()), degree=2)
    with pytest.raises(InputError, match="call solve"):
        flow.stability()
    flow.solve()
    for request, message in (
        (lambda: flow.threshold(relaxation_time=1), "must be a range"),
        (lambda: flow.threshold(relaxation_time=(-1, 1)), "relaxation_time must be"),
        (lambda: flow.threshold(speed=(1, 2)), "the parameter must be one of"),
        (lambda: flow.follow(density=1, relaxation_time=1), "takes one parameter"),
        (lambda: flow.disturbed(0), "mode must be one from"),
    ):
        with pytest.raises(InputError, match=message):
            request()


@pytest.mark.slow
@pytest.mark.costly
def test_two_ranks_find_the_threshold_and_the_branch_of_one():
    serial, parallel = on_two_ranks(
        f"""
import sys
sys.path.append("{ROOT}/demos")
from asymmetry import *
flow = Steady(cross_slot(4, 0.35), degree=2)
threshold = flow.threshold(relaxation_time=(0.35, 0.44))
threshold.mode.write(f"mode-{{flow.problem.mesh.comm.size}}.pvd")
numbers = [threshold.value, abs(asymmetry(flow.follow(threshold.mode, relaxation_time=0.38)))]
"""
    )
    assert parallel == pytest.approx(serial, rel=1e-3)
