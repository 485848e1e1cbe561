"""Reading a stored solution, whatever unknown it has for C."""

from pathlib import Path
from typing import Any

import firedrake as fd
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
from peterlin.model.fluids.law import Law
from peterlin.model.fluids.tensors import components
from peterlin.model.problem import Problem
from peterlin.pointwise.function import PointFunction


def stored_solution(folder: Path, problem: Problem) -> tuple[Expr, Expr]:
    """u and C of the last checkpoint in the output folder of a run or of a sweep."""

    def find() -> tuple[Path, checkpoint.Description]:
        files.check_length(folder)
        if not (found := [path for path in (*files.solutions(folder), folder / files.CHECKPOINT) if path.exists()]):
            raise InputError(f"'{folder}' holds no solution to start from")
        return found[-1], checkpoint.describe(found[-1])

    path, description = on_root(problem.mesh.comm, find)
    u, c = checkpoint.read(path, ("u", "c"), description, problem.mesh.comm)
    unknown = description.unknown
    return VelocityField(u, Geometry(u.function_space().mesh())).function, _stored_form(len(c), unknown).tensor(c)


def recoded(c: fd.Function, unknown: dict[str, Any], law: Law) -> fd.Function:
    """Return a stored ``c`` with as many components as ``law`` has: one of the two may carry a C33 that the
    other lacks.
    """
    form = _stored_form(len(c), unknown)
    C = PointFunction(lambda c: components(form.tensor(c), law.layout), len(c))(c.dat.data_ro)
    result = fd.Function(fd.VectorFunctionSpace(c.function_space().mesh(), "DG", degree_of(c), dim=law.size))
    result.dat.data_wo[:] = law.form.encode(C)
    return result


def _stored_form(size: int, unknown: dict[str, Any]) -> Direct:
    if unknown["logarithmic"]:
        return Logarithmic(tensor_components(size), unknown["dimension"], unknown["max_trace"])
    return Direct(tensor_components(size), unknown["dimension"])
