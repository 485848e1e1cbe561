"""That this is the paper's scheme."""

import firedrake as fd
import numpy as np
import pytest
from helpers import distorted_square, may_lose_positivity, orders
from ufl import as_matrix, as_vector, cos, div, dot, grad, inner, jump, sin, tr

from peterlin import Forms, Problem, Simulation, example1, example2
from peterlin.discretisation.penalties import coercivity_bound
from peterlin.linalg import presets
from peterlin.mesh.geometry import Geometry
from peterlin.model.fluids.tensors import symmetric

EXACTLY = {"flow_ksp_rtol": 1e-14}


def test_errors_equal_those_of_two_independent_implementations():
    errors = Simulation(example1(8), steps=50).run().errors()
    expected = {"u_l2": 2.6236e-2, "u_h1": 1.3915, "p_l2": 0.64436, "c_l2": 1.0979e-2, "c_h1": 0.47846}
    assert errors == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_lifted_step_has_the_error_of_an_independent_implementation():
    assert Simulation(example1(8), steps=50, scheme="hdg-lifted").run().errors()["c_l2"] == pytest.approx(
        8.64e-3, rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("eps", [1, 0])
def test_condensed_solution_equals_lu_of_the_whole_system(eps):
    simulation = Simulation(example1(4, eps=eps), final_time=0.02, steps=2, solver="monolithic").run()
    system = simulation._discretisation
    whole = fd.Function(system.solution.function_space())
    fd.solve(
        fd.replace(system.form, {system.solution: whole}) == 0,
        whole,
        solver_parameters={"snes_type": "ksponly", **presets.LU},
    )
    for condensed, direct in zip(system.solution.dat.data_ro, whole.dat.data_ro, strict=True):
        assert np.abs(condensed - direct).max() < 1e-9 * np.abs(direct).max()


@may_lose_positivity
@pytest.mark.parametrize(("eps", "unscaled"), [(1e-4, False), (0, False), (0, True)])
@pytest.mark.parametrize(
    "options",
    [{}, {"solver": "monolithic"}, pytest.param({"degree": 2}, marks=pytest.mark.slow), {"time_order": 2}],
    ids=str,
)
def test_velocity_is_divergence_free_with_continuous_normal_component(eps, unscaled, options):
    mesh = distorted_square(4)
    problem = example2(mesh=mesh, eps=eps)
    u = Simulation(problem, final_time=0.06, steps=6, unscaled_penalty=unscaled, **options).run().u
    n = fd.FacetNormal(mesh)
    assert fd.norm(u) > 0.5
    assert fd.assemble(div(u) ** 2 * fd.dx + jump(u, n) ** 2 * fd.dS + dot(u, n) ** 2 * fd.ds) ** 0.5 < 1e-11


def test_a_gradient_in_f_changes_only_the_pressure():
    mesh = distorted_square(6)
    x, y = fd.SpatialCoordinate(mesh)
    strength, potential = fd.Constant(0.0), sin(2 * x) * cos(3 * y)
    problem = Problem(mesh, nu=0.01, eps=0.1, f=as_vector([0.5 - y, x - 0.5]) + strength * grad(potential))
    plain = Simulation(problem, final_time=0.3, steps=3).run()
    strength.assign(100)
    pushed = Simulation(problem, final_time=0.3, steps=3).run()
    assert fd.errornorm(plain.p, pushed.p) > 10
    assert fd.errornorm(plain.u, pushed.u) < 1e-8 * fd.norm(plain.u)


@pytest.mark.parametrize("degree", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("distorted", [False, True])
def test_rates_in_h(degree, distorted):
    def make(n):
        problem = example1(mesh=distorted_square(n)) if distorted else example1(n)
        return Simulation(problem, final_time=0.004, steps=8, degree=degree)

    expected = {"u_l2": degree + 1, "u_h1": degree, "p_l2": degree, "c_l2": degree + 1, "c_h1": degree}
    found = orders(make, [12, 24])
    if degree == 2:
        # This one falls towards the proven rate k as the mesh is refined: see docs/studies.md.
        assert degree < found.pop("c_l2") < expected.pop("c_l2") + 0.25
    assert found == pytest.approx(expected, abs=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
def test_rate_in_tau(order):
    problem = example1(4)
    runs = [Simulation(problem, steps=steps, time_order=order).run() for steps in (20, 40, 80)]
    for name in ("u", "C"):
        coarse, middle, fine = (getattr(run, name) for run in runs)
        assert np.log2(fd.norm(coarse - middle) / fd.norm(middle - fine)) == pytest.approx(order, abs=0.15)


@pytest.mark.slow
@may_lose_positivity
@pytest.mark.parametrize(("seed", "tau", "eps"), [(1, 0.01, 1.0), (2, 1.0, 1e-3), (3, 100.0, 0.1), (4, 10.0, 0.0)])
@pytest.mark.parametrize("scheme", ["hdg", "hdg-lifted"])
def test_discrete_energy_identity(seed, tau, eps, scheme):
    """Test (2.1b) with u and (2.1c) with ½ (tr C) I. Every term is written out here, apart from the solver's forms.

    With the lifted gradient the elastic work cancels, and in the paper's scheme its facet part is left.
    """
    mesh, random = distorted_square(4, seed), np.random.default_rng(seed)
    data = fd.Function(fd.VectorFunctionSpace(mesh, "DG", 1, dim=7))
    data.dat.data[:] = random.uniform(-1, 1, data.dat.data.shape)
    f, C0 = as_vector([data[0], data[1]]), as_matrix([[3 + data[4], data[5]], [data[5], 3 + data[6]]])
    nu, alpha, beta = 0.3, (1.01, 2.0, 30.0, 1000.0)[seed - 1] * coercivity_bound(Geometry(mesh), 1), 40.0
    problem = Problem(mesh, nu=nu, eps=eps, u0=as_vector([data[2], data[3]]), C0=C0, f=f)
    simulation = Simulation(
        problem, final_time=2 * tau, steps=2, alpha=alpha, beta=beta, scheme=scheme, petsc_options=EXACTLY
    )
    # The identity needs a divergence-free uⁿ, so it holds from the second step on.
    simulation.run()
    system = simulation._discretisation
    (u, ubar), (T, Tbar) = system.x["u"], (c[0] for c in system.x["c"])
    u_old, C_old = system.state.lagged["u"], symmetric(system.state.lagged["c"])
    n, h = fd.FacetNormal(mesh), fd.FacetArea(mesh)

    def cells(integrand):
        return fd.assemble(integrand * fd.dx(degree=4))

    def facets(integrand):
        return fd.assemble((integrand("+") + integrand("-")) * fd.dS(degree=4) + integrand * fd.ds(degree=4))

    def dissipation(v, vbar, diffusion, penalty):
        gap = v - vbar
        viscous = cells(inner(grad(v), grad(v))) - 2 * facets(inner(dot(grad(v), n), gap))
        viscous += penalty * facets(inner(gap, gap) / h)
        assert viscous > 0
        return diffusion * viscous + facets(abs(dot(u_old, n)) * inner(gap, gap)) / 2

    before, after = (row["energy"] for row in simulation.history[1:])
    left = [
        (after - before) / tau,
        cells(inner(u - u_old, u - u_old) / 2 + (T - tr(C_old)) ** 2 / 4) / tau,
        dissipation(u, ubar, nu, alpha),
        dissipation(T, Tbar, eps, beta) / 2,
        cells(tr(C_old) ** 2 * T**2) / 2,
    ]
    right, work = [cells(tr(C_old) * T), cells(dot(f, u))], facets(T * dot(dot(C_old, n), u - ubar))
    round_off = 1e-11 * max(map(abs, left + right))
    assert abs(sum(left) - sum(right) - (scheme == "hdg") * work) < round_off
    assert abs(work) > 1e3 * round_off


def test_at_eps_zero_a_fluid_at_rest_relaxes_as_the_ordinary_differential_equation():
    """No facet has any flow through it, so the printed scheme leaves every Ĉ undetermined."""
    C = np.array([[2.0, 0.3], [0.3, 1.0]])
    simulation = Simulation(Problem(fd.UnitSquareMesh(3, 3), nu=1, eps=0, C0=C), final_time=0.5, steps=5).run()
    for _ in range(5):
        C = (C + 0.1 * np.trace(C) * np.eye(2)) / (1 + 0.1 * np.trace(C) ** 2)
    assert np.abs(simulation._discretisation.state["c"].dat.data_ro - C[[0, 0, 1], [0, 1, 1]]).max() < 1e-10
    assert fd.norm(simulation.u) < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "n"), [(1, 8), (2, 4)])
def test_at_eps_zero_it_is_the_error_of_the_velocity_gradient_that_costs_c_its_rate(degree, n):
    def rate(exactly):
        def make(size):
            problem = example1(size, eps=0)

            class ExactGradient(Forms):
                def stretching(self, S, velocity, D, *, lifted):
                    return inner(S(grad(problem.exact.u)), D) * self.dx

            settings = {"degree": degree, "time_order": 2, "scheme": "hdg-lifted", "alpha": 6 * degree * (degree + 1)}
            return Simulation(problem, steps=30 * degree, forms=ExactGradient if exactly else None, **settings)

        return orders(make, [n, 2 * n])["c_l2"]

    assert rate(exactly=False) < degree + 0.5
    assert rate(exactly=True) > degree + 0.85


@pytest.mark.slow
def test_the_lifted_gradient_restores_the_rate_of_c_for_degree_2():
    settings = {"steps": 100, "degree": 2, "time_order": 2, "alpha": 36, "beta": 36}
    for scheme, holds in (("hdg", lambda rate: rate < 2.5), ("hdg-lifted", lambda rate: abs(rate - 3) < 0.1)):
        assert holds(orders(lambda n, own=scheme: Simulation(example1(n), scheme=own, **settings), [8, 16])["c_l2"])
