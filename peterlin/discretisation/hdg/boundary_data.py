"""The prescribed values on the facets."""

from functools import cached_property

import firedrake as fd
import numpy as np
from ufl import as_vector, grad, inner
from ufl.core.expr import Expr

from peterlin.algebra.assembled import Assembled
from peterlin.base.errors import InputError, RunError
from peterlin.base.runtime import everywhere, largest
from peterlin.discretisation.projection import all_components, data_degree, uniform_values
from peterlin.mesh.cells import facet_normals
from peterlin.mesh.checks import cell_vertices
from peterlin.mesh.curvature import curvatures_at_ends
from peterlin.mesh.sampling import reference_mass, set_cell_values
from peterlin.model.boundaries import Pressure, Velocity
from peterlin.model.data_checks import not_finite
from peterlin.model.expressions import Watch, anchored
from peterlin.model.fluids.law import Law
from peterlin.model.fluids.shear import SteadyShear
from peterlin.model.problem import Problem

# The curve is only estimated from its polygon, so a sliver may be this many times as large as we take it to be.
SLIVER_MARGIN = 3


def _sliver_areas(problem: Problem) -> np.ndarray:
    """For each of this rank's facets with a Velocity, about the area between it and the curve that it stands for."""
    tags, areas = problem.tags, fd.Function(problem.tags.space)
    if moving := problem.tags_with(Velocity):
        curvature = np.nan_to_num(np.abs(curvatures_at_ends(tags, tags.facets(moving)))).max(axis=2)
        lengths = facet_normals(cell_vertices(problem.mesh))[1]
        set_cell_values(areas, (curvature * lengths**3 / 12)[..., None])
    return areas.dat.data_ro.copy()


class BoundaryData:
    """``u``, ``p`` and ``c`` on the facets, and the switch ``C_given``: 1 where a Velocity lets fluid in.

    The nodes of a trace space are each facet's Gauss points, so its mass matrix is diagonal.
    """

    def __init__(self, problem: Problem, degree: int, law: Law) -> None:
        self._problem, self._law, self._degree, mesh = problem, law, degree, problem.mesh
        self.values = fd.Function(fd.VectorFunctionSpace(mesh, "HDiv Trace", degree, dim=3 + law.size))
        values = list(self.values)
        self.u, self.p, self.c = as_vector(values[:2]), values[2], as_vector(values[3:])
        self.C_given = fd.Function(problem.tags.space)

        normals, lengths = facet_normals(cell_vertices(mesh))
        facets = problem.tags.space.cell_node_map().values
        by_facet = np.dstack([normals, lengths, facets]).repeat(degree + 1, axis=1)
        by_facet[..., 2] *= np.diag(reference_mass(self.values.function_space()))
        nodal = fd.Function(fd.VectorFunctionSpace(mesh, "HDiv Trace", degree, dim=4))
        set_cell_values(nodal, by_facet)
        self._normals, self._weights = nodal.dat.data_ro[:, :2].copy(), nodal.dat.data_ro[:, 2].copy()
        self._facets = nodal.dat.data_ro[:, 3].astype(int)

        self._conditions = {tag: b for tag, b in problem.boundaries.items() if isinstance(b, Velocity | Pressure)}
        self._nodes = {tag: np.flatnonzero(problem.tags.facets([tag])[self._facets]) for tag in self._conditions}
        data = [value for b in self._conditions.values() for value in vars(b).values() if value is not None]
        self._watch = Watch(*data, *law.foreign_constants)
        self._slivers = _sliver_areas(problem)
        self._moments: dict[tuple[str, int], Assembled] = {}
        self._evaluated_for: object = None

    def update(self, strength: float = 1) -> None:
        """Evaluate the data at the problem's time. ``strength`` scales all of it, from rest at 0."""
        wanted = strength, self._law.fluid.parameters, self._watch.values()
        if not self._conditions or wanted == self._evaluated_for:
            return
        values, rest = np.zeros_like(self.values.dat.data_ro), self._law.resting
        for tag, condition in self._conditions.items():
            if isinstance(condition, Velocity):
                values[self._nodes[tag], :2] = strength * self._projected("u", tag, condition.u)
            else:
                values[self._nodes[tag], 2:3] = strength * self._projected("p", tag, as_vector([condition.p]))
        self._close_leaks(values[:, :2], strength)
        inflow = self._inflow(values[:, :2])
        for tag, condition in self._conditions.items():
            nodes, name = self._nodes[tag], f"C on boundary {self._problem.tags.describe(tag)}"
            if condition.C is not None:
                given = self._projected("C", tag, all_components(self._problem.completed(condition.C)))
                values[nodes, 3:] = rest + strength * (self._law.encode(name, given, self.values.comm) - rest)
            elif isinstance(condition, Velocity) and self._problem.tags.any(inflow[self._facets[nodes]]):
                G = strength * self._projected("the gradient of u", tag, condition.u, differentiated=True)
                values[nodes, 3:] = self._law.encode(
                    name, self._developed(values[nodes, :2], G, nodes), self.values.comm
                )
        self.values.dat.data_wo[:], self.C_given.dat.data_wo[:], self._evaluated_for = values, inflow, wanted

    @property
    def greatest_speed(self) -> float:
        return max(self.values.comm.allgather(float(np.abs(self.values.dat.data_ro[:, :2]).max(initial=0))))

    def _projected(self, name: str, tag: int, value: Expr, *, differentiated: bool = False) -> np.ndarray:
        """The L² projection, which keeps the flux through each facet, at the nodes of ``tag``."""
        mesh, nodes = self._problem.mesh, self._nodes[tag]
        if (uniform := uniform_values(value)) is not None:
            found = np.tile(np.zeros(4) if differentiated else uniform, (len(nodes), 1))
        else:
            if (name, tag) not in self._moments:
                if differentiated:
                    value = as_vector([grad(anchored(value, mesh))[i, j] for i in range(2) for j in range(2)])
                # A C with a range to keep to is interpolated instead, by the rule of the nodes: that cannot overshoot.
                degree = 2 * self._degree + 1 if name == "C" and self._law.has_range else data_degree(self._degree)
                moment = inner(
                    value, fd.TestFunction(fd.VectorFunctionSpace(mesh, "HDiv Trace", self._degree, dim=len(value)))
                )
                form = moment * fd.ds(tag, domain=mesh, degree=degree)
                if self._problem.tags.is_inside(tag):
                    form += moment("+") * fd.dS(tag, domain=mesh, degree=degree)
                self._moments[name, tag] = Assembled(form)
            moments = self._moments[name, tag].update().dat
            found = moments.data_ro.reshape(-1, moments.cdim)[nodes] / self._weights[nodes, None]
        if not everywhere(mesh.comm, np.isfinite(found).all()):
            error = not_finite(f"{name} on boundary {self._problem.tags.describe(tag)}")
            raise error if self._evaluated_for is None else RunError(str(error))
        return found

    def _fluxes(self, u: np.ndarray) -> np.ndarray:
        """Of ``u`` (node, component), out through each of this rank's facets."""
        return np.bincount(self._facets, self._weights * (u * self._normals).sum(axis=1), len(self._slivers))

    def _close_leaks(self, u: np.ndarray, strength: float) -> None:
        """Take from ``u`` (node, component) the flux that is only the polygon's.

        A velocity that is tangent to a curve crosses a chord by the integral of its divergence over the sliver between
        the two. A boundary with no more flux than that is a wall, and a net flux of that size is no fault of the data.
        """
        tags, comm = self._problem.tags, self.values.comm
        if not tags.any(self._slivers):
            return
        flux = self._fluxes(u)
        round_off = 1e-12 * comm.allreduce(self._weights @ np.linalg.norm(u, axis=1))
        leaks, allowed = np.zeros_like(flux), np.zeros_like(flux)
        for tag, condition in self._conditions.items():
            own = tags.facets([tag])[: len(flux)]
            if not (tags.any(self._slivers[own]) and tags.any(np.abs(flux[own]) > round_off)):
                continue
            assert isinstance(condition, Velocity)
            G = self._projected("the gradient of u", tag, condition.u, differentiated=True)
            bound = SLIVER_MARGIN * strength * largest(comm, np.abs(G[:, 0] + G[:, 3])) * self._slivers[own]
            if tags.any(np.abs(flux[own]) > bound + round_off):
                allowed[own] = bound
            else:
                leaks[own] = flux[own]
        net, room = comm.allreduce((flux - leaks).sum()), comm.allreduce(allowed.sum())
        if self._problem.pressure_is_free and abs(net) < room:
            leaks += net / room * allowed
        lengths = np.bincount(self._facets, self._weights, len(flux))
        u -= (leaks / lengths)[self._facets, None] * self._normals

    def _inflow(self, u: np.ndarray) -> np.ndarray:
        """The facets through which the prescribed velocity lets fluid in."""
        problem, comm, count = self._problem, self.values.comm, len(self.C_given.dat.data_ro)
        flux = self._fluxes(u)
        net, total = comm.allreduce(flux.sum()), comm.allreduce(self._weights @ np.linalg.norm(u, axis=1))
        inside = ~problem.tags.exterior[:count]
        if comm.allreduce(np.abs(flux[inside]).sum()) > 1e-8 * total:
            raise InputError("a Velocity(u) inside the domain is a wall that slides along itself, so u·n must be 0")
        if problem.pressure_is_free and abs(net) > 1e-8 * total:
            raise InputError(
                f"the prescribed velocities give a net {'inflow' if net < 0 else 'outflow'} of {abs(net):.3g} at "
                f"t = {float(problem.time):g}, but the domain is closed and the fluid incompressible. Balance them, "
                "or make a boundary an Outflow()."
            )
        # Against the total, so that round-off where the velocity vanishes does not count as inflow.
        return (flux < -1e-12 * total) & ~inside

    def _developed(self, u: np.ndarray, G: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The components of C in steady shear along u, at the rate at which u changes across itself."""
        along = np.where(u.any(axis=1, keepdims=True), u, self._normals[nodes])
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        axes = np.stack([along, along[:, ::-1] * [-1, 1]], axis=2)
        C = self.shear(self._law.fluid, np.einsum("pi,pij,pj->p", along, G.reshape(-1, 2, 2), axes[..., 1]))[0]
        turned = axes @ C[:, [[0, 1], [1, 2]]] @ axes.swapaxes(1, 2)
        return np.column_stack([turned[:, [0, 0, 1], [0, 1, 1]], C[:, 3:]])

    @cached_property
    def shear(self) -> SteadyShear:
        return SteadyShear(self._law.fluid)
