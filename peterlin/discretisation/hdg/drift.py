"""Without inertia and without walls, as on a doubly periodic mesh, nothing resists a uniform flow."""

import firedrake as fd
import numpy as np
from ufl import Form, dot
from ufl.core.expr import Expr

from peterlin.algebra.cellwise import CellwiseForm
from peterlin.algebra.newton import ReuseNewton
from peterlin.base.errors import InputError
from peterlin.discretisation.hdg.common import HDG
from peterlin.mesh.cells import facet_ends, facet_normals
from peterlin.mesh.checks import cell_vertices
from peterlin.mesh.sampling import sample


def free_directions(scheme: HDG) -> np.ndarray:
    """Those, as rows, in which no boundary holds the fluid."""
    tags, switches = scheme.problem.tags, scheme.switches
    normals = facet_normals(cell_vertices(tags.mesh))[0]
    held = np.vstack(
        [
            normals[tags.of_cells(switches.normal_facets)],
            normals[tags.of_cells(switches.tangent_facets)][:, ::-1] * [1, -1],
        ]
    )
    values, vectors = np.linalg.eigh(tags.mesh.comm.allreduce(held.T @ held))
    return vectors.T[values <= 1e-14 * values.max()]


def check_rotation_is_held(scheme: HDG) -> None:
    """Refuse a fluid that slips on concentric circles and on nothing else: it can spin at any rate."""
    tags, switches = scheme.problem.tags, scheme.switches
    if switches.curved_mirror is None or tags.any(switches.tangent_facets) or not scheme.problem.pressure_is_free:
        return
    vertices, chosen = cell_vertices(tags.mesh), tags.of_cells(switches.normal_facets)
    normals = np.concatenate(tags.mesh.comm.allgather(facet_normals(vertices)[0][chosen]))
    middles = np.concatenate(tags.mesh.comm.allgather(facet_ends(vertices).mean(axis=2)[chosen]))
    arms = middles[:, 0] * normals[:, 1] - middles[:, 1] * normals[:, 0]
    about_the_best_centre = arms - normals @ np.linalg.lstsq(normals, arms)[0]
    if np.abs(about_the_best_centre).max() < 1e-6 * scheme.length:
        raise InputError(
            "every boundary is a Symmetry() on a circle about one centre, so without inertia, or in a steady state, "
            "nothing determines how fast the fluid spins. Add a wall."
        )


class Drift:
    """In the free ``directions`` the mean velocity keeps its initial value, as it would with any inertia.

    A force at one point, in proportion to the error of the mean, does that, and is 0 in the solution. The cell
    matrices have the velocity at that point in place of the mean, and the iteration makes up the difference.
    """

    def __init__(self, scheme: HDG, directions: np.ndarray) -> None:
        self._scheme, self._directions, self._initial = (
            scheme,
            directions,
            directions @ _mean_velocity(scheme, scheme.state.u),
        )
        mesh = scheme.problem.mesh
        self._point, self._centre = scheme.one_cell / fd.CellVolume(mesh), fd.dx(mesh, degree=1)
        self._stiffness = fd.Constant(float(scheme.law.viscosity + scheme.law.polymer_viscosity))

    def form(self, u: Expr, v: Expr) -> Form:
        projector = fd.Constant(self._directions.T @ self._directions)
        return self._stiffness * self._point * dot(dot(projector, u), v) * self._centre

    def complete(self, newton: ReuseNewton, v: Expr) -> None:
        scheme, layout = self._scheme, newton.layout
        for direction, initial in zip(self._directions, self._initial, strict=True):
            along, (at_point, mean) = dot(fd.Constant(direction), v), (layout.vector(), layout.vector())
            forms = self._point * along * self._centre, along / fd.Constant(scheme.integrals.area) * scheme.forms.dx
            for form, vector in zip(forms, (at_point, mean), strict=True):
                functional = CellwiseForm(form, scheme.solution, layout)
                functional.refresh()
                functional.residual(layout.vector(), vector)
            newton.form.global_terms.append((float(self._stiffness) * at_point, mean - at_point, initial))

    def check(self, u: fd.Function, unit: float) -> None:
        if np.abs(self._directions @ _mean_velocity(self._scheme, u) - self._initial).max() > 1e-4 * unit:
            raise InputError(
                "a net force pushes the fluid along a direction in which no wall holds it, so without inertia, or in "
                "a steady state, there is no solution. Balance the force, or add a wall."
            )


def _mean_velocity(scheme: HDG, u: fd.Function) -> np.ndarray:
    values = sample(u, scheme.integrals.points)[..., :2]
    return scheme.integrals(values) / scheme.integrals.area
