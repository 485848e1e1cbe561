"""What is measured on a solution: at every step cheaply, and against an exact solution on request."""

import math

import firedrake as fd
import numpy as np
from ufl import grad, inner
from ufl.core.expr import Expr

from peterlin.base.invariants import determinant, half_trace, least_eigenvalue
from peterlin.discretisation.projection import data_degree
from peterlin.discretisation.scheme import Scheme
from peterlin.flow.snapshot import LogSnapshot, Snapshot
from peterlin.mesh.cells import positions, to_reference
from peterlin.mesh.checks import cell_vertices
from peterlin.mesh.reference import lattice
from peterlin.mesh.sampling import Integrals, basis, cell_values, combine, degree_of, sample
from peterlin.model.fluids.tensors import plane

# From three components to a 2 x 2 matrix.
MATRIX = [[0, 1], [1, 2]]


class Observer:
    """Extremes are taken over a lattice in each cell, of order 2k for degree k.

    For degree 1 the vertices suffice: the least eigenvalue is concave, so there its minimum is exact.
    """

    def __init__(self, scheme: Scheme) -> None:
        self._scheme, self._state, self._law, mesh = scheme, scheme.state, scheme.law, scheme.problem.mesh
        velocities, conformations = self._state.u.function_space(), self._state.c.function_space()
        self._comm, self._vertices, k = mesh.comm, cell_vertices(mesh), degree_of(self._state.c)
        self._integrals = Integrals(mesh, 2 * degree_of(self._state.u) + 2 * self._law.has_range)
        self._u_at_rule, self._c_at_rule = (
            basis(space, self._integrals.points) for space in (velocities, conformations)
        )
        self._to_reference, self._points = to_reference(self._vertices), lattice(1 if k == 1 else 2 * k)
        self._c_at_lattice = basis(conformations, self._points)
        self._u_derivatives = [basis(velocities, lattice(degree_of(self._state.u)), d) for d in ((1, 0), (0, 1))]

    def measure(self) -> dict[str, float]:
        u, c = cell_values(self._state.u), cell_values(self._state.c)
        divergence = sum(
            combine(derivative, u[..., :1] * self._to_reference[:, :1, None, axis])
            + combine(derivative, u[..., 1:] * self._to_reference[:, 1:, None, axis])
            for axis, derivative in enumerate(self._u_derivatives)
        )
        totals = self._integrals(self._law.observables(combine(self._c_at_rule, c)))
        # In creeping flow, per unit density.
        kinetic_energy = (
            (float(self._law.density) or 1) * float(self._integrals(combine(self._u_at_rule, u) ** 2).sum()) / 2
        )
        C = self._law.components(combine(self._c_at_lattice, c))
        least, x, y = min(self._comm.allgather(self._least(least_eigenvalue(C), self._points)))
        local = [determinant(C), C[..., 0], -2 * half_trace(C), -np.abs(divergence)]
        minima = np.min(self._comm.allgather([values.min(initial=np.inf) for values in local]), axis=0)
        return {
            "energy": kinetic_energy * bool(float(self._law.density)) + float(totals[6]),
            "kinetic_energy": kinetic_energy,
            "trace_integral": float(2 * half_trace(totals)),
            "min_eigenvalue": least,
            "min_eigenvalue_x": x,
            "min_eigenvalue_y": y,
            "min_det": float(minima[0]),
            "min_c11": float(minima[1]),
            "max_trace": float(-minima[2]),
            "max_div": float(-minima[3]),
        }

    def largest_stress(self) -> str:
        stress = self._law.observables(sample(self._state.c, self._points))[..., 3:6]
        size, x, y = min(self._comm.allgather(self._least(-np.abs(stress).max(axis=-1), self._points)))
        return f"The stress is largest at ({x:.4g}, {y:.4g}), where it is {-size:.3g}."

    def fields(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """At the same reference points in each of this rank's cells: arrays (cell, point, ...)."""
        return self.named(*(sample(function, points) for function in (self._state.u, self._state.p, self._state.c)))

    def named(self, u: np.ndarray, p: np.ndarray, c: np.ndarray) -> dict[str, np.ndarray]:
        found = self._law.observables(c)
        return {"u": u, "p": p[..., 0], "C": found[..., MATRIX], "stress": found[..., 3:][..., MATRIX]}

    def snapshot(self) -> Snapshot:
        """The whole solution, on every rank."""
        state, law, order = self._state, self._law, degree_of(self._state.u)
        u, p, c = (sample(function, lattice(order)) for function in (state.u, state.p, state.c))
        parts = (np.concatenate(self._comm.allgather(part)) for part in (self._vertices, u, p, law.carried(c)[..., :3]))
        return (LogSnapshot if law.logarithmic else Snapshot)(self._scheme.time, order, *parts)

    def errors(self) -> dict[str, float]:
        """At the problem's time. H¹ is the full broken norm, and C is measured in the plane, in the Frobenius norm."""
        problem, state = self._scheme.problem, self._state
        assert problem.exact is not None
        dx = fd.dx(problem.mesh, degree=data_degree(degree_of(state.c)))

        def squared(error: Expr) -> float:
            return float(fd.assemble(inner(error, error) * dx))

        u, p = state.u - problem.exact.u, state.p - problem.exact.p
        C = self._law.conformation(state.c) - plane(problem.exact.C)
        if problem.pressure_is_free:
            p -= fd.Constant(fd.assemble(p * dx) / self._integrals.area)
        u_l2, c_l2 = squared(u), squared(C)
        squares = {
            "u_l2": u_l2,
            "u_h1": u_l2 + squared(grad(u)),
            "p_l2": squared(p),
            "c_l2": c_l2,
            "c_h1": c_l2 + squared(grad(C)),
        }
        return {name: math.sqrt(value) for name, value in squares.items()}

    def _least(self, values: np.ndarray, points: np.ndarray) -> tuple[float, float, float]:
        """The least of an array (cell, point), and where it is."""
        if not len(values):
            return math.inf, 0.0, 0.0
        cell, point = np.unravel_index(values.argmin(), values.shape)
        x, y = positions(self._vertices[cell], points)[point]
        return float(values[cell, point]), float(x), float(y)
