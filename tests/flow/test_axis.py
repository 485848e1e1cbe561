"""Bodies of revolution."""

from functools import partial
from pathlib import Path

import cone_and_plate
import couette
import firedrake as fd
import manufactured_round
import numpy as np
import pipe_start_up
import pytest
import sphere
from helpers import BOTTOM, LEFT, RIGHT, ROOT, TOP, newtonian, polymer
from pictures import assert_shows_fields, drawn
from ufl import as_vector

from peterlin import (
    FeneP,
    FlowRate,
    Giesekus,
    InputError,
    OldroydB,
    Outflow,
    Peterlin,
    Pressure,
    Problem,
    Simulation,
    Steady,
    Symmetry,
    Velocity,
    read_mesh,
)

slow = pytest.mark.slow


@pytest.mark.parametrize("axis", ["x", "y"])
def test_poiseuille_flow_has_the_forces_rates_and_energy_of_the_whole_pipe(axis):
    mesh = fd.RectangleMesh(3, 3, *((3, 2) if axis == "x" else (2, 3)))
    inlet, outlet, wall, centre = (LEFT, RIGHT, TOP, BOTTOM) if axis == "x" else (BOTTOM, TOP, RIGHT, LEFT)
    problem = Problem(mesh, fluid=newtonian(density=2), boundaries={inlet: Pressure(3), outlet: Pressure(0)}, axis=axis)
    flow = Steady(problem, degree=2).solve()
    along = "xy".index(axis)
    assert flow.force(wall) == pytest.approx(12 * np.pi * np.eye(2)[along], abs=1e-9)
    assert [flow.flow_rate(outlet), flow.flow_rate(inlet)] == pytest.approx([2 * np.pi, -2 * np.pi])
    assert [flow.mean_pressure(inlet), flow.mean_pressure(centre)] == pytest.approx([3, 1.5])
    assert flow.history[-1][f"flow_rate{outlet}"] == pytest.approx(2 * np.pi)
    assert flow.summary()["kinetic_energy"] == pytest.approx(4 * np.pi)
    assert flow.torque(wall) == 0
    r = fd.SpatialCoordinate(mesh)[1 - along]
    assert fd.errornorm(r**2 / 2 - r**4 / 16, flow.stream_function()) < 1e-8
    table = flow.along(wall)
    assert table.weight @ table[f"traction_{axis}"] == pytest.approx(12 * np.pi)


def test_uniaxial_extension_has_its_hoop_stress():
    mesh = fd.UnitSquareMesh(3, 3)
    z, r = fd.SpatialCoordinate(mesh)
    C = np.diag([2, 0.8, 0.8])
    moving = Velocity(as_vector([z, -r / 2]) / 2, C)
    boundaries = {LEFT: Symmetry(), BOTTOM: Symmetry(), RIGHT: moving, TOP: moving}
    flow = Steady(Problem(mesh, fluid=polymer(density=0), boundaries=boundaries, axis="x"), degree=2).solve()
    assert flow.values_at([(0.3, 0), (0.5, 0.7)])["C"] == pytest.approx(np.array([C, C]), abs=1e-8)
    assert fd.assemble(flow.stress[2, 2] * fd.dx) == pytest.approx(-0.16)
    assert flow.force(RIGHT) == pytest.approx([-np.pi * (0.6 + 0.8), 0], abs=1e-8)


@slow
@pytest.mark.parametrize(
    ("case", "fluid"),
    [
        ("axis", manufactured_round.FLUID),
        ("swirl", manufactured_round.FLUID),
        ("swirl", polymer(FeneP, diffusion=0.05)),
    ],
    ids=["axis", "swirl", "swirl with diffusion"],
)
def test_manufactured_flows_converge_right_up_to_the_axis(case, fluid):
    rates = manufactured_round.rates(lambda n: manufactured_round.CASES[case](n, fluid), 5, degree=2)
    assert rates.pop("p_l2") > 1.8
    assert min(rates.values()) > 2.3


@slow
def test_so_does_the_peterlin_model_whose_large_penalty_delays_the_order_of_p_on_unstructured_meshes():
    """Most of the pressure's error is the penalty's, and how large that is depends on the pattern of the cells.

    Gmsh's meshes are not similar to each other: the coarse ones are mostly rim, where that error is smaller. So the
    order is 2 from the first meshes on if they are similar or the penalty is small, and else comes to 2 from below.
    """

    def study(sizes, structured=False, **settings):
        case = partial(manufactured_round.cylinder, fluid=Peterlin(nu=0.6, eps=0.1), swirl=False, structured=structured)
        return manufactured_round.study(case, sizes, degree=2, **settings)

    usual = study([5, 10, 20])
    assert usual.filter(like="_rate").drop(columns="p_l2_rate").min().min() > 2.3
    assert usual.p_l2_rate[10] < usual.p_l2_rate[20] and usual.p_l2_rate[20] > 1.8
    assert study([5, 10], structured=True).p_l2_rate[10] > 1.9
    softer = study([5, 10], alpha=30)
    assert softer.p_l2_rate[10] > 1.9 and (softer.p_l2 < usual.p_l2[softer.index] / 2).all()


@slow
def test_couette_flow_by_swirl_and_its_checkpoints():
    flow = couette.by_swirl(4)
    assert couette.readings(flow) == pytest.approx(couette.EXACT, rel=1e-4)
    values = flow.values_at([(1.4, 0.5)])
    rate = 2 * couette.B / 1.4**2
    assert values["u"][0] == pytest.approx([0, 0, (4 / 1.4 - 1.4) / 3], abs=1e-4)
    assert values["C"][0] == pytest.approx(
        np.array([[1, 0, -rate / 2], [0, 1, 0], [-rate / 2, 0, 1 + rate**2 / 2]]), abs=2e-3
    )

    Simulation(flow.problem, final_time=1, steps=1, degree=3, start=flow).run("out", points=[(1.4, 0.5)])
    resumed = Simulation(flow.problem, final_time=2, steps=2, degree=3, start=flow)
    last = resumed.run("out", resume=True, points=[(1.4, 0.5)]).history[-1]
    assert [last["torque2"], last["point1_u3"]] == pytest.approx([flow.torque("outer"), values["u"][0, 2]], rel=1e-4)
    other = Problem(flow.problem.mesh, fluid=couette.FLUID, axis="y")
    with pytest.raises(InputError, match="swirl was True"):
        Simulation(other, final_time=2, steps=2, degree=3).run("out", resume=True)
    assert_shows_fields(drawn(flow), flow.values_at)


@pytest.mark.slow
@pytest.mark.costly
def test_a_rotating_pipe_keeps_its_pressure_through_an_outflow():
    mesh = fd.RectangleMesh(3, 3, 2, 1)
    _, r = fd.SpatialCoordinate(mesh)
    u = as_vector([1 - r**2, 0, 3 * r])
    boundaries = {LEFT: Velocity(u), TOP: Velocity(u), RIGHT: Outflow()}
    flow = Steady(
        Problem(mesh, fluid=polymer(relaxation_time=0.1), boundaries=boundaries, axis="x", swirl=True), degree=3
    )
    assert fd.errornorm(u, flow.solve().u) < 1e-3
    assert abs(flow.torque(TOP)) < 1e-3


@slow
def test_the_sphere():
    flow = sphere.sphere(OldroydB(**sphere.LIQUID), 24)
    for wi, reference in sphere.REFERENCE.items():
        assert sphere.drag_factor(flow, wi) == pytest.approx(reference, rel=2e-4)


@slow
def test_start_up_in_a_pipe():
    ours, exact = pipe_start_up.start_up(4, 100, final_time=1)
    assert np.abs(ours - exact).max() < 1e-3 * exact.max()


@slow
@pytest.mark.costly
def test_a_cone_and_plate_gives_back_the_fluid():
    own = cone_and_plate.FLUID.steady_shear(3)
    measured = cone_and_plate.measure(cone_and_plate.rheometer(2), 3)
    assert measured == pytest.approx({name: float(own[name]) for name in measured}, rel=5e-3)


@slow
def test_a_sphere_that_slips_freely_converges_on_polygons_too():
    """Hadamard's flow past a bubble has the drag 4πηUR."""
    text = (ROOT / "demos/sphere.geo").read_text()
    for order, tolerance in ((5, 1e-3), (1, 3e-2)):
        Path("bubble.geo").write_text(text + f"Mesh.ElementOrder = {order};")
        mesh = read_mesh("bubble.geo")
        z, r = fd.SpatialCoordinate(mesh)
        distance = fd.sqrt(z**2 + r**2)
        far = Velocity(as_vector([1 - 0.5 / distance - 0.5 * z**2 / distance**3, -0.5 * z * r / distance**3]))
        boundaries = {"inlet": far, "wall": far, "outlet": far, "sphere": Symmetry()}
        flow = Steady(Problem(mesh, fluid=newtonian(), boundaries=boundaries, axis="x"), degree=2).solve()
        assert flow.force("sphere")[0] == pytest.approx(4 * np.pi, rel=tolerance)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axis": "z"}, "axis must be one of"),
        ({"swirl": True}, "give axis="),
        ({"axis": "x", "boundaries": {TOP: Velocity([0, 0, 1])}}, "swirl=True"),
        ({"axis": "y", "boundaries": {LEFT: Velocity([1, 0]), RIGHT: Outflow()}}, "lies on the axis"),
        ({"axis": "x", "mesh": lambda: fd.RectangleMesh(2, 2, 1, 1, originY=-0.5)}, r"crosses the axis.*-0.5"),
        ({"axis": "x", "mesh": lambda: fd.PeriodicUnitSquareMesh(3, 3, direction="y")}, "periodic in the radius"),
        ({"axis": "x", "swirl": True, "boundaries": dict.fromkeys((LEFT, RIGHT, TOP), Symmetry())}, "spins"),
        ({"axis": "x", "C0": [[1, 0, 0.1], [0, 1, 0], [0.1, 0, 1]]}, "out of the plane"),
        ({"axis": "x", "boundaries": {TOP: FlowRate(1), RIGHT: Outflow()}}, "square to the axis"),
    ],
)
def test_bad_input(options, message):
    mesh = options.pop("mesh", lambda: fd.UnitSquareMesh(2, 2))()
    with pytest.raises(InputError, match=message):
        Steady(Problem(mesh, fluid=polymer(Giesekus), **options))


@pytest.mark.parametrize("scheme", ["hdg", "hdg-lifted", "fem"])
def test_the_papers_steps_refuse_an_axis(scheme):
    with pytest.raises(InputError, match="an axis.*hdg-implicit"):
        Simulation(Problem(fd.UnitSquareMesh(2, 2), nu=1, eps=1, axis="x"), final_time=1, steps=1, scheme=scheme)
