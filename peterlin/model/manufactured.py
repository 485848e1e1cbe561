"""The method of manufactured solutions: the data with which an exact solution solves the equations."""

from typing import TYPE_CHECKING

import firedrake as fd
import ufl
from ufl import dot, inner
from ufl.core.expr import Expr

from peterlin.model.expressions import anchored, resized
from peterlin.model.fluids.laws import law_type

if TYPE_CHECKING:
    from peterlin.model.problem import Problem


def exact_stress(problem: "Problem") -> Expr:
    """Return σ of the exact solution, with as many rows as the velocity gradient."""
    u, _, C = _exact_fields(problem)
    reduced_gradient = exact_shift_factor(problem) * problem.geometry.grad(u)
    return law_type(problem.fluid).exact_stress(problem.fluid, reduced_gradient, C)


def exact_shift_factor(problem: "Problem") -> Expr | int:
    assert problem.exact is not None
    return problem.thermal.shift_factor(anchored(problem.exact.T, problem.mesh)) if problem.thermal else 1


def implied_data(problem: "Problem") -> dict[str, Expr]:
    """Return the initial data and the source terms, by the names of the Problem's arguments."""
    assert problem.exact is not None
    fluid = problem.fluid
    geometry = problem.geometry
    grad = geometry.grad
    div = geometry.div
    u, p, C = _exact_fields(problem)
    density, viscosity, _ = map(fd.Constant, fluid.equivalent().coefficients)

    def material_derivative(field: Expr) -> Expr:
        t = ufl.variable(problem.time)
        return ufl.diff(ufl.replace(field, {problem.time: t}), t) + dot(grad(field), u)

    G = grad(u)
    shift_factor = exact_shift_factor(problem)
    sources = law_type(fluid).exact_sources(fluid, geometry, G, C, material_derivative, shift_factor)
    viscous_force = viscosity * div(G)
    if heat := problem.thermal:
        T = anchored(problem.exact.T, problem.mesh)
        of_solvent = viscosity * shift_factor * (G + G.T)
        viscous_force = div(of_solvent)
        heating = heat.conductivity * div(grad(T)) + heat.dissipation * inner(of_solvent + exact_stress(problem), G)
        sources["source"] = density * heat.capacity * material_derivative(T) - heating
    f = density * material_derivative(u) - viscous_force + grad(p) - div(exact_stress(problem))
    initial = {"u0": problem.exact.u} if C is None else {"u0": problem.exact.u, "C0": problem.exact.C}
    return initial | sources | {"f": resized(f, geometry.components)}


def _exact_fields(problem: "Problem") -> tuple[Expr, Expr, Expr | None]:
    exact = problem.exact
    assert exact is not None
    mesh = problem.mesh
    C = None if exact.C is None else anchored(problem.completed(exact.C), mesh)
    return anchored(problem.geometry.vector(exact.u), mesh), anchored(exact.p, mesh), C
