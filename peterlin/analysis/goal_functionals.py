"""A goal of any kind, as a functional of a scheme."""

from collections.abc import Sequence
from typing import NamedTuple

import firedrake as fd
import ufl
from ufl import Form
from ufl.core.expr import Expr

from peterlin.analysis.functionals import Functional, Integral, Reading
from peterlin.analysis.goals import Goal
from peterlin.base.errors import InputError
from peterlin.discretisation.system import HDG
from peterlin.mesh.transfer import moved
from peterlin.model.expressions import exact_form, resized, terminals


class Symbols(NamedTuple):
    """What a user's integral of one flow's fields is made of."""

    u: fd.Function
    p: fd.Function
    c: fd.Function
    constants: list[fd.Constant]


def functional_of(goal: Goal | Form, scheme: HDG, known: Sequence[Symbols]) -> Functional:
    """An integral may be written with any of the ``known`` symbols: a flow's own, and those of its coarser ones."""
    if isinstance(goal, Goal):
        return Reading(scheme, goal.factors(scheme))
    if not isinstance(goal, Form) or goal.arguments():
        raise InputError(
            "a goal must be Drag, PressureDrop, Torque, Discharge, or a UFL integral such as "
            f"inner(flow.u, flow.u) * dx, not {goal!r:.80}"
        )
    x = scheme.packing.unpack(scheme.solution)
    (u, _), (p, _), (c, _) = x
    own = Symbols(resized(u, scheme.geometry.components), p - scheme.pressure_shift, c, scheme.law.stress_constants)
    meanings: dict[Expr, Expr] = {}
    for symbols in known:
        meanings |= dict(zip([*symbols[:-1], *symbols.constants], [*own[:-1], *own.constants], strict=True))
    meshes = [symbols.p.function_space().mesh() for symbols in known]
    integrands = [_of_unknowns(integral.integrand(), meanings, scheme) for integral in goal.integrals()]
    if scheme.solution not in terminals(*integrands) or any(mesh not in meshes for mesh in goal.ufl_domains()):
        raise InputError("the integral must be one of this flow's own u, p, C or stress, on its mesh")
    parts = zip(goal.integrals(), integrands, strict=True)
    return Integral(
        scheme, Form([part.reconstruct(integrand, domain=scheme.geometry.mesh) for part, integrand in parts])
    )


def _of_unknowns(integrand: Expr, meanings: dict[Expr, Expr], scheme: HDG) -> Expr:
    mesh = scheme.geometry.mesh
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
