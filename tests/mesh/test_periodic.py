import firedrake as fd
import numpy as np
import pytest
from helpers import NAMED, SQUARE, difference, from_geo, on_two_ranks, polymer
from pictures import assert_shows_fields, drawn
from ufl import as_matrix, as_vector, cos, pi, sin

from peterlin import InputError, Outflow, Problem, Simulation, Steady, read_mesh

ALONG_X, ALONG_Y = "Periodic Curve{2} = {4} Translate{2, 0, 0};", "Periodic Curve{3} = {1} Translate{0, 1, 0};"
CHANNELS = {
    "4.1": lambda: read_mesh(from_geo(NAMED + ALONG_X)),
    "2.2": lambda: read_mesh(from_geo(NAMED + ALONG_X, 2.2)),
    "refined": lambda: fd.MeshHierarchy(read_mesh(from_geo(NAMED + ALONG_X)), 1)[-1],
    "Firedrake": lambda: fd.PeriodicRectangleMesh(4, 3, 2, 1, direction="x"),
}
BOXES = {
    "Gmsh": lambda: read_mesh(from_geo(SQUARE + ALONG_X + ALONG_Y)),
    "Firedrake": lambda: fd.PeriodicRectangleMesh(3, 6, 2, 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", CHANNELS)
def test_channel_flow_is_exact(kind):
    mesh = CHANNELS[kind]()
    problem = Problem(mesh, nu=1, eps=1, f=(8, 0), C0=np.zeros((2, 2)))
    simulation = Simulation(problem, final_time=1e4, steps=5, degree=2).run()
    assert (fd.assemble(1 * fd.dx(mesh)), fd.assemble(1 * fd.ds(mesh))) == pytest.approx((2, 4))
    assert simulation.values_at([(0, 0.5), (1.99, 0.25)])["u"] == pytest.approx(np.array([[1, 0], [0.75, 0]]), abs=1e-9)
    assert sum(simulation.force(tag) for tag in problem.tags.known) == pytest.approx([16, 0], abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["hdg", pytest.param("fem", marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", BOXES)
def test_a_shear_wave_travels_and_decays(kind, scheme):
    mesh = fd.MeshHierarchy(BOXES[kind](), 1 + (scheme == "fem"))[-1]
    y = fd.SpatialCoordinate(mesh)[1]
    problem = Problem(mesh, nu=0.02, eps=1, u0=as_vector([sin(2 * pi * y), 1]), C0=np.zeros((2, 2)))
    simulation = Simulation(
        problem, final_time=0.25, steps=25, time_order=2, scheme=scheme, degree=1 + (scheme == "hdg")
    ).run()
    exact = as_vector([-np.exp(-0.02 * np.pi**2) * cos(2 * pi * y), 1])
    assert fd.errornorm(exact, simulation.u) < 0.01


def kolmogorov(mesh, density=0):
    y = fd.SpatialCoordinate(mesh)[1]
    fluid = polymer(relaxation_time=0.1, density=density)
    return Problem(mesh, fluid=fluid, f=as_vector([4 * pi**2 * sin(2 * pi * y), 0]))


@pytest.mark.parametrize("kind", BOXES)
def test_steady_kolmogorov_flow(kind):
    mesh = BOXES[kind]()
    flow, y = Steady(kolmogorov(mesh, density=1), degree=4).solve(), fd.SpatialCoordinate(mesh)[1]
    W = 0.2 * pi * cos(2 * pi * y)
    assert fd.errornorm(as_vector([sin(2 * pi * y), 0]), flow.u) < 5e-4
    assert fd.norm(as_matrix([[1 + 2 * W**2, W], [W, 1]]) - flow.C) < 5e-3
    assert fd.errornorm((1 - cos(2 * pi * y)) / (2 * pi), flow.stream_function()) < 2e-4


@pytest.mark.slow
@pytest.mark.parametrize("kind", BOXES)
def test_restart_and_plot(kind):
    def simulation(steps):
        return Simulation(kolmogorov(BOXES[kind]()), final_time=steps / 20, steps=steps, degree=2, time_order=2)

    simulation(2).run("out")
    resumed = simulation(4).run("out", resume=True)
    assert difference(resumed, simulation(4).run()) < 1e-8
    assert_shows_fields(drawn(resumed), resumed.values_at)


TWO = """
from firedrake import COMM_WORLD, PeriodicRectangleMesh, SpatialCoordinate, as_vector, cos, pi, sin
from peterlin import OldroydB, Problem, Simulation, plot, read_mesh
numbers = []
for number, mesh in enumerate([read_mesh("model.msh"), PeriodicRectangleMesh(4, 4, 2, 1)]):
    x, y = SpatialCoordinate(mesh)
    f, folder = 10 * as_vector([sin(2 * pi * y), cos(pi * x)]), f"out{number}-{COMM_WORLD.size}"
    fluid = OldroydB(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.5, density=number)
    for problem in Problem(mesh, fluid=fluid, f=f), Problem(mesh, nu=1, eps=0, f=f):
        Simulation(problem, final_time=0.1, steps=1).run(folder, overwrite=True)
        flow = Simulation(problem, final_time=0.2, steps=2).run(folder, resume=True)
        numbers += [v for values in flow.values_at([(0.11, 0.23), (1.93, 0.87)]).values() for v in values.ravel()]
plot(flow, "flow.png")
"""


@pytest.mark.slow
@pytest.mark.costly
def test_two_ranks():
    from_geo(NAMED + ALONG_X)
    serial, parallel = on_two_ranks(TWO)
    assert parallel == pytest.approx(serial, abs=1e-8)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (
            lambda: Problem(CHANNELS["4.1"](), nu=1, eps=1, boundaries={"outlet": Outflow()}),
            "'outlet' is a periodic side",
        ),
        (
            lambda: read_mesh(from_geo(SQUARE + "Mesh.MeshSizeMax = 0.6; Transfinite Curve{2, 4} = 3;" + ALONG_Y)),
            "at least three",
        ),
        (
            lambda: read_mesh(from_geo(SQUARE + "Periodic Curve{2} = {4} Rotate{{0, 0, 1}, {1, 0.5, 0}, Pi};")),
            "rotates",
        ),
        (lambda: Steady(Problem(BOXES["Firedrake"](), fluid=polymer(), f=(1e-3, 0))).solve(), "a net force"),
    ],
)
def test_what_cannot_be_honoured_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
