"""What is measured on a solution: at every step cheaply, and against an exact solution on request."""

import math

import firedrake as fd
import numpy as np
from ufl import inner
from ufl.core.expr import Expr

from peterlin.base.invariants import determinant, least_eigenvalue
from peterlin.base.runtime import gathered, largest
from peterlin.discretisation.projection import data_degree
from peterlin.discretisation.scheme import Scheme
from peterlin.mesh.curved_cells import CurvedCells
from peterlin.mesh.geometry import Quadrature
from peterlin.mesh.reference import FIRST_DERIVATIVES, lattice
from peterlin.mesh.sampling import basis, cell_values, combine, degree_of, sample
from peterlin.mesh.snapshot import LogSnapshot, Snapshot, StressSnapshot
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.viscous_law import ViscousLaw


def by_mode(C: np.ndarray, count: int) -> dict[str, np.ndarray]:
    """Return the field C of so many modes by the names that it has in files: C alone, or C_1 and so on."""
    return {"C": C} if count == 1 else {f"C_{number + 1}": C[..., number, :, :] for number in range(count)}


class Observer:
    """Extremes are taken over a lattice in each cell, of order 2k for degree k.

    For degree 1 the vertices suffice: the least eigenvalue is concave, so there its minimum is exact.
    """

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        self._state = scheme.state
        self._law = scheme.law
        self._geometry = scheme.geometry
        self._comm = scheme.geometry.comm
        velocities = self._state.u.function_space()
        conformations = self._state.c.function_space()
        u_degree = degree_of(self._state.u)
        k = scheme.settings.degree

        # The stress of a C with a range may be no polynomial.
        self._quadrature = Quadrature(self._geometry, 2 * u_degree + (2 if self._law.has_range else 0))
        self._u_at_rule = basis(velocities, self._quadrature.points)
        self._c_at_rule = basis(conformations, self._quadrature.points)
        self._lattice = lattice(1 if k == 1 else 2 * k)
        self._c_at_lattice = basis(conformations, self._lattice)
        self._divergence_points = lattice(u_degree) if self._geometry.axis is None else self._quadrature.points
        self._u_slopes = [basis(velocities, self._divergence_points, derivative) for derivative in FIRST_DERIVATIVES]

    def measure(self) -> dict[str, float]:
        """Return the columns of the history that every scheme has."""
        law = self._law
        w = cell_values(self._state.u)
        c = cell_values(self._state.c)
        u = self._geometry.cells.pushed(combine(self._u_at_rule, w), self._quadrature.points)
        half_square = float(self._quadrature.integrate(u**2).sum()) / 2
        density = float(law.density)
        # In creeping flow the kinetic energy is that of a unit density.
        row = {"energy": 0.0, "kinetic_energy": (density or 1) * half_square}
        if isinstance(law, ElasticLaw):
            row |= self._of_conformation(law, c)
        elif isinstance(law, ViscousLaw):
            row["max_shear_rate"] = largest(self._comm, law.shear_rates(combine(self._c_at_lattice, c)))
            row["regularisation"] = 0.0 if law.is_linear else float(law.regularisation)
        row["energy"] += density * half_square
        return row | {"max_div": largest(self._comm, np.abs(self._divergence(w, u)))}

    def _of_conformation(self, law: ElasticLaw, c: np.ndarray) -> dict[str, float]:
        """Integrals are summed over the modes, and extremes are taken over them."""
        seen = law.active_components
        at_rule = law.split(combine(self._c_at_rule, c))
        totals = np.sum([self._quadrature.integrate(mode.observables(own)) for mode, own in at_rule], axis=0)
        C = np.array([mode.seen_conformation(own) for mode, own in law.split(combine(self._c_at_lattice, c))])
        least, x, y = self._least(least_eigenvalue(C, seen).min(axis=0))
        own = [determinant(C, seen), seen.entry(C, 0, 0), -seen.trace(C)]
        minima = np.min(self._comm.allgather([values.min(initial=np.inf) for values in own]), axis=0)
        min_det, min_c11, minus_max_trace = minima.tolist()
        return {
            "energy": law.observed.of(totals, "energy").item(),
            "trace_integral": float(seen.trace(law.observed.of(totals, "C"))),
            "min_eigenvalue": least,
            "min_eigenvalue_x": x,
            "min_eigenvalue_y": y,
            "min_det": min_det,
            "min_c11": min_c11,
            "max_trace": -minus_max_trace,
        }

    def _divergence(self, w: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Return ∇·u at points, or with an axis its mean in each cell. ``u`` is at the points of the quadrature."""
        geometry = self._geometry
        cells = geometry.cells
        points = self._divergence_points
        in_plane = w[..., : geometry.dimension]
        divergence = cells.divergence(np.array([combine(slopes, in_plane) for slopes in self._u_slopes]))
        if geometry.is_curved:
            divergence /= np.linalg.det(cells.deformation_gradients(points))
        if geometry.radial is None:
            return divergence
        divergence += u[..., geometry.radial] / cells.positions(points)[..., geometry.radial]
        return np.average(divergence, axis=1, weights=self._quadrature.weights)

    def largest_stress(self) -> str:
        """Return a sentence that says where the stress is largest."""
        stress = self._law.stresses(sample(self._state.c, self._lattice))
        minus_size, x, y = self._least(-np.abs(stress).max(axis=-1))
        return f"The stress is largest at ({x:.4g}, {y:.4g}), where it is {-minus_size:.3g}."

    def fields(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return the fields at the reference ``points`` of this rank's cells, as arrays (cell, point, ...)."""
        state = self._state
        return self.named(
            self._geometry.sample_velocity(state.u, points), sample(state.p, points), sample(state.c, points)
        )

    def named(self, u: np.ndarray, p: np.ndarray, c: np.ndarray) -> dict[str, np.ndarray]:
        """Turn arrays (..., component) of the unknowns into the fields that users see."""
        return {"u": u, "p": p.squeeze(-1), **self._law.fields(c)}

    def snapshot(self, mode: int | None = None) -> Snapshot:
        """Return the whole solution, on every rank: with the C of one ``mode``, from 0, or else with the stress."""
        state = self._state
        law = self._law
        order = degree_of(state.u)
        points = lattice(order)
        u = gathered(self._comm, self._geometry.sample_velocity(state.u, points))
        p = gathered(self._comm, sample(state.p, points))
        c = sample(state.c, points)
        if isinstance(law, ElasticLaw) and mode is not None:
            own_law, own = law.split(c)[mode]
            c = law.active_components.take(own_law.carried(own))
            kind = LogSnapshot if law.logarithmic else Snapshot
        else:
            c = law.stresses(c)
            kind = StressSnapshot
        c = gathered(self._comm, c)
        cells = self._geometry.all_cells()
        bulge = cells.bulge if isinstance(cells, CurvedCells) else None
        return kind(self._scheme.time, order, cells.vertices, u, p, c, bulge, self._geometry.radial)

    def errors(self) -> dict[str, float]:
        """Return the errors of the state. H¹ is the full broken norm. C's is the Frobenius norm of what is seen."""
        problem = self._scheme.problem
        state = self._state
        grad = self._geometry.grad
        dx = self._geometry.dx(data_degree(self._scheme.settings.degree))
        assert problem.exact is not None
        self._scheme.set_clock(state.step)

        def squared(error: Expr) -> float:
            return float(fd.assemble(inner(error, error) * dx))

        u = self._geometry.velocity(state.u) - self._geometry.vector(problem.exact.u)
        p = state.p - problem.exact.p
        if problem.pressure_is_free:
            p -= fd.Constant(fd.assemble(p * dx) / self._geometry.size)
        u_l2 = squared(u)
        squares = {"u_l2": u_l2, "u_h1": u_l2 + squared(grad(u)), "p_l2": squared(p)}
        if isinstance(self._law, ElasticLaw):
            C = self._law.conformation(state.c) - self._law.visible(problem.completed(problem.exact.C))
            squares["c_l2"] = squared(C)
            squares["c_h1"] = squares["c_l2"] + squared(grad(C))
        return {name: math.sqrt(value) for name, value in squares.items()}

    def _least(self, values: np.ndarray) -> tuple[float, ...]:
        """Return the least of ``values`` (cell, point of the lattice) over all ranks, and then its coordinates."""
        own: tuple[float, ...] = (math.inf,)
        if len(values):
            cell, point = np.unravel_index(values.argmin(), values.shape)
            place = self._geometry.cells[np.array([cell])].positions(self._lattice)[0, point]
            own = (float(values[cell, point]), *place.tolist())
        return min(self._comm.allgather(own))
