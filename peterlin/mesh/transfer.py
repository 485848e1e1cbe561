"""Functions of one mesh on another, however each is numbered and distributed."""

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.flow.snapshot import monomials
from peterlin.mesh.cells import positions
from peterlin.mesh.checks import cell_vertices, check_mesh
from peterlin.mesh.locating import locate
from peterlin.mesh.reference import lattice
from peterlin.mesh.sampling import degree_of, fit, mean_rule, sample


def transfer(source: fd.Function, target: fd.Function, name: str) -> None:
    """Exact where the target's cells lie in the source's. A point just outside, as at a curved wall, moves inside."""
    order, comm, rule = max(degree_of(source), 1), source.comm, mean_rule(target.function_space())
    parts = cell_vertices(source.function_space().mesh()), sample(source, lattice(order))
    vertices, values = (np.concatenate(comm.allgather(part)) for part in parts)
    points = positions(cell_vertices(target.function_space().mesh()), rule[0])
    cells, reference, outside = locate(vertices, points.reshape(-1, 2))
    if max(target.comm.allgather(outside.max(initial=0))) > 1:
        raise InputError(f"{name} is defined on another mesh, which does not cover this one")
    reference = reference.clip(0)
    reference /= np.maximum(reference.sum(axis=1, keepdims=True), 1)
    weights = monomials(reference, order) @ np.linalg.inv(monomials(lattice(order), order))
    found = np.einsum("pn,pnk->pk", weights, values[cells])
    fit(target, rule, found.reshape(*points.shape[:2], values.shape[2]))


def moved(expression: Expr, mesh: fd.MeshGeometry, name: str) -> Expr:
    """The same expression, of functions on ``mesh``. So a C that is an exponential stays one, and positive."""
    replacements = {}
    for terminal in ufl.corealg.traversal.traverse_unique_terminals(expression):
        if isinstance(terminal, ufl.SpatialCoordinate):
            replacements[terminal] = fd.SpatialCoordinate(mesh)
        elif isinstance(terminal, fd.Function) and (home := ufl.domain.extract_unique_domain(terminal)) is not mesh:
            check_mesh(home)
            degree, shape, source = degree_of(terminal), terminal.ufl_shape, terminal
            if terminal.ufl_element().pullback != ufl.identity_pullback:
                source = fd.Function(_discontinuous(home, degree, shape)).interpolate(terminal)
            replacements[terminal] = fd.Function(_discontinuous(mesh, degree + 1, shape))
            transfer(source, replacements[terminal], name)
    return ufl.replace(expression, replacements)


def _discontinuous(mesh: fd.MeshGeometry, degree: int, shape: tuple[int, ...]) -> fd.FunctionSpace:
    return fd.TensorFunctionSpace(mesh, "DG", degree, shape=shape) if shape else fd.FunctionSpace(mesh, "DG", degree)
