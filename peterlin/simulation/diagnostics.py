"""What is measured on a solution: at every step cheaply, and against an exact solution on request."""

import math
from typing import Any

import firedrake as fd
import numpy as np
from ufl import grad, inner

from peterlin.arrays.triangles import to_reference
from peterlin.arrays.invariants import determinant, half_trace, least_eigenvalue
from peterlin.arrays.lattice import lattice
from peterlin.meshes.checks import cell_vertices
from peterlin.problem.problem import Problem
from peterlin.schemes.projection import data_degree
from peterlin.meshes.sampling import Integrals, basis, cell_values, combine, sample
from peterlin.schemes.state import State
from peterlin.schemes.tensors import symmetric
from peterlin.arrays.snapshot import Snapshot


def _degree(function: Any) -> int:
    return int(function.ufl_element().embedded_superdegree)


class Observer:
    """Extremes are taken over a lattice in each cell, of order 2k for degree k.

    For degree 1 the vertices suffice: the least eigenvalue is concave, so there its minimum is exact.
    """

    def __init__(self, state: State) -> None:
        self._state, self._comm = state, state.u.comm
        velocities, conformations = state.u.function_space(), state.c.function_space()
        self._u_integrals, self._c_integrals = Integrals(velocities), Integrals(conformations)
        self._vertices = cell_vertices(velocities.mesh())
        self._to_reference = to_reference(self._vertices)
        self._points = lattice(1 if _degree(state.c) == 1 else 2 * _degree(state.c))
        self._c_basis = basis(conformations, self._points)
        self._u_derivatives = [basis(velocities, lattice(_degree(state.u)), d) for d in ((1, 0), (0, 1))]

    def measure(self) -> dict[str, float]:
        u, c_nodal = cell_values(self._state.u), cell_values(self._state.c)
        c = combine(self._c_basis, c_nodal)
        divergence = sum(
            combine(derivative, u[..., :1] * self._to_reference[:, :1, None, axis])
            + combine(derivative, u[..., 1:] * self._to_reference[:, 1:, None, axis])
            for axis, derivative in enumerate(self._u_derivatives)
        )
        kinetic_energy = self._u_integrals.of_square(u) / 2
        least, x, y = min(self._comm.allgather(self._least_eigenvalue(c)))
        local = [determinant(c), c[..., 0], -2 * half_trace(c), -np.abs(divergence)]
        minima = np.min(self._comm.allgather([values.min(initial=np.inf) for values in local]), axis=0)
        return {
            "energy": kinetic_energy + self._c_integrals.of_square(half_trace(c_nodal)[..., None]),
            "kinetic_energy": kinetic_energy,
            "trace_integral": float(2 * half_trace(self._c_integrals.of(self._state.c))),
            "min_eigenvalue": least,
            "min_eigenvalue_x": x,
            "min_eigenvalue_y": y,
            "min_det": float(minima[0]),
            "min_c11": float(minima[1]),
            "max_trace": float(-minima[2]),
            "max_div": float(-minima[3]),
        }

    def _least_eigenvalue(self, c: np.ndarray) -> tuple[float, float, float]:
        if not len(c):
            return math.inf, 0.0, 0.0
        values = least_eigenvalue(c)
        cell, point = np.unravel_index(values.argmin(), values.shape)
        corners = self._vertices[cell]
        x, y = corners[0] + self._points[point] @ (corners[1:] - corners[0])
        return float(values[cell, point]), float(x), float(y)


def error_norms(problem: Problem, state: State) -> dict[str, float]:
    """Errors at the problem's time. H¹ is the full broken norm, and C is measured in the Frobenius norm."""
    assert problem.exact is not None
    dx = fd.dx(problem.mesh, degree=data_degree(_degree(state.c)))

    def squared(error: Any) -> float:
        return float(fd.assemble(inner(error, error) * dx))

    u, p, C = state.u - problem.exact.u, state.p - problem.exact.p, symmetric(state.c) - problem.exact.C
    if problem.pressure_is_free:
        p -= fd.Constant(fd.assemble(p * dx) / Integrals(state.p.function_space()).area)
    u_l2, c_l2 = squared(u), squared(C)
    squares = {
        "u_l2": u_l2,
        "u_h1": u_l2 + squared(grad(u)),
        "p_l2": squared(p),
        "c_l2": c_l2,
        "c_h1": c_l2 + squared(grad(C)),
    }
    return {name: math.sqrt(value) for name, value in squares.items()}


def take_snapshot(u: Any, p: Any, c: Any, time: float) -> Snapshot:
    """The whole solution, on every rank."""
    order = _degree(u)
    local = [cell_vertices(u.function_space().mesh()), *(sample(function, lattice(order)) for function in (u, p, c))]
    return Snapshot(time, order, *(np.concatenate(u.comm.allgather(part)) for part in local))
