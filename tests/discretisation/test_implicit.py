import firedrake as fd
import manufactured
import numpy as np
import pytest
from builders.closed_forms import steady_shear
from helpers import (
    BOTTOM,
    LEFT,
    MODELS,
    RIGHT,
    TOP,
    difference,
    distorted_square,
    may_be_unresolved,
    may_lose_positivity,
    polymer,
)
from ufl import as_vector, div, dot, jump

from peterlin import (
    FeneCR,
    FeneP,
    Giesekus,
    InputError,
    Outflow,
    Problem,
    RunError,
    Simulation,
    Steady,
    Velocity,
    example2,
)
from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.mesh.reference import lattice
from peterlin.mesh.sampling import sample
from peterlin.pointwise.function import PointFunction

slow = pytest.mark.slow


@may_be_unresolved
@slow
@pytest.mark.parametrize("logarithmic", [True, False])
@pytest.mark.parametrize("name", manufactured.FLUIDS)
def test_rates_in_h(name, logarithmic):
    """Upwinding is proven to give C the rate k + ½ without diffusion."""
    for k in (1, 2, 3) if name in ("Oldroyd-B", "FENE-P") else (2,):
        found = manufactured.rates_in_h(manufactured.FLUIDS[name], k, 4, log_conformation=logarithmic)
        assert found["u_l2"] > k + 0.7 and found["p_l2"] > k - 0.2 and found["c_l2"] > k + 0.25


@slow
def test_rates_with_diffusion():
    found = manufactured.rates_in_h(manufactured.FLUIDS["FENE-P"].replace(diffusion=0.1), 2, 4)
    assert found == pytest.approx({"u_l2": 3, "p_l2": 2, "c_l2": 3}, abs=0.3)


@slow
@pytest.mark.parametrize("order", [1, 2])
def test_rates_in_time(order):
    found = manufactured.rates_in_time(manufactured.FLUIDS["Oldroyd-B"], order, n=4)
    assert found == pytest.approx({"u_l2": order, "c_l2": order}, abs=0.2)


@pytest.mark.parametrize("logarithmic", [True, pytest.param(False, marks=slow)])
@pytest.mark.parametrize("name", MODELS)
def test_steady_shear(name, logarithmic):
    (model, own), mesh = MODELS[name], distorted_square(2)
    shear, fluid = Velocity(as_vector([6 * fd.SpatialCoordinate(mesh)[1], 0])), polymer(model, **own)
    problem = Problem(mesh, fluid=fluid, boundaries={LEFT: shear, TOP: shear, RIGHT: Outflow()})
    flow = Steady(problem, log_conformation=logarithmic).solve()
    for C in flow.values_at([(0.1, 0.2), (0.9, 0.7)])["C"]:
        assert pytest.approx(steady_shear(fluid, 6)[:2, :2], rel=1e-8) == C
    assert flow.force(BOTTOM)[0] == pytest.approx(fluid.steady_shear(6)["shear_stress"], rel=1e-8)


def cavity(fluid, n=4, length=1.0, speed=1.0):
    mesh = distorted_square(n)
    mesh.coordinates.dat.data[:] *= length
    x = fd.SpatialCoordinate(mesh)[0] / fd.Constant(length)
    return Problem(
        mesh, fluid=fluid, boundaries={TOP: Velocity(as_vector([fd.Constant(16 * speed) * (x * (1 - x)) ** 2, 0]))}
    )


@slow
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_velocity_is_divergence_free_with_continuous_normal_component(degree):
    problem = cavity(polymer())
    u, n = (
        Simulation(problem, final_time=0.5, steps=5, degree=degree, time_order=2).run().u,
        fd.FacetNormal(problem.mesh),
    )
    assert fd.norm(u) > 0.1
    assert fd.assemble(div(u) ** 2 * fd.dx + jump(u, n) ** 2 * fd.dS + dot(u, n) ** 2 * fd.ds) ** 0.5 < 1e-12


@slow
@pytest.mark.parametrize("diffusion", [0, pytest.param(0.01, marks=pytest.mark.costly)])
@may_lose_positivity
def test_equals_newton_on_the_slate_condensed_system(diffusion):
    problem = cavity(polymer(Giesekus, diffusion=diffusion), n=3)
    fast, plain = (
        Simulation(problem, final_time=0.3, steps=3, solver=s, log_conformation=False).run()
        for s in ("auto", "monolithic")
    )
    assert difference(fast, plain) < 1e-8


@may_be_unresolved
@pytest.mark.parametrize("diffusion", [0, pytest.param(0.01, marks=slow)])
@pytest.mark.parametrize(("L", "eta", "T"), [(1e-4, 1e-3, 1e-2), (1e3, 1e9, 1e-5)])
@may_lose_positivity
def test_units_do_not_matter(L, eta, T, diffusion):
    def solved(L, eta, T):
        sizes = {"solvent_viscosity": 0.6 * eta, "polymer_viscosity": 0.4 * eta, "relaxation_time": 0.5 * T}
        fluid = polymer(FeneP, **sizes, density=eta * T / L**2, diffusion=diffusion * L**2 / T)
        problem, found = cavity(fluid, length=L, speed=L / T), []
        for flow in Simulation(problem, final_time=T, steps=5, degree=2, time_order=2).run(), Steady(problem).solve():
            values = flow.values_at(L * np.array([(0.3, 0.9), (0.7, 0.4)]))
            found += [values["u"] * T / L, values["p"] * T / eta, values["C"], flow.force(TOP) * T / (eta * L)]
        return np.concatenate([part.ravel() for part in found])

    assert solved(L, eta, T) == pytest.approx(solved(1, 1, 1), abs=1e-8)


@slow
@pytest.mark.parametrize("density", [0, 1])
def test_without_memory_or_without_polymer_the_fluid_is_newtonian(density):
    def run(**parameters):
        return Simulation(cavity(polymer(density=density, **parameters)), final_time=0.2, steps=2, degree=2).run()

    forgetful, dilute = run(relaxation_time=0), run(solvent_viscosity=1, polymer_viscosity=0)
    assert np.abs(forgetful.u.dat.data_ro - dilute.u.dat.data_ro).max() < 1e-9
    assert forgetful.values_at([(0.5, 0.9)])["C"][0] == pytest.approx(np.eye(2), abs=1e-14)
    if density:
        mesh = forgetful.problem.mesh
        newtonian = Problem(mesh, nu=1, eps=0, C0=np.zeros((2, 2)), boundaries=forgetful.problem.boundaries)
        reference = Simulation(newtonian, final_time=0.2, steps=2, degree=2, scheme="hdg-implicit").run()
        assert fd.errornorm(reference.u, forgetful.u) < 1e-9


@slow
@pytest.mark.parametrize("model", [FeneP, FeneCR])
def test_c_is_positive_and_shorter_than_l2_everywhere_in_a_violent_flow(model):
    simulation = Simulation(
        cavity(polymer(model, L2=10, relaxation_time=20), speed=5), final_time=2, steps=10, degree=2
    ).run()
    law = simulation._discretisation.law
    values = np.linalg.eigvalsh(
        PointFunction(law.form.tensor, law.size)(sample(simulation._discretisation.state["c"], lattice(12)))
    )
    assert values.min() > 0 and 9.5 < values.sum(axis=-1).max() < 10


def test_a_step_that_fails_is_taken_in_parts_and_the_history_says_so():
    problem, options = cavity(polymer(relaxation_time=2)), {"final_time": 2, "time_order": 2}
    starved = Simulation(problem, steps=2, petsc_options={"implicit_snes_max_it": 4}, **options).run()
    assert starved.time == 2 and starved.history[1]["substeps"] > 1 and starved.summary()["divided_steps"] > 0
    fine, whole = (Simulation(problem, steps=steps, **options).run() for steps in (64, 2))
    assert whole.summary()["divided_steps"] == 0
    assert difference(starved, fine) < difference(whole, fine)

    # In backward Euler, steps that all fail once are those of a run with twice as many.
    halved = Simulation(problem, final_time=2, steps=4)
    solver = halved._stepper.solver
    converge = solver.converge
    failed = set()

    def fail_at_first():
        if halved.step not in failed:
            failed.add(halved.step)
            raise SolveFailure(Cause.NONLINEAR)
        converge()

    solver.converge = fail_at_first
    first_order = Simulation(problem, final_time=2, steps=8).run()
    assert halved.run().summary()["divided_steps"] == 4
    assert difference(halved, first_order) < 1e-8


def test_only_then_comes_an_error_with_advice_and_the_last_good_state():
    t, mesh = fd.Constant(0.0), distorted_square(3)
    x, y = fd.SpatialCoordinate(mesh)
    problem = Problem(mesh, fluid=polymer(), time=t, f=fd.conditional(t > 0.25, 1e60, 1) * as_vector([y, -x]))
    simulation = Simulation(problem, final_time=1, steps=10)
    with pytest.raises(RunError, match=r"step 3, t = 0\.3: Newton.*1/256 of the step.*Try.*largest at"):
        simulation.run()
    good = Simulation(problem, final_time=0.2, steps=2).run()
    assert simulation.step == 2 and difference(simulation, good) < 1e-9
    assert simulation.force(TOP) == pytest.approx(good.force(TOP))


@slow
def test_example2_has_the_energy_of_an_independent_implementation():
    from peterlin.reproduction.examples import unit_square

    problem = example2(mesh=unit_square(12, graded=True))
    simulation = Simulation(problem, final_time=0.2, scheme="hdg-implicit", degree=3, time_order=2).run()
    assert simulation.summary()["kinetic_energy"] == pytest.approx(3.171, rel=1e-3)


@pytest.mark.parametrize(
    ("fluid", "data", "settings", "message"),
    [
        (polymer, {"C0": [[1, 2], [2, 1]]}, {}, "C0 must be positive definite"),
        (polymer, {"C0": np.zeros((2, 2))}, {"log_conformation": False}, "C0 must be positive definite"),
        (polymer, {"C0": 2 * np.eye(3)}, {}, "must have C33 = 1"),
        (lambda: polymer(FeneCR), {"C0": 9.6 * np.eye(2)}, {}, "stays below L2 = 20"),
        (lambda: polymer(FeneP), {"C0": 7 * np.eye(3)}, {}, "stays below L2 = 20"),
        (
            polymer,
            {"boundaries": {LEFT: Velocity((1, 0), -np.eye(2)), RIGHT: Outflow()}},
            {},
            "boundary 1 must be positive",
        ),
        (polymer, {}, {"scheme": "hdg"}, "OldroydB needs hdg-implicit"),
        (polymer, {}, {"keep_positive": True}, "use log_conformation"),
        (lambda: polymer(diffusion=1), {}, {"log_conformation": True}, "without diffusion"),
        (polymer, {"nu": 1}, {}, "either fluid="),
    ],
)
def test_what_a_model_cannot_take_is_refused(fluid, data, settings, message):
    with pytest.raises(InputError, match=message):
        Simulation(Problem(fd.UnitSquareMesh(2, 2), fluid=fluid(), **data), final_time=1, steps=1, **settings)
