"""The two examples of Section 5. Each carries the paper's final time, time step and penalties as its defaults."""

import firedrake as fd
import numpy as np
from ufl import as_matrix, as_vector, pi, sin, sqrt
from ufl.core.expr import Expr

from peterlin.base.errors import check_count
from peterlin.base.memory import check_fits
from peterlin.mesh.checks import checked_geometry
from peterlin.model.problem import Exact, Problem


def unit_square(n: int, *, graded: bool = False) -> fd.MeshGeometry:
    """Return n x n squares, cut from upper left to lower right. The other diagonal doubles Example 1's error in u.

    If ``graded``, the squares at the walls are a fifth as wide, and those in the middle 1.8 times.
    """
    n = check_count("n", n)
    check_fits(2 * n**2)
    mesh = fd.UnitSquareMesh(n, n, diagonal="left")
    if graded:
        mesh.coordinates.dat.data[:] -= 0.8 * np.sin(2 * np.pi * mesh.coordinates.dat.data_ro) / (2 * np.pi)
    return mesh


def _mesh_or_square(n: int, mesh: fd.MeshGeometry | None) -> fd.MeshGeometry:
    if mesh is None:
        return unit_square(n)
    checked_geometry(mesh)
    return mesh


def _curl(stream_function: Expr) -> Expr:
    return as_vector([-stream_function.dx(1), stream_function.dx(0)])


def example1(n: int = 32, *, nu: float = 1.0, eps: float = 1.0, mesh: fd.MeshGeometry | None = None) -> Problem:
    """Return the paper's Example 1: a smooth exact solution, its equation (5.1).

    The problem carries the paper's final time, time step and penalties, as defaults for ``Simulation``.

    Args:
        n: The unit square has n x n squares, each cut in two. By default 32.
        nu: The viscosity, dimensionless. By default 1.
        eps: The diffusivity of C, dimensionless. By default 1.
        mesh: Another mesh, in place of that square. By default none.
    """
    mesh = _mesh_or_square(n, mesh)
    x, y = fd.SpatialCoordinate(mesh)
    t = fd.Constant(0.0)
    bump = sin(pi * x) ** 2 * sin(pi * y) ** 2
    phi = sqrt(3) / (2 * pi) * bump * sin(pi * (x + y + t))
    C11 = bump * sin(pi * (x + t)) / 2 + 1
    C22 = bump * sin(pi * (y + t)) / 2 + 1
    C12 = pi / sqrt(3) * phi
    exact = Exact(u=_curl(phi), p=sin(pi * (x + 2 * y + t)), C=as_matrix([[C11, C12], [C12, C22]]))
    problem = Problem(mesh, nu=nu, eps=eps, exact=exact, time=t)
    # T/τ = 819.2 for the paper's τ = 2⁻¹², which we read as 820 equal steps.
    problem.defaults = {"final_time": 0.2, "tau": 0.2 / 820, "alpha": 8, "beta": 300 if eps == 1e-3 else 10}
    return problem


def example2(n: int = 64, *, nu: float = 1e-2, eps: float = 1e-4, mesh: fd.MeshGeometry | None = None) -> Problem:
    """Return the paper's Example 2: a vortex driven by a rotational body force, with C initially at rest.

    The problem carries the paper's final time, time step and penalties, as defaults for ``Simulation``.

    Args:
        n: The unit square has n x n squares, each cut in two. By default 64.
        nu: The viscosity, dimensionless. By default 0.01.
        eps: The diffusivity of C, dimensionless. By default 1e-4.
        mesh: Another mesh, in place of that square. By default none.
    """
    mesh = _mesh_or_square(n, mesh)
    x, y = fd.SpatialCoordinate(mesh)
    psi = -200 * (x * (1 - x) * y * (1 - y)) ** 2
    problem = Problem(mesh, nu=nu, eps=eps, u0=_curl(psi), f=as_vector([-70 * (y - 0.5), 70 * (x - 0.5)]))
    problem.defaults = {"final_time": 1.0, "tau": 0.01, "alpha": 600, "beta": 600}
    return problem
