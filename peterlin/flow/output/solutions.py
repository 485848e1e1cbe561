"""Reading a stored solution, whatever unknown it has for C."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import firedrake as fd
from ufl import as_vector
from ufl.core.expr import Expr

from peterlin.base.components import tensor_components
from peterlin.base.errors import InputError
from peterlin.base.runtime import on_root
from peterlin.flow.output import checkpoint
from peterlin.flow.output import folder as files
from peterlin.flow.velocity_field import VelocityField
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.sampling import degree_of
from peterlin.model.fluids.conformation import Direct, Logarithmic
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.tensors import components
from peterlin.model.problem import Problem
from peterlin.pointwise.function import PointFunction


def stored_solution(folder: Path, problem: Problem) -> tuple[Expr, list[Expr]]:
    """Return u and each mode's C, from the last checkpoint in the output folder of a run or of a sweep."""

    def find() -> tuple[Path, checkpoint.Description]:
        files.check_length(folder)
        if not (found := [path for path in (*files.solutions(folder), folder / files.CHECKPOINT) if path.exists()]):
            raise InputError(f"'{folder}' holds no solution to start from")
        return found[-1], checkpoint.describe(found[-1])

    path, description = on_root(problem.mesh.comm, find)
    u, c = checkpoint.read(path, ("u", "c"), description, problem.mesh.comm)
    velocity = VelocityField(u, Geometry(u.function_space().mesh())).function
    return velocity, [form.tensor(own) for form, own in _stored_modes(c, description.unknown)]


def describe_unknown(law: ConstitutiveLaw) -> dict[str, Any]:
    if not isinstance(law, ElasticLaw):
        return {"modes": 0}
    bounds = [mode.fluid.max_trace for mode in law.modes]
    unknown = {"dimension": law.dimension, "logarithmic": law.logarithmic}
    return unknown | ({"max_trace": bounds[0]} if len(bounds) == 1 else {"max_trace": bounds, "modes": len(bounds)})


def recoded(c: fd.Function, unknown: dict[str, Any], law: ConstitutiveLaw) -> fd.Function:
    """Return a stored ``c`` of one mode with as many components as ``law`` has: one may have a C33, and one not."""
    assert isinstance(law, ElasticLaw)
    ((form, _),) = _stored_modes(c, unknown)
    C = PointFunction(lambda c: components(form.tensor(c), law.layout), len(c))(c.dat.data_ro)
    result = fd.Function(fd.VectorFunctionSpace(c.function_space().mesh(), "DG", degree_of(c), dim=law.size))
    result.dat.data_wo[:] = law.form.encode(C)
    return result


def _stored_modes(c: fd.Function, unknown: dict[str, Any]) -> Iterator[tuple[Direct, Expr]]:
    """Yield each mode's form, with its part of ``c``."""
    count = unknown.get("modes", 1)
    for number in range(count):
        layout = tensor_components(len(c) // count)
        own = as_vector(list(c)[number * layout.size : (number + 1) * layout.size])
        if unknown["logarithmic"]:
            bound = unknown["max_trace"] if count == 1 else unknown["max_trace"][number]
            yield Logarithmic(layout, unknown["dimension"], bound), own
        else:
            yield Direct(layout, unknown["dimension"]), own
