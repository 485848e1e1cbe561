"""The Peterlin model as the paper's step, equation (2.1), lags it. HDG and FEM share these terms.

This is the one place outside ``fluids`` that knows a fluid.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import firedrake as fd
import numpy as np
from ufl import Identity, as_vector, inner, tr
from ufl.core.expr import Expr

from peterlin.base.components import PLANE
from peterlin.base.errors import InputError
from peterlin.discretisation.base import Discretisation
from peterlin.discretisation.fields import Values
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.peterlin import Peterlin, SpatialPeterlin
from peterlin.model.problem import Problem

# From a symmetric tensor to the vector of those of its components that an equation is for.
Part = Callable[[Expr], Expr]
# With I, an orthogonal basis E of the symmetric tensors: C = ½ Σ (C : E) E.
DEVIATOR_BASIS = ([[1.0, 0.0], [0.0, -1.0]], [[0.0, 1.0], [1.0, 0.0]])


class LinearStep(ABC):
    """One of the paper's steps: a ``discretisation`` with lagged coefficients, and its linear solvers.

    ``prefixes`` are those of its PETSc options.
    """

    discretisation: Discretisation
    prefixes: tuple[str, ...]

    @abstractmethod
    def solve(self) -> Values:
        """Return the new nodal values. The state has the time derivative and the lagged coefficients."""

    def correct(self) -> None:
        """Change the state that has just been accepted."""
        return

    def report(self) -> dict[str, float]:
        """Return its own columns of the history."""
        return {}


def option_prefixes(solver: str) -> tuple[str, ...]:
    return ("monolithic_",) if solver == "monolithic" else ("flow_", "deviator_")


def has_linear_step(fluid: Fluid) -> bool:
    return type(fluid) in (Peterlin, SpatialPeterlin)


def check_problem(problem: Problem, scheme: str) -> None:
    """Refuse what the paper's steps cannot do."""
    fluid = problem.fluid
    if not has_linear_step(fluid):
        raise InputError(f"the {scheme} scheme is for the Peterlin model: {type(fluid).__name__} needs hdg-implicit")
    beyond_the_paper = {
        "swirl": problem.swirl,
        "an axis": problem.axis,
        "a duct": problem.duct,
        "curved cells": problem.geometry.is_curved,
        "heat": problem.heat,
        "further physics": problem.physics,
    }
    names = [name for name, present in beyond_the_paper.items() if present]
    of_conditions = (terms.beyond_the_paper for condition in problem.boundaries.values() for terms in condition.terms)
    if names := names + sorted(set(filter(None, of_conditions))):
        polygons = ", or put `Mesh.ElementOrder = 1;` into the .geo file" if names == ["curved cells"] else ""
        raise InputError(f'the {scheme} scheme cannot take {" or ".join(names)}: use scheme="hdg-implicit"{polygons}')


def elastic_stress(trace_new: Expr, C_old: Expr) -> Expr:
    """(tr Cⁿ⁺¹) Cⁿ."""
    return trace_new * C_old


def reaction(c: Expr, C_old: Expr, F: Expr, part: Part) -> Expr:
    """(tr Cⁿ) I − (tr Cⁿ)² Cⁿ⁺¹ + Fⁿ⁺¹, where c is ``part`` of Cⁿ⁺¹. No component sees another."""
    return part(tr(C_old) * Identity(2) + F) - tr(C_old) ** 2 * c


def trace_part(C: Expr) -> Expr:
    return as_vector([tr(C)])


def part_along(E: fd.Constant) -> Part:
    return lambda C: as_vector([inner(C, E)])


def from_parts(trace: np.ndarray, difference: np.ndarray, shear: np.ndarray) -> np.ndarray:
    """Return the components of C from each C : E, that is from C11 + C22, C11 − C22 and 2 C12."""
    matrices = np.array([[trace + difference, shear], [shear, trace - difference]]) / 2
    return PLANE.pack(np.moveaxis(matrices, -1, 0))
