"""Starting from an earlier solution, on any mesh and of any degree."""

import copy

from ufl.core.expr import Expr

from peterlin.base.components import PLANE, WITH_C33, larger
from peterlin.mesh.transfer import moved
from peterlin.model.expressions import resized
from peterlin.model.fluids.tensors import components, symmetric
from peterlin.model.problem import Problem


def started_from(problem: Problem, u: Expr, C: Expr) -> Problem:
    """C33 is kept only where it has a value of its own, and the new fluid a place for it. So is a swirl."""
    keeps_C33 = problem.fluid.is_polymer and C.ufl_shape == problem.fluid.rest.shape and C[2, 2] != 1
    layout = larger(WITH_C33, problem.geometry.tensors) if keeps_C33 else PLANE
    started = copy.copy(problem)
    started.u0 = resized(moved(u, problem.mesh, "start"), problem.geometry.components)
    started.C0 = moved(symmetric(components(C, layout), layout), problem.mesh, "start")
    return started
