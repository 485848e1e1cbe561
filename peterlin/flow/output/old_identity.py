"""The identity of a run in checkpoint formats 1 and 2. This must not change, or they would no longer open."""

from typing import Any

import firedrake as fd
import numpy as np
from ufl import Measure, inner
from ufl.core.expr import Expr

from peterlin.discretisation.base import Discretisation
from peterlin.model.boundaries import is_default
from peterlin.model.expressions import flattened


def old_identity(discretisation: Discretisation, first_time: float) -> dict[str, Any]:
    """The final time, the solver and the number of ranks are left out: they may change.

    ``first_time`` is that of the first step, or 0 in a steady flow.
    """
    problem = discretisation.problem
    settings = discretisation.settings
    mesh = discretisation.problem.mesh
    cells = discretisation.geometry.cells
    centres = cells.centres
    moments = np.column_stack([np.ones(len(centres)), centres, centres.prod(axis=1), centres**2, cells.sizes])
    conditions = {tag: b for tag, b in sorted(problem.given_boundaries.items()) if not is_default(b, tag, problem.tags)}
    fluid = vars(problem.fluid)
    parameters: dict[str, Any] = {
        "the fluid": type(problem.fluid).__name__,
        **{name: value for name, value in fluid.items() if isinstance(value, bool | str)},
        **problem.fluid.parameters,
        "log_conformation": discretisation.law.logarithmic,
        "the time step (final_time/steps)": settings.tau,
        **{
            name: getattr(settings, name)
            for name in ("scheme", "degree", "unscaled_penalty", "time_order", "keep_positive")
        },
        **discretisation.penalty_values,
        "the mesh's number of cells (2n²)": discretisation.geometry.cell_count,
        "the mesh": mesh.comm.allreduce(cells.sizes @ moments).tolist(),
        "boundaries": ", ".join(f"{tag}: {type(b).__name__}" for tag, b in conditions.items()) or "all walls",
    }
    data = {name: (getattr(problem, name), discretisation.geometry.dx(6)) for name in ("u0", "C0", "f", "F")}
    for tag, b in conditions.items():
        data |= {f"{name} on boundary {tag}": (v, discretisation.geometry.ds(6, tag)) for name, v in b.data.items()}
    now = float(problem.time)
    for name, (value, measure) in data.items():
        problem.time.assign(0.0 if name in ("u0", "C0") else first_time)
        parameters[name] = _fingerprint(discretisation, value, measure)
    problem.time.assign(now)
    return parameters


def _fingerprint(discretisation: Discretisation, value: Expr, measure: Measure) -> list[float]:
    """Return a moment of the data, with a weight that has no symmetry, and its norm."""
    x, y = discretisation.geometry.x
    value = flattened(value)
    weights = fd.as_vector(np.arange(1.0, 1 + len(value)).tolist())
    moment = fd.assemble(inner(value, weights) * fd.cos(0.3 + x + 2 * y) * measure)
    return np.nan_to_num([moment, np.sqrt(fd.assemble(inner(value, value) * measure))]).tolist()
