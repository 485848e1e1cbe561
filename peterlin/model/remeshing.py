"""The same problem on another mesh of its domain."""

from typing import Any

import firedrake as fd
from ufl.core.expr import Expr

from peterlin.mesh.transfer import moved
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.kinds import ElasticFluid
from peterlin.model.problem import Exact, Problem


def on_mesh(problem: Problem, mesh: fd.MeshGeometry, fluid: Fluid) -> Problem:
    """It has this ``fluid``, and shares the Constants of ``problem``."""

    def all_moved(data: dict[str, Expr | None]) -> dict[str, Any]:
        return {name: moved(value, mesh, name) for name, value in data.items() if value is not None}

    names = ("u0", "f", "C0", "F") if isinstance(fluid, ElasticFluid) else ("u0", "f")
    return Problem(
        mesh,
        fluid=fluid.replace(),
        boundaries={tag: type(given)(**all_moved(given.data)) for tag, given in problem.boundaries.items()},
        exact=Exact(**all_moved(vars(problem.exact))) if problem.exact else None,
        time=problem.time if problem.is_timed else None,
        parameters=problem.parameters,
        axis=problem.axis,
        swirl=problem.swirl,
        **all_moved({name: getattr(problem, name) for name in names}),
    )
