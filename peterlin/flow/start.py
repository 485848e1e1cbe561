"""Initial data from an earlier solution, on any mesh and of any degree."""

import copy
from typing import NamedTuple

from ufl import as_tensor
from ufl.core.expr import Expr
from ufl.domain import extract_unique_domain

from peterlin.base.components import PLANE, WITH_C33, larger
from peterlin.discretisation.base import Discretisation
from peterlin.discretisation.physics.rheology import Functions
from peterlin.mesh.transfer import moved
from peterlin.model.expressions import resized
from peterlin.model.fluids.laws import law_type
from peterlin.model.fluids.tensors import components, symmetric
from peterlin.model.problem import Problem


class Start(NamedTuple):
    """A velocity, each mode's C with its C33, and the fields of any ``added`` physics by name."""

    u: Expr
    conformations: list[Expr]
    added: dict[str, Expr]

    @classmethod
    def of(cls, discretisation: Discretisation, u: Expr, functions: Functions) -> "Start":
        added = {name: functions[name] for name in discretisation.added_fields}
        return cls(u, discretisation.rheology.conformations(functions), added)


def started_from(problem: Problem, start: Start) -> Problem:
    """A free surface takes the start's shape. A longer jet goes on as the start's ends."""
    if not problem.spines:
        return _with_fields(problem, start)
    with problem.spines.cut_off(problem.spines.take_shape_of(extract_unique_domain(start.u))):
        return _with_fields(problem, start)


def _with_fields(problem: Problem, start: Start) -> Problem:
    """C33 is kept only where it has a value of its own, and the new fluid a place for it. So is a swirl."""
    fluid = problem.fluid
    law = law_type(fluid)
    started = copy.copy(problem)
    started.u0 = resized(moved(start.u, problem.mesh, "start"), problem.geometry.components)
    if "C0" in law.data_names and len(start.conformations) == len(fluid.modes):
        first = start.conformations[0]
        keeps_C33 = fluid.is_polymer and first.ufl_shape == law.rest_conformation(fluid).shape and first[2, 2] != 1
        layout = larger(WITH_C33, problem.geometry.tensors) if keeps_C33 else PLANE
        kept = [symmetric(components(C, layout), layout) for C in start.conformations]
        started.C0 = moved(kept[0] if len(kept) == 1 else as_tensor(kept), problem.mesh, "start")
    if problem.physics or problem.heat:
        added = {name: moved(value, problem.mesh, "start") for name, value in start.added.items()}
        started.initial_fields = problem.initial_fields | added
    return started
