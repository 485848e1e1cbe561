"""The implicit scheme's own penalty, on flows that a uniform one gets wrong."""

import firedrake as fd
import numpy as np
import pytest
from helpers import LEFT, RIGHT, ROOT, TOP, distorted_square, from_geo, newtonian, polymer
from ufl import as_vector

from peterlin import Outflow, PeterlinWarning, Pressure, Problem, Simulation, Steady, Symmetry, Velocity, read_mesh


def sharp_lid(n):
    fluid = polymer(solvent_viscosity=0.5, polymer_viscosity=0.5, density=0)
    return Problem(fd.UnitSquareMesh(n, n), fluid=fluid, boundaries={TOP: Velocity((1, 0))})


@pytest.mark.slow
def test_no_fluid_outruns_a_lid_of_constant_speed():
    problem = sharp_lid(12)
    for flow in Simulation(problem, final_time=1.5, steps=30, degree=2).run(), Steady(problem, degree=2).solve():
        assert np.linalg.norm(flow.u.dat.data_ro, axis=1).max() < 1
        assert flow.stream_function().dat.data_ro.min() == pytest.approx(-0.09, abs=0.006)


@pytest.mark.slow
def test_a_penalty_that_loses_the_lid_draws_a_warning_that_says_where():
    with pytest.warns(PeterlinWarning, match=r"misses its prescribed velocity .* at \(.*default penalty"):
        Simulation(sharp_lid(12), final_time=1.5, steps=30, degree=2, alpha=32).run()


def test_a_lid_that_slips_over_an_unresolved_layer_draws_one_too():
    problem = Problem(distorted_square(4), fluid=newtonian(1e-6, density=1), boundaries={TOP: Velocity((1, 0))})
    with pytest.warns(PeterlinWarning, match=r"by [\d.]+ at \(.*, 1\), where the speed should be 1"):
        Simulation(problem, final_time=0.1, steps=1, degree=2).run()


@pytest.mark.slow
@pytest.mark.parametrize("outlet", [Outflow(), Pressure(0)], ids=["Outflow", "Pressure"])
@pytest.mark.parametrize("solvent", [1e-3, 1e-6])
def test_a_melt_keeps_its_parabola(solvent, outlet):
    mesh = fd.RectangleMesh(20, 5, 4, 1)
    y = fd.SpatialCoordinate(mesh)[1]
    exact = as_vector([6 * y * (1 - y), 0])
    fluid = polymer(solvent_viscosity=solvent, polymer_viscosity=1 - solvent, density=0)
    flow = Steady(Problem(mesh, fluid=fluid, boundaries={LEFT: Velocity(exact), RIGHT: outlet}), degree=2)
    for time, tolerance in ((0.1, 1e-4), (0.5, 1e-3), (1, 1e-2)):
        assert fd.norm(flow.solve(relaxation_time=time).u - exact) < tolerance * fd.norm(exact)


LAYERS = """Field[2] = BoundaryLayer; Field[2].CurvesList = {2, 3}; Field[2].PointsList = {2, 4}; Field[2].Size = 1e-3;
Field[2].Ratio = 2.5; Field[2].Thickness = 0.15; Field[2].Quads = 0; BoundaryLayer Field = 2;"""


@pytest.mark.slow
def test_thin_cells_at_a_wall_do_not_stiffen_the_other_facets():
    # This polygon has the circle's area.
    polygon = (ROOT / "demos/cylinder.geo").read_text() + "Dilate {{0, 0, 0}, Sqrt(angle / Sin(angle))} {Point{2:4};}"
    mesh = read_mesh(from_geo("edges = 20;\n" + polygon + LAYERS))
    inlet = Velocity(as_vector([1.5 - 0.375 * fd.SpatialCoordinate(mesh)[1] ** 2, 0]))
    ends = {"inlet": inlet, "outlet": Outflow(), "axis": Symmetry()}
    flow = Steady(Problem(mesh, fluid=newtonian(), boundaries=ends), degree=2).solve()
    assert 2 * flow.force("cylinder")[0] == pytest.approx(132.358, rel=6e-3)
    assert flow.along("cylinder").p.between(0, 70).all()


def test_an_explicit_alpha_is_the_papers_penalty():
    """Without elasticity or convection the implicit step and the paper's are the same."""
    mesh = distorted_square(3)
    x, y = fd.SpatialCoordinate(mesh)
    problem = Problem(mesh, nu=2, eps=0, C0=np.zeros((2, 2)), f=1e-8 * as_vector([y, -x]))
    ours, papers, local = (
        Simulation(problem, final_time=1, steps=1, **settings).run().u
        for settings in ({"scheme": "hdg-implicit", "alpha": 40}, {"alpha": 40}, {"scheme": "hdg-implicit"})
    )
    assert fd.errornorm(ours, papers) < 1e-8 * fd.norm(ours) < 1e-5 * fd.errornorm(ours, local)
