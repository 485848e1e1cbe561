"""The prescribed values on the facets."""

from dataclasses import asdict, astuple
from functools import cached_property

import firedrake as fd
import numpy as np
from ufl import as_vector, dot, inner
from ufl.core.expr import Expr

from peterlin.assembly.assembled import Assembled
from peterlin.base.components import Components
from peterlin.base.errors import SMALLEST_DATA, InputError, RunError
from peterlin.base.runtime import everywhere, failing_together, largest
from peterlin.discretisation.boundary_fluxes import Fluxes
from peterlin.discretisation.conditions.flow_rate import Developed, Inlet
from peterlin.discretisation.facet_nodes import FacetNodes
from peterlin.discretisation.projection import data_degree, uniform_values
from peterlin.mesh.axis import AROUND
from peterlin.mesh.cells import quarter_turn
from peterlin.mesh.geometry import ELSEWHERE
from peterlin.model.boundaries import Condition, FlowRate, Pressure, Velocity, Wall
from peterlin.model.data_checks import not_finite
from peterlin.model.developed import Slip
from peterlin.model.expressions import Watch, anchored, flattened
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.kinds import ViscousFluid
from peterlin.model.fluids.shear import SteadyShear
from peterlin.model.fluids.tensors import components, given_components, of_mode
from peterlin.model.problem import Problem


class BoundaryData:
    """``u``, ``p`` and ``c`` on the facets, which are among the ``components`` of ``values``.

    The switch ``C_given`` is 1 where a prescribed velocity lets fluid in. ``slip_length`` is None if no wall has one.
    ``power_slip`` has b^(1/m) and 1 − 1/m of a power-law slip. On a curved mesh, ``flux`` is what the prescribed
    velocity carries out, for each length of a facet's chord. ``c_slope`` is ∂c/∂n of an exact solution, or else None.
    """

    def __init__(self, problem: Problem, degree: int, law: ConstitutiveLaw) -> None:
        geometry = problem.geometry
        self._problem = problem
        self._geometry = geometry
        self._law = law
        self._degree = degree
        size = law.size if isinstance(law, ElasticLaw) else 0
        slips = len(problem.slip_walls) > len(problem.power_slip_walls)
        slopes = size * (problem.has_flux_of_C and problem.eps > 0)
        self.components = Components(
            u=geometry.components,
            p=1,
            c=size,
            flux=geometry.is_curved,
            slip=slips,
            power_slip=2 * bool(problem.power_slip_walls),
            c_slope=slopes,
        )
        self.values = fd.Function(fd.VectorFunctionSpace(problem.mesh, "HDiv Trace", degree, dim=self.components.width))
        self.u = geometry.vector(as_vector(self.components.entries(self.values, "u")))
        (self.p,) = self.components.entries(self.values, "p")
        self.c = as_vector(self.components.entries(self.values, "c")) if size else None
        self.c_slope = as_vector(self.components.entries(self.values, "c_slope")) if slopes else None
        self._c_of_all_modes = np.zeros((len(self.values.dat.data_ro), size * law.mode_count))
        (self.flux,) = self.components.entries(self.values, "flux") or [None]
        (self.slip_length,) = self.components.entries(self.values, "slip") or [None]
        self.power_slip = self.components.entries(self.values, "power_slip")
        self.C_given = fd.Function(problem.tags.space)

        self.nodes = FacetNodes(problem.tags, degree)
        self._fluxes = Fluxes(problem, self.nodes)
        self._conditions = {tag: condition for tag, condition in problem.boundaries.items() if condition.data}
        self._nodes_of = {tag: self.nodes.of_tag(tag) for tag in self._conditions}
        self._inlets = {tag: Inlet(problem, tag, self.nodes) for tag in problem.tags_with(FlowRate)}
        data = [value for condition in self._conditions.values() for value in condition.data.values()]
        if problem.exact and slopes:
            data.append(problem.exact.C)
        self._watch = Watch(*data, *law.foreign_constants)
        self._moments: dict[tuple[str, int], Assembled] = {}
        self._evaluated_for: object = None

    @cached_property
    def shear(self) -> SteadyShear:
        return SteadyShear(self._law.fluid)

    @property
    def greatest_speed(self) -> float:
        return largest(self._geometry.comm, np.abs(self.components.of(self.values.dat.data_ro, "u")))

    @property
    def pressure_difference(self) -> float:
        """From the lowest to the highest, among those that are prescribed and 0."""
        p = self.components.of(self.values.dat.data_ro, "p")
        return largest(self._geometry.comm, p) + largest(self._geometry.comm, -p)

    def select(self, number: int) -> None:
        """Make ``c`` that of this mode."""
        c = self.components.of(self.values.dat.data, "c")
        c[:] = self._c_of_all_modes[:, number * c.shape[1] : (number + 1) * c.shape[1]]

    def update(self, strength: float = 1) -> None:
        """Evaluate the data at the problem's time. ``strength`` scales all that drives the flow, from rest at 0."""
        wanted = strength, self._law.fluid.parameters, self._watch.values()
        if (not self._conditions and self.c_slope is None) or wanted == self._evaluated_for:
            return
        values = np.zeros_like(self.values.dat.data_ro)
        u = self.components.of(values, "u")
        p = self.components.of(values, "p")
        slip = np.tile(astuple(Slip()), (len(values), 1))
        fluxes = np.zeros(len(values))
        for tag, condition in self._conditions.items():
            nodes = self._nodes_of[tag]
            if isinstance(condition, Velocity):
                u[nodes] = strength * self._projected("u", tag, condition.u)
                fluxes[nodes] = (
                    strength * self._curved_fluxes(tag, condition.u)
                    if self._geometry.is_curved
                    else self.nodes.fluxes(u)[nodes]
                )
            elif isinstance(condition, Pressure):
                p[nodes] = strength * self._projected("p", tag, as_vector([condition.p]))
            elif isinstance(condition, Wall):
                slip[nodes] = self._slip(tag, condition)
        developed = {tag: self._develop(tag, strength, u, slip, fluxes) for tag in self._inlets}
        self._fluxes.close_leaks(u, fluxes, lambda tag: strength * self._largest_divergence(tag))
        self._fluxes.balance_exact(u, fluxes)
        inflow = self._fluxes.inflow(u, fluxes)

        if isinstance(self._law, ElasticLaw):
            for tag in self._conditions:
                self._update_conformation(self._law, tag, strength, u, inflow, developed.get(tag))
            if self.c_slope is not None:
                self.components.of(values, "c_slope")[:] = strength * self._exact_slopes(self._law)

        self.components.of(values, "flux")[:] = (fluxes / self.nodes.weights)[:, None]
        lengths, coefficients, indices = slip.T
        self.components.of(values, "slip")[:] = lengths[:, None]
        if self.power_slip:
            self.components.of(values, "power_slip").T[:] = coefficients ** (1 / indices), 1 - 1 / indices
        self.values.dat.data_wo[:] = values
        self.select(0)
        self.C_given.dat.data_wo[:] = inflow
        self._evaluated_for = wanted

    def _develop(self, tag: int, strength: float, u: np.ndarray, slip: np.ndarray, fluxes: np.ndarray) -> Developed:
        """Write a FlowRate into ``u`` and ``fluxes``."""
        law = self._law
        nodes = self._nodes_of[tag]
        try:
            Q = float(self._conditions[tag].data["Q"])
        except (ArithmeticError, ValueError, TypeError):
            Q = np.nan
        self._check_finite("Q", tag, np.array(Q))
        Q *= abs(Q) >= SMALLEST_DATA
        viscosity = float(law.whole_viscosity) if isinstance(law, ElasticLaw) else None
        flow = self._inlets[tag].developed(strength * Q, self._shear_stress, viscosity, u, slip)
        u[nodes, : self._geometry.dimension] = flow.u
        fluxes[nodes] = self.nodes.fluxes(u)[nodes]
        return flow

    def _shear_stress(self, rates: np.ndarray) -> np.ndarray:
        fluid = self._law.fluid
        return fluid.viscosity_at(rates) * rates if isinstance(fluid, ViscousFluid) else self.shear.stress(fluid, rates)

    def _slip(self, tag: int, wall: Condition) -> np.ndarray:
        """Return the numbers of a ``Slip`` at each node of the wall."""
        columns = []
        for field, least in asdict(Slip()).items():
            name = f"slip_{field}"
            values = self._projected(name, tag, as_vector([wall.data.get(name, least)]), interpolated=True)
            if self._problem.tags.any(values < least * (1 - 1e-12)):
                raise InputError(f"{name} on boundary {self._problem.tags.describe(tag)} must be >= {least:g}")
            columns.append(values.clip(least))
        return np.hstack(columns)

    def _curved_fluxes(self, tag: int, u: Expr) -> np.ndarray:
        """Return the flux of the true ``u`` through each node's share of the true curve."""
        geometry = self._geometry
        nodes = self._nodes_of[tag]
        if ("flux", tag) not in self._moments:
            test = fd.TestFunction(fd.FunctionSpace(geometry.mesh, "HDiv Trace", self._degree))
            ds = geometry.ds(data_degree(self._degree) + 2 * geometry.order, tag)
            self._moments["flux", tag] = Assembled(dot(geometry.vector(u), geometry.n) * test * ds)
        return self._moments["flux", tag].update().dat.data_ro[nodes]

    def _update_conformation(
        self, law: ElasticLaw, tag: int, strength: float, u: np.ndarray, inflow: np.ndarray, flow: Developed | None
    ) -> None:
        """``inflow`` is a mask of the facets. ``flow`` is that of a FlowRate."""
        nodes = self._nodes_of[tag]
        C = self._conditions[tag].data.get("C")
        if C is None and not self._problem.tags.any(inflow[self.nodes.facets[nodes]]):
            return
        name = f"C on boundary {self._problem.tags.describe(tag)}"
        comm = self._geometry.comm
        if C is None:
            gradient, loads = self._shear_of(law, flow) if flow else (strength * self._gradient(tag), None)
        for number, mode in enumerate(law.modes):
            if C is None:
                with failing_together(comm):
                    sheared = self._sheared(mode, u[nodes], gradient, nodes)
                if loads is not None:
                    sheared += (1 - loads[:, None]) * (mode.layout.pack(mode.fluid.rest) - sheared)
                c = mode.encode(name, sheared, comm)
            else:
                own = given_components(self._problem.completed(of_mode(C, number)), law.active_components)
                given = self._projected(
                    f"C[{number}]" if len(C.ufl_shape) > 2 else "C", tag, own, interpolated=law.has_range
                )
                c = mode.resting + strength * (mode.encode(name, given, comm) - mode.resting)
            self._c_of_all_modes[nodes, law.columns(number)] = c

    def _shear_of(self, law: ElasticLaw, flow: Developed) -> tuple[np.ndarray, np.ndarray | None]:
        """Return ∇u, and in a fluid with a yield stress the fraction of its steady stress that each node bears.

        A plug does not shear, and yet bears the stress of its place. So it enters with a part of that at its edge.
        """
        if law.has_unique_steady_state:
            return flow.rates[:, None, None] * flow.shear, None
        slowest = max(self.shear.slowest_rate(mode) for mode in law.fluid.modes)
        (at_edge,) = self._shear_stress(np.array([slowest]))
        rates = np.sign(flow.stresses) * np.maximum(np.abs(flow.rates), slowest)
        return rates[:, None, None] * flow.shear, np.minimum(np.abs(flow.stresses) / at_edge, 1)

    def _exact_slopes(self, law: ElasticLaw) -> np.ndarray:
        """Return the projection of ∂c/∂n at all nodes. It is 0 inside the domain."""
        problem = self._problem
        assert problem.exact is not None
        if ("slope", ELSEWHERE) not in self._moments:
            c = anchored(components(problem.completed(problem.exact.C), law.layout), problem.mesh)
            slope = dot(fd.grad(c), fd.FacetNormal(problem.mesh))
            test = fd.TestFunction(fd.VectorFunctionSpace(problem.mesh, "HDiv Trace", self._degree, dim=len(c)))
            ds = self._geometry.flat_ds(data_degree(self._degree))
            self._moments["slope", ELSEWHERE] = Assembled(inner(slope, test) * ds)
        return self._moments["slope", ELSEWHERE].update().dat.data_ro / self.nodes.weights[:, None]

    def _gradient(self, tag: int) -> np.ndarray:
        """Return ∇u of a Velocity at its nodes, as an array (node, row, column)."""
        geometry = self._geometry
        u = geometry.vector(self._conditions[tag].data["u"])
        shape = len(self._nodes_of[tag]), len(u), len(u)
        if uniform_values(u) is not None and geometry.axis is None:
            return np.zeros(shape)
        gradient = geometry.grad(anchored(u, geometry.mesh))
        return self._projected("the gradient of u", tag, flattened(gradient)).reshape(shape)

    def _largest_divergence(self, tag: int) -> float:
        return largest(self._geometry.comm, np.abs(np.trace(self._gradient(tag), axis1=1, axis2=2)))

    def _projected(self, name: str, tag: int, value: Expr, *, interpolated: bool = False) -> np.ndarray:
        """Return the L² projection of the vector ``value``, which keeps each facet's flux, at the nodes of ``tag``.

        What has a range to keep to is ``interpolated`` instead, by the rule of the nodes: that cannot overshoot.
        """
        nodes = self._nodes_of[tag]
        if (uniform := uniform_values(value)) is not None:
            found = np.tile(uniform, (len(nodes), 1))
        else:
            if (name, tag) not in self._moments:
                degree = 2 * self._degree + 1 if interpolated else data_degree(self._degree)
                self._moments[name, tag] = self._moments_of(tag, value, degree)
            moments = self._moments[name, tag].update().dat
            found = moments.data_ro.reshape(-1, moments.cdim)[nodes] / self.nodes.weights[nodes, None]
        self._check_finite(name, tag, found)
        return found * (np.abs(found) >= SMALLEST_DATA)

    def _check_finite(self, name: str, tag: int, values: np.ndarray) -> None:
        if not everywhere(self._geometry.comm, np.isfinite(values).all()):
            error = not_finite(f"{name} on boundary {self._problem.tags.describe(tag)}")
            # Data that fails only in the course of a run is no bad input.
            raise error if self._evaluated_for is None else RunError(str(error))

    def _moments_of(self, tag: int, value: Expr, degree: int) -> Assembled:
        space = fd.VectorFunctionSpace(self._geometry.mesh, "HDiv Trace", self._degree, dim=len(value))
        moment = inner(value, fd.TestFunction(space))
        form = moment * self._geometry.flat_ds(degree, tag)
        if self._problem.tags.is_inside(tag):
            form += moment("+") * self._geometry.flat_dS(degree, tag)
        return Assembled(form)

    def _sheared(self, mode: ElasticLaw, u: np.ndarray, G: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Return the components of C in steady shear, as ``u`` changes across its own direction in the plane."""
        in_plane = u[:, :AROUND]
        along = np.where(in_plane.any(axis=1, keepdims=True), in_plane, self.nodes.normals[nodes])
        across = _in_space(quarter_turn(along) / np.linalg.norm(along, axis=1, keepdims=True))
        G = _in_space(_in_space(G).swapaxes(1, 2)).swapaxes(1, 2)
        if self._geometry.swirl:
            # A turning with the base around the axis is no shear.
            radial = self._geometry.radial
            G[:, AROUND, radial] += G[:, radial, AROUND]
        change = np.einsum("pij,pj->pi", G, across)
        change -= (change * across).sum(axis=1, keepdims=True) * across
        return self.shear.turned(mode.fluid, change, across, mode.layout)


def _in_space(vectors: np.ndarray) -> np.ndarray:
    padded = np.zeros((*vectors.shape[:-1], 3))
    padded[..., : vectors.shape[-1]] = vectors
    return padded
