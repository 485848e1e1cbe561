"""The same problem, with room for disturbances that vary along the third direction."""

import copy

import firedrake as fd
import numpy as np
import ufl

from peterlin.base.errors import InputError
from peterlin.mesh.axis import Axisymmetric
from peterlin.mesh.spatial import Duct
from peterlin.model.expressions import resized
from peterlin.model.fluids.laws import law_type
from peterlin.model.problem import Problem


def check_has_third_direction(problem: Problem) -> None:
    if type(problem.fluid.in_space()) is not type(problem.fluid):
        raise InputError(
            f"in the plane, {type(problem.fluid).__name__} has a 2 x 2 C, and so knows no third direction. With a "
            "3 x 3 C its steady flow is another one. Give the Problem duct=True to solve for that."
        )


def with_third_direction(problem: Problem) -> Problem:
    """Return a copy with three components and a ``third_coordinate``. It shares the mesh and all Constants."""
    geometry = Axisymmetric(problem.mesh, problem.axis, swirl=True) if problem.axis else Duct(problem.mesh)
    geometry.third_coordinate = ufl.variable(0)
    own = copy.copy(problem)
    own.geometry = geometry
    own.tags = problem.tags.on(geometry)
    own.u0 = fd.Constant(np.zeros(geometry.components))
    own.C0 = fd.Constant(law_type(problem.fluid).rest_conformation(problem.fluid))
    own.f = resized(problem.f, geometry.components)
    own.boundaries = dict(problem.boundaries)
    for tag, condition in problem.boundaries.items():
        if (u := condition.data.get("u")) is not None:
            own.boundaries[tag] = type(condition)(**condition.data | {"u": resized(u, geometry.components)})
    return own
