"""Rigid-body modes. Without inertia and without walls, as on a doubly periodic mesh, nothing resists them."""

import firedrake as fd
import numpy as np
from ufl import Form, dot
from ufl.core.expr import Expr

from peterlin.assembly.cellwise import CellwiseForm
from peterlin.assembly.layout import Layout
from peterlin.base.errors import InputError
from peterlin.base.runtime import gathered
from peterlin.discretisation.facet_markers import FacetMarkers
from peterlin.discretisation.settings import Settings
from peterlin.linalg.bordered import Border, LinearUnknowns
from peterlin.mesh.cells import quarter_turn
from peterlin.mesh.geometry import Geometry, Quadrature
from peterlin.mesh.sampling import degree_of
from peterlin.model.expressions import resized
from peterlin.model.problem import Problem


def free_directions(problem: Problem, normal: np.ndarray, tangent: np.ndarray) -> np.ndarray:
    """Return the directions, as rows, that nothing holds. The masks tell where these parts of u are prescribed."""
    normals = problem.geometry.cells.normals
    across = normals[problem.tags.of_cells(normal)]
    along = quarter_turn(normals[problem.tags.of_cells(tangent)])
    held = np.vstack([across, along])
    if (radial := problem.geometry.radial) is not None:
        held = np.vstack([held, np.eye(problem.geometry.dimension)[radial]])
    values, vectors = np.linalg.eigh(problem.geometry.comm.allreduce(held.T @ held))
    return vectors.T[values <= 1e-14 * values.max()]


def check_rotation_is_held(problem: Problem, markers: FacetMarkers) -> None:
    """Refuse a fluid that slips on concentric circles and on nothing else: it can spin at any rate."""
    geometry = problem.geometry
    if problem.tags.any(markers.tangent_facets):
        return
    if geometry.swirl and problem.pressure_is_free:
        raise InputError(
            "no boundary holds the fluid around the axis, so without inertia, or in a steady state, nothing determines "
            "how fast it spins. Add a wall, or leave out the swirl."
        )
    if geometry.is_duct:
        raise InputError(
            "no wall holds the fluid along the duct, so without inertia, or in a steady state, nothing determines how "
            "fast it moves. Make a boundary a Wall()."
        )
    is_round = markers.polygon is not None or (geometry.is_curved and markers.mirror is not None)
    if not is_round or geometry.axis is not None or not problem.pressure_is_free:
        return
    chosen = problem.tags.of_cells(markers.normal_facets)
    normals = gathered(geometry.comm, geometry.cells.normals[chosen])
    middles = gathered(geometry.comm, geometry.cells.facet_middles[chosen])
    arms = (quarter_turn(middles) * normals).sum(axis=1)
    about_the_best_centre = arms - normals @ np.linalg.lstsq(normals, arms)[0]
    if np.abs(about_the_best_centre).max() < 1e-6 * geometry.length:
        raise InputError(
            "every boundary is a Symmetry() on a circle about one centre, so without inertia, or in a steady state, "
            "nothing determines how fast the fluid spins. Add a wall."
        )


class MeanVelocity:
    """The constraint that the mean velocity in the free ``directions`` keeps its value in ``u0``, as with any inertia.

    A force at the centre of ``one_cell``, in proportion to the error of the mean, does that, and is 0 in the solution.
    The cell matrices have the velocity at that point in place of the mean, and a border makes up the difference.
    """

    def __init__(
        self, geometry: Geometry, directions: np.ndarray, u0: fd.Function, one_cell: fd.Function, viscosity: float
    ) -> None:
        self._geometry = geometry
        self._directions = directions
        self._quadrature = Quadrature(geometry, degree_of(u0))
        self._initial = self._free_means(geometry.sample_velocity(u0, self._quadrature.points))
        self._point = one_cell / geometry.cell_size
        self._stiffness = viscosity

    @property
    def points(self) -> np.ndarray:
        """The reference points at which ``check`` takes the velocity."""
        return self._quadrature.points

    def eigenvalue(self, density: float) -> float:
        """Return that of the force, which would take out a mean flow. In truth a mean flow is neutral."""
        return -self._stiffness / (density * self._geometry.size)

    def form(self, u: Expr, v: Expr) -> Form:
        projector = fd.Constant(self._directions.T @ self._directions)
        along = dot(dot(projector, self._in_plane(u)), self._in_plane(v))
        return fd.Constant(self._stiffness) * self._point * along * self._geometry.flat_dx(1)

    def global_unknowns(self, layout: Layout, solution: fd.Function, v: Expr) -> LinearUnknowns:
        """Return the differences between the mean and the value at the point."""
        geometry = self._geometry

        def assembled(form: Form) -> np.ndarray:
            functional = CellwiseForm(form, solution, layout)
            functional.refresh()
            vector = layout.vector()
            functional.residual(layout.vector(), vector)
            return vector.array_r.copy()

        along = [dot(fd.Constant(direction), self._in_plane(v)) for direction in self._directions]
        dx = geometry.dx(self._quadrature.degree)
        at_point = np.array([assembled(self._point * own * geometry.flat_dx(1)) for own in along])
        means = np.array([assembled(own / fd.Constant(geometry.size) * dx) for own in along])
        return LinearUnknowns(Border(self._stiffness * at_point.T, means - at_point, geometry.comm), self._initial)

    def check(self, u: np.ndarray, unit: float) -> None:
        """Refuse a velocity (cell, point, component) that the force at the point had to hold back."""
        if np.abs(self._free_means(u) - self._initial).max() > 1e-4 * unit:
            raise InputError(
                "a net force pushes the fluid along a direction in which no wall holds it, so without inertia, or in "
                "a steady state, there is no solution. Balance the force, or add a wall."
            )

    def _free_means(self, u: np.ndarray) -> np.ndarray:
        return self._directions @ self._quadrature.mean(u[..., : self._geometry.dimension])

    def _in_plane(self, vector: Expr) -> Expr:
        return resized(vector, self._geometry.dimension)


def mean_velocity_constraint(
    problem: Problem,
    settings: Settings,
    markers: FacetMarkers,
    u0: fd.Function,
    one_cell: fd.Function,
    viscosity: float,
) -> MeanVelocity | None:
    """Return it if a flow without inertia needs one."""
    check_rotation_is_held(problem, markers)
    directions = free_directions(problem, markers.normal_facets, markers.tangent_facets)
    if not len(directions):
        return None
    if settings.solver == "monolithic":
        raise InputError('a flow that neither walls nor inertia hold needs solver="auto"')
    return MeanVelocity(problem.geometry, directions, u0, one_cell, viscosity)
