"""The same problem on another mesh of its domain."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import firedrake as fd
from ufl.core.expr import Expr

from peterlin.mesh.spines import Spines, movable_mesh
from peterlin.mesh.transfer import carried, moved
from peterlin.model.fluids.laws import law_type
from peterlin.model.point import Point
from peterlin.model.problem import Exact, Problem

Transfer = Callable[[Expr, fd.MeshGeometry, str], Expr]


def on_mesh(problem: Problem, mesh: fd.MeshGeometry, point: Point, transfer: Transfer = moved) -> Problem:
    """Return the problem on ``mesh``, with the parameters of a ``point``. It shares the Constants of ``problem``."""

    def all_moved(data: dict[str, Expr | None]) -> dict[str, Any]:
        return {name: transfer(value, mesh, name) for name, value in data.items() if value is not None}

    heat = None
    if thermal := problem.thermal:
        conditions = {tag: type(given)(**all_moved(given.data)) for tag, given in thermal.boundaries.items()}
        heat = replace(thermal.with_numbers(point.data), boundaries=conditions, **all_moved({"source": thermal.source}))
    fluid = point.fluid
    names = ("u0", "f", *law_type(fluid).data_names)
    remeshed = Problem(
        mesh,
        fluid=fluid.replace(),
        boundaries={tag: type(given)(**all_moved(given.data)) for tag, given in problem.boundaries.items()},
        exact=Exact(**all_moved(vars(problem.exact))) if problem.exact else None,
        time=problem.time if problem.is_timed else None,
        axis=problem.axis,
        swirl=problem.swirl,
        duct=problem.duct,
        heat=heat,
        **all_moved({name: getattr(problem, name) for name in names}),
    )
    remeshed.parameters = dict(problem.parameters)
    remeshed.physics = list(problem.physics)
    return remeshed


def on_moving_mesh(drawn: Problem, degree: int) -> Problem:
    """Return a private copy of a problem with free surfaces, on a mesh of its own that moves with them.

    Their slopes have the ``degree`` of the flow, so the cells have one more.
    """
    mesh = movable_mesh(drawn.geometry, max(degree + 1, drawn.geometry.order))
    own = on_mesh(drawn, mesh, Point(drawn.fluid, drawn.parameter_values), carried).private_copy()
    own.initial_fields = {name: carried(value, mesh, name) for name, value in drawn.initial_fields.items()}
    own.spines = Spines(own.geometry, own.surfaces, degree + 1)
    own.drawn = drawn
    return own
