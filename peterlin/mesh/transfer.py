"""The transfer of functions from one mesh to another, however each is numbered and distributed."""

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.base.runtime import everywhere
from peterlin.mesh.checks import checked_geometry
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.sampling import degree_of, fit, mean_rule

# How far outside the source's mesh a point may lie, as a fraction of a cell: two polygons for one curve differ.
REACH = 0.5


def transfer(source: fd.Function, target: fd.Function, name: str) -> None:
    """Project ``source`` onto ``target``. That is exact where the target's cells lie in the source's."""
    rule = mean_rule(target.function_space())
    points = Geometry(target.function_space().mesh()).cells.positions(rule[0])
    home = source.function_space().mesh()
    # Firedrake leaves the tolerance on the mesh, where it would affect the user's own evaluations.
    tolerance = home.tolerance
    try:
        evaluator = fd.PointEvaluator(
            home,
            points.reshape(-1, Geometry.dimension),
            tolerance=REACH,
            missing_points_behaviour="ignore",
            redundant=False,
        )
        values = np.reshape(evaluator.evaluate(source), (*points.shape[:-1], source.dat.cdim))
    finally:
        home.tolerance = tolerance
    if not everywhere(target.comm, np.isfinite(values).all()):
        raise InputError(f"{name} is defined on another mesh, which does not cover this one")
    fit(target, rule, values)


def moved(expression: Expr, mesh: fd.MeshGeometry, name: str) -> Expr:
    """Return ``expression`` with its functions transferred to ``mesh``. If C is an exponential, it stays positive."""
    replacements = {}
    for terminal in ufl.corealg.traversal.traverse_unique_terminals(expression):
        if isinstance(terminal, ufl.classes.GeometricQuantity):
            replacements[terminal] = type(terminal)(mesh)
        elif isinstance(terminal, fd.Function) and (home := ufl.domain.extract_unique_domain(terminal)) is not mesh:
            checked_geometry(home)
            degree = degree_of(terminal)
            shape = terminal.ufl_shape
            source = terminal
            if terminal.ufl_element().pullback != ufl.identity_pullback:
                # On a curved cell such a function is no polynomial.
                more = home.coordinates.ufl_element().degree() - 1
                source = fd.Function(_discontinuous(home, degree + more, shape)).interpolate(terminal)
            replacements[terminal] = fd.Function(_discontinuous(mesh, degree + 1, shape))
            transfer(source, replacements[terminal], name)
    return ufl.replace(expression, replacements)


def carried(expression: Expr, mesh: fd.MeshGeometry, name: str = "") -> Expr:
    """Return ``expression`` on a ``mesh`` of the same topology. Its functions share their values, node by node."""
    replacements = {}
    for terminal in ufl.corealg.traversal.traverse_unique_terminals(expression):
        if isinstance(terminal, ufl.classes.GeometricQuantity):
            replacements[terminal] = type(terminal)(mesh)
        elif isinstance(terminal, fd.Function):
            replacements[terminal] = fd.Function(fd.FunctionSpace(mesh, terminal.ufl_element()), val=terminal.dat)
    return ufl.replace(expression, replacements)


def _discontinuous(mesh: fd.MeshGeometry, degree: int, shape: tuple[int, ...]) -> fd.FunctionSpace:
    return fd.TensorFunctionSpace(mesh, "DG", degree, shape=shape) if shape else fd.FunctionSpace(mesh, "DG", degree)
