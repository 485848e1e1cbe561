"""Starting from an earlier solution, on any mesh and of any degree."""

import copy

from ufl.core.expr import Expr

from peterlin.mesh.transfer import moved
from peterlin.model.fluids.tensors import plane
from peterlin.model.problem import Problem


def started_from(problem: Problem, u: Expr, C: Expr) -> Problem:
    """C33 is kept only where it has a value of its own, and the new fluid a place for it."""
    keeps_C33 = problem.fluid.is_polymer and C.ufl_shape == problem.fluid.rest.shape and C[2, 2] != 1
    started = copy.copy(problem)
    started.u0 = moved(u, problem.mesh, "start")
    started.C0 = moved(C if keeps_C33 else plane(C), problem.mesh, "start")
    return started
