"""A goal of any kind, as a functional of a system."""

from collections.abc import Sequence
from typing import NamedTuple

import firedrake as fd
import ufl
from ufl import Form
from ufl.core.expr import Expr

from peterlin.analysis.functionals import Functional, Integral, Quotient, Reading
from peterlin.analysis.goals import Discharge, Goal
from peterlin.analysis.swell import Swell, SwellFunctional
from peterlin.base.errors import InputError
from peterlin.discretisation.system import System
from peterlin.mesh.spatial import THIRD
from peterlin.mesh.transfer import moved
from peterlin.model.expressions import exact_form, resized, terminals


class Symbols(NamedTuple):
    """The symbols of a user's integral of one flow: a Function for each field, and the fluid's Constants."""

    functions: dict[str, fd.Function]
    constants: list[fd.Constant]


def functional_of(goal: Goal | Form, system: System, known: Sequence[Symbols]) -> Functional:
    """An integral may be written with any of the ``known`` symbols: a flow's own, and those of its coarser ones."""
    if isinstance(goal, Swell):
        return SwellFunctional(system, goal.boundary)
    if isinstance(goal, Goal):
        factors = goal.factors(system)
        if isinstance(goal, Discharge) and goal.boundary is None:
            u, _ = system.packing.unpack(system.solution)["u"]
            return Integral(system, u[THIRD] * ufl.dx(system.geometry.mesh))
        divisors = goal.divisors(system)
        return Quotient(system, factors, divisors) if divisors else Reading(system, factors)
    if not isinstance(goal, Form) or goal.arguments():
        raise InputError(
            "a goal must be Drag, PressureDrop, Torque, Discharge, HeatFlow, MeanTemperature, Swell, or a UFL "
            f"integral like inner(flow.u, flow.u) * dx, not {goal!r:.80}"
        )
    own = {name: on_cells for name, (on_cells, _) in system.packing.unpack(system.solution).items()}
    own |= {"u": resized(own["u"], system.geometry.components), "p": own["p"] - system.pressure_shift}
    meanings: dict[Expr, Expr] = {}
    for symbols in known:
        meanings |= {function: own[name] for name, function in symbols.functions.items()}
        meanings |= dict(zip(symbols.constants, system.law.stress_constants, strict=True))
    meshes = [symbols.functions["p"].function_space().mesh() for symbols in known]
    integrands = [_of_unknowns(integral.integrand(), meanings, system) for integral in goal.integrals()]
    if system.solution not in terminals(*integrands) or any(mesh not in meshes for mesh in goal.ufl_domains()):
        raise InputError("the integral must be one of this flow's own u, p, C, T or stress, on its mesh")
    parts = zip(goal.integrals(), integrands, strict=True)
    return Integral(
        system, Form([part.reconstruct(integrand, domain=system.geometry.mesh) for part, integrand in parts])
    )


def _of_unknowns(integrand: Expr, meanings: dict[Expr, Expr], system: System) -> Expr:
    mesh = system.geometry.mesh
    integrand = ufl.replace(
        integrand, {leaf: exact_form(leaf) for leaf in terminals(integrand) if isinstance(leaf, fd.Function)}
    )
    replacements = {}
    for leaf in terminals(integrand):
        if leaf in meanings:
            replacements[leaf] = meanings[leaf]
        elif isinstance(leaf, fd.Function) and leaf.ufl_element().pullback != ufl.identity_pullback:
            raise InputError(f"the function {leaf.name()} in the goal must be in a space of CG or DG")
        elif isinstance(leaf, fd.Function | ufl.classes.GeometricQuantity):
            replacements[leaf] = moved(leaf, mesh, "the goal")
    return ufl.replace(integrand, replacements)
