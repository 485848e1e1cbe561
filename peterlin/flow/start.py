"""Starting from an earlier solution, on any mesh and of any degree."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

from ufl import as_tensor
from ufl.core.expr import Expr

from peterlin.base.components import PLANE, WITH_C33, larger
from peterlin.mesh.transfer import moved
from peterlin.model.expressions import resized
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.kinds import ElasticFluid
from peterlin.model.fluids.tensors import components, symmetric
from peterlin.model.problem import Problem


class Start(NamedTuple):
    """A velocity, and each mode's C with its C33."""

    u: Expr
    conformations: list[Expr]

    @classmethod
    def of(cls, u: Expr, c: Expr, law: ConstitutiveLaw) -> "Start":
        modes = law.of_each_mode(c) if isinstance(law, ElasticLaw) else []
        return cls(u, [mode.form.tensor(own) for mode, own in modes])


def started_from(problem: Problem, u: Expr, conformations: Sequence[Expr]) -> Problem:
    """C33 is kept only where it has a value of its own, and the new fluid a place for it. So is a swirl."""
    fluid = problem.fluid
    started = copy.copy(problem)
    started.u0 = resized(moved(u, problem.mesh, "start"), problem.geometry.components)
    if isinstance(fluid, ElasticFluid) and len(conformations) == len(fluid.modes):
        first = conformations[0]
        keeps_C33 = fluid.is_polymer and first.ufl_shape == fluid.rest.shape and first[2, 2] != 1
        layout = larger(WITH_C33, problem.geometry.tensors) if keeps_C33 else PLANE
        kept = [symmetric(components(C, layout), layout) for C in conformations]
        started.C0 = moved(kept[0] if len(kept) == 1 else as_tensor(kept), problem.mesh, "start")
    return started
