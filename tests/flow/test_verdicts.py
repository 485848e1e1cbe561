"""A verdict on stability is true, or is withheld."""

import firedrake as fd
import numpy as np
import pytest
import ranks
from helpers import may_be_unresolved, written
from pictures import drawn
from robustness.chebyshev import poiseuille_rate, taylor_rate

from peterlin import (
    FeneP,
    FlowRate,
    Newtonian,
    OldroydB,
    PeterlinWarning,
    Pressure,
    Problem,
    RunError,
    Simulation,
    Steady,
    Symmetry,
    Velocity,
    read_mesh,
)
from peterlin.linalg.eigenvalues import cosine

WAVENUMBER = 3.162


def taylor(reynolds, along=12, across=8, inner=1, waves=1):
    mesh = fd.PeriodicRectangleMesh(along, across, waves * 2 * np.pi / WAVENUMBER, 1, direction="x")
    mesh.coordinates.dat.data[:, 1] += inner
    turning = {3: Velocity([0, 0, 1])}
    return Problem(mesh, fluid=Newtonian(viscosity=1 / reynolds), boundaries=turning, axis="x", swirl=True)


def poiseuille(reynolds, along, across, degree):
    mesh = fd.PeriodicRectangleMesh(along, across, 2 * np.pi, np.pi, direction="x")
    mesh.coordinates.dat.data[:, 1] = -np.cos(mesh.coordinates.dat.data_ro[:, 1])
    return Steady(Problem(mesh, fluid=Newtonian(viscosity=1 / reynolds), f=(2 / reynolds, 0)), degree=degree).solve()


def test_a_double_eigenvalue_comes_with_both_its_modes():
    stability = Steady(taylor(100), degree=2).solve().stability()
    assert stability.verdict == "unstable" and not stability.is_continuous.any()
    assert stability.rates[:2] == pytest.approx([taylor_rate(100, WAVENUMBER, 1)] * 2, rel=0.01)
    first, second = (part for mode in dict.fromkeys(stability.modes[:2]) for part in mode.parts if fd.norm(part.sub(0)))
    assert cosine(first.comm, first.dat[0].data_ro.ravel(), [second.dat[0].data_ro.ravel()]) < 0.995
    assert stability.modes[0].multiplicity == 2


@pytest.mark.slow
def test_a_double_eigenvalue_that_only_one_degree_splits_is_unstable():
    mesh = fd.PeriodicRectangleMesh(6, 4, 1, 2 * np.pi / 4.5, direction="y")
    mesh.coordinates.dat.data[:, 0] += 3
    turning = {1: Velocity([0, 0, 1]), 2: Velocity([0, 0, -1.3])}
    problem = Problem(mesh, fluid=Newtonian(viscosity=1 / 220), boundaries=turning, axis="y", swirl=True)
    assert Steady(problem, degree=3).solve().stability().verdict == "unstable"


def test_taylors_threshold_and_his_vortices():
    flow = Steady(taylor(50), degree=2)
    threshold = flow.threshold(viscosity=(1 / 50, 1 / 100))
    assert abs(threshold - 1 / 68.19) < 1.5 * threshold.error < 0.005 * threshold
    assert threshold.frequency == 0 and threshold.mode.multiplicity == 2 and not threshold.is_imperfect
    flow.follow(threshold.mode, viscosity=0.01)
    run = Simulation(taylor(100), start=flow, final_time=100, steps=10, degree=2).run()
    laminar = -4 * np.pi * 0.01 * (4 / 3) * 2 * np.pi / WAVENUMBER
    assert flow.torque(3) == pytest.approx(run.torque(3), rel=1e-5) and flow.torque(3) / laminar > 1.2
    assert flow.stability().verdict == "stable"


@pytest.mark.slow
def test_the_threshold_of_a_narrow_gap():
    threshold = Steady(taylor(350, inner=99), degree=2).threshold(viscosity=(1 / 350, 1 / 500))
    assert taylor_rate(0.995 / threshold, WAVENUMBER, 99) < 0 < taylor_rate(1.005 / threshold, WAVENUMBER, 99)


@pytest.mark.slow
@pytest.mark.costly
def test_three_ranks_follow_the_vortices_of_one():
    script = """
import sys
sys.path.append("{}")
from test_verdicts import *
flow = Steady(taylor(60, 6, 4), degree=2)
threshold = flow.threshold(viscosity=(1 / 60, 1 / 80))
result = [threshold.value, flow.follow(threshold.mode, viscosity=0.01).torque(3)]
""".format(__file__.rpartition("/")[0])
    serial = {}
    exec(script, serial)
    for found in ranks.run(script, 3).results:
        assert found == pytest.approx(serial["result"], rel=2e-3)


@pytest.mark.parametrize("mesh", [(8, 16, 1), (4, 8, 2)])
def test_a_mesh_that_damps_a_growing_wave_does_not_call_the_flow_stable(mesh):
    assert poiseuille_rate(1e4, 1).real > 0
    with pytest.warns(PeterlinWarning, match="cannot tell its sign"):
        stability = poiseuille(1e4, *mesh).stability()
    assert stability.verdict == "undecided" and not stability.is_stable and stability.rates[0].real < 0
    assert drawn(stability).axes[0].get_title().startswith("Undecided\nthe eigenvalue")


def test_a_wave_that_does_decay_is_decided():
    assert poiseuille_rate(4000, 1).real < 0
    assert poiseuille(4000, 4, 12, 3).stability().verdict == "stable"


@pytest.mark.slow
def test_threshold_and_follow_pass_doubts_on():
    fluid = OldroydB(solvent_viscosity=0.1, polymer_viscosity=0.9, relaxation_time=1, density=0)
    flow = Steady(Problem(fd.PeriodicRectangleMesh(3, 3, 2, 1, direction="x"), fluid=fluid, f=[8, 0]), degree=2)
    with pytest.warns(PeterlinWarning, match="in doubt"), pytest.raises(RunError, match="the flow is undecided"):
        flow.threshold(relaxation_time=(1.8, 2))
    flow = Steady(taylor(69, 6, 4), degree=2).solve()
    with pytest.warns(PeterlinWarning, match="cannot tell its sign"):
        mode = flow.stability().modes[0]
    with pytest.warns(PeterlinWarning, match="the mode to follow is in doubt"):
        flow.follow(mode, viscosity=1 / 75)


@pytest.mark.slow
@pytest.mark.costly
def test_a_cross_slot_on_an_ordinary_mesh_leaves_its_symmetry():
    mesh = read_mesh(
        written("""L = 6.5; w = 0.5;
xs[] = {L, L, w, w, -w, -w, -L, -L, -w, -w, w, w}; ys[] = {-w, w, w, L, L, w, w, -w, -w, -L, -L, -w};
For i In {0:11}
  Point(i + 1) = {xs[i], ys[i], 0, i % 3 == 2 ? 0.07 : 0.6};
EndFor
For i In {1:12}
  Line(i) = {i, i % 12 + 1};
EndFor
Curve Loop(1) = {1:12}; Plane Surface(1) = {1};
Physical Curve("in") = {1}; Physical Curve("out") = {4, 10}; Physical Curve("also in") = {7};""")
    )
    fluid = OldroydB(solvent_viscosity=1 / 9, polymer_viscosity=8 / 9, relaxation_time=0.3, density=0)
    ends = {"in": FlowRate(1), "also in": FlowRate(1), "out": Pressure(0)}
    flow = Steady(Problem(mesh, fluid=fluid, boundaries=ends), degree=2)
    with pytest.warns(PeterlinWarning, match="no eigenvalue crosses 0, but the flow leaves its symmetry.*falls again"):
        threshold = flow.threshold(relaxation_time=(0.25, 0.42))
    # Symmetric meshes have 0.363.
    assert threshold.is_imperfect and threshold == pytest.approx(0.363, abs=0.01)


@pytest.mark.slow
@may_be_unresolved
@pytest.mark.costly
def test_a_dilute_solution_is_solved_at_a_high_rate_and_not_called_stable():
    mesh = read_mesh(
        written("""h = 14; Wu = 200; Wc = 27; Lc = 128; a = Wc * Lc / (Wu - Wc); N = 20;
Point(1) = {-800, 0, 0, 7 * h}; Point(2) = {Lc, 0, 0, h}; Point(3) = {1500, 0, 0, 7 * h};
Point(4) = {1500, Wu, 0, 7 * h}; Point(5) = {Lc, Wu, 0, 4 * h}; Point(6) = {-800, Wu, 0, 7 * h};
For i In {0:N}
  x = a * ((Wu / Wc)^(i / N) - 1); Point(100 + i) = {x, Wu * a / (a + x), 0, h * (0.5 + 2.5 * (1 - i / N))};
EndFor
For i In {1:4}
  Line(i) = {i, i + 1};
EndFor
Line(5) = {5, 100 + N}; Spline(6) = {100:100 + N}; Line(7) = {100, 6}; Line(8) = {6, 1};
Curve Loop(1) = {1:5, -6, 7, 8}; Plane Surface(1) = {1};
Physical Curve("axis") = {1, 2}; Physical Curve("out") = {3}; Physical Curve("in") = {8};"""),
        scale=1e-6,
    )
    fluid = FeneP(solvent_viscosity=1e-3, polymer_viscosity=5e-4, relaxation_time=4e-3, density=1000, L2=1000)
    Q = fd.Constant(0.0)
    ends = {"in": FlowRate(Q), "out": Pressure(0), "axis": Symmetry()}
    flow = Steady(Problem(mesh, fluid=fluid, parameters={"Q": Q}, boundaries=ends), degree=2)
    for rate in (1e-7, 1e-6, 2e-6, 5e-6, 1e-5, 1.5e-5, 1.74e-5):
        flow.solve(Q=rate)
    with pytest.warns(PeterlinWarning, match="grows at the next degree"):
        assert flow.stability().verdict == "undecided"


def test_adaptive_steps_let_a_disturbance_below_their_tolerance_grow():
    problem = taylor(100, 6, 4)
    flow = Steady(problem, degree=2).solve()
    mode = flow.stability().modes[0]
    run = Simulation(problem, start=flow.disturbed(mode, 1e-6), final_time=50, tolerance=1e-2, degree=2)
    before = fd.norm(run.u[1] - flow.u[1])
    assert np.log(fd.norm(run.run().u[1] - flow.u[1]) / before) / 50 == pytest.approx(mode.rate.real, rel=0.03)


def kolmogorov(fluid, along, across, degree):
    mesh = fd.PeriodicRectangleMesh(along, across, 4 * np.pi, 2 * np.pi)
    force = fd.as_vector([fd.cos(fd.SpatialCoordinate(mesh)[1]), 0])
    return Steady(Problem(mesh, fluid=fluid, f=force), degree=degree).solve()


@pytest.mark.slow
def test_a_cloud_of_spurious_modes_that_grow_is_not_called_unstable():
    """A Fourier series has the rightmost rate −0.072 ± 0.452i."""
    fluid = OldroydB(solvent_viscosity=0.95, polymer_viscosity=0.05, relaxation_time=10, density=0)
    with pytest.warns(PeterlinWarning, match="in doubt"):
        stability = kolmogorov(fluid, 6, 8, 2).stability()
    assert stability.verdict == "undecided" and stability.rates[0].real > 0


@pytest.mark.slow
def test_holding_the_mean_flow_adds_no_rate():
    """The flow is so slow that its longest wave decays as at rest."""
    stability = kolmogorov(Newtonian(viscosity=10), 6, 6, 3).stability()
    assert stability.verdict == "stable" and stability.rates[:2] == pytest.approx([-10 / 4] * 2, rel=1e-3)


@pytest.mark.slow
def test_all_four_modes_of_a_periodic_square_are_found():
    """At rest, the waves sin x, cos x, sin y and cos y decay alike."""
    mesh = fd.PeriodicUnitSquareMesh(4, 4)
    stability = Steady(Problem(mesh, fluid=Newtonian(viscosity=1)), degree=3).solve().stability()
    assert stability.rates[:4] == pytest.approx([-4 * np.pi**2] * 4, rel=1e-3) and stability.modes[0].multiplicity == 4
