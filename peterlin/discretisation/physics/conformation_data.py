"""The initial and the boundary data of the conformation."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np
from ufl import as_vector, dot, outer, sym
from ufl.core.expr import Expr

from peterlin.assembly.assembled import Assembled
from peterlin.base.components import tensor_components
from peterlin.base.runtime import failing_together
from peterlin.discretisation.forms import Pair
from peterlin.discretisation.projection import data_degree, project_into, uniform_values
from peterlin.discretisation.transport import TransportData
from peterlin.mesh.axis import AZIMUTHAL
from peterlin.mesh.cells import quarter_turn
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.sampling import cell_rule, degree_of, fit, sample
from peterlin.model.boundaries import Marker, marked
from peterlin.model.expressions import ChangeDetector, anchored
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.shear import SteadyShear
from peterlin.model.fluids.tensors import components, given_components, of_mode
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.boundary import Boundary


def set_initial_conformation(c: fd.Function, problem: Problem, law: ElasticLaw) -> None:
    """Where C has a range to keep to, it is checked and encoded at points first, since projecting may overshoot."""
    given = [
        given_components(problem.completed(of_mode(problem.C0, n)), law.active_components)
        for n in range(law.mode_count)
    ]
    if not law.has_range:
        project_into(c, given[0], problem.geometry)
        return
    uniform = [values for C0 in given if (values := uniform_values(C0)) is not None]
    if len(uniform) == law.mode_count:
        by_mode = [mode.encode("C0", C0[None], c.comm) for mode, C0 in zip(law.modes, uniform, strict=True)]
        c.dat.data_wo[:] = np.hstack(by_mode)
        return
    degree = degree_of(c)
    at_points = fd.Function(fd.VectorFunctionSpace(problem.mesh, "DG", degree + 2, dim=len(given[0])))
    encoded = fd.Function(fd.VectorFunctionSpace(problem.mesh, "DG", degree + 2, dim=law.width))
    for (mode, columns), C0 in zip(law.split(encoded.dat.data), given, strict=True):
        columns[:] = mode.encode("C0", at_points.interpolate(C0).dat.data_ro, c.comm)
    rule = cell_rule(2 * degree + 2)
    fit(c, rule, sample(encoded, rule[0]))


class ConformationData:
    """The c of the fluid that enters, for one mode at a time. It is the user's, or else that of steady shear.

    An exact solution gives its normal derivative too.
    """

    def __init__(self, problem: Problem, degree: int, law: ElasticLaw) -> None:
        self._problem = problem
        self._law = law
        space = fd.VectorFunctionSpace(problem.mesh, "HDiv Trace", degree, dim=law.size)
        self._c = fd.Function(space)
        self._of_all_modes = np.zeros((len(self._c.dat.data_ro), law.width))
        tags = problem.tags
        offering = [tag for tag in marked(problem.boundaries, Marker.OPENING) if "C" in problem.boundaries[tag].data]
        self._is_offered = tags.indicator(tags.facets(offering) & tags.exterior & ~tags.on_axis)
        exact_C = [problem.exact.C] if problem.exact and problem.has_flux_of_C and problem.eps > 0 else []
        self._slope = fd.Function(space) if exact_C else None
        self._slope_moments: Assembled | None = None
        self._watch = ChangeDetector(*exact_C)
        self._evaluated_for: object = None

    @cached_property
    def shear(self) -> SteadyShear:
        return SteadyShear(self._law.fluid)

    def for_transport(self, boundary: "Boundary", part: Callable[[Expr], Expr] = lambda c: c) -> TransportData:
        """Return the conditions of an equation for ``part`` of the components."""
        value = part(self._c)
        slope = None if self._slope is None else part(self._slope)
        mirrored = _no_shear(self._problem.geometry, len(value)) if len(value) > 1 else []
        return TransportData(value, boundary.inflow, self._is_offered, slope, mirrored)

    def select(self, number: int) -> None:
        self._c.dat.data_wo[:] = self._of_all_modes[:, self._law.columns(number)]

    def update(self, boundary: "Boundary", load_factor: float) -> None:
        """Follow the ``boundary``, whose own data has been evaluated."""
        wanted = boundary.values, load_factor, self._watch.values()
        if wanted == self._evaluated_for:
            return
        self._evaluated_for = None
        for tag, condition in self._problem.boundaries.items():
            if condition.data:
                self._update_tag(boundary, tag, load_factor)
        if self._slope is not None:
            self._slope.dat.data_wo[:] = load_factor * self._exact_slopes(boundary)
        self.select(0)
        self._evaluated_for = wanted

    def _update_tag(self, boundary: "Boundary", tag: int, load_factor: float) -> None:
        law = self._law
        problem = self._problem
        comm = problem.mesh.comm
        values = boundary.values
        nodes = boundary.data.nodes.of_tag(tag)
        name = f"C on boundary {problem.tags.describe(tag)}"
        if (C := problem.boundaries[tag].data.get("C")) is not None:
            for number, mode in enumerate(law.modes):
                own = given_components(problem.completed(of_mode(C, number)), law.active_components)
                label = f"C[{number}]" if len(C.ufl_shape) > 2 else "C"
                given = mode.encode(name, boundary.data.projected(label, tag, own, interpolated=law.has_range), comm)
                self._of_all_modes[nodes, law.columns(number)] = mode.resting + load_factor * (given - mode.resting)
        elif problem.tags.any(values.inflow[boundary.data.nodes.facets[nodes]]):
            gradient, loads = self._gradient(boundary, tag)
            for number, mode in enumerate(law.modes):
                with failing_together(comm):
                    sheared = self._sheared(mode, values.u[nodes], gradient, boundary.data.nodes.normals[nodes])
                if loads is not None:
                    sheared += (1 - loads[:, None]) * (mode.layout.pack(mode.fluid.rest) - sheared)
                self._of_all_modes[nodes, law.columns(number)] = mode.encode(name, sheared, comm)

    def _gradient(self, boundary: "Boundary", tag: int) -> tuple[np.ndarray, np.ndarray | None]:
        """Return ∇u times the shift factor, and with a yield stress the fraction of its steady one that a node bears.

        A plug does not shear, and yet bears the stress of its place. So it enters with a part of that at its edge.
        """
        law = self._law
        shift_factors = boundary.values.shift_factors[boundary.data.nodes.of_tag(tag)]
        if (flow := boundary.values.developed.get(tag)) is None:
            return shift_factors[:, None, None] * boundary.values.gradients[tag](), None
        rates = shift_factors * flow.rates
        if law.has_unique_steady_state:
            return rates[:, None, None] * flow.shear, None
        slowest = min(self.shear.plateau_shear_rate(mode) for mode in law.fluid.modes)
        (at_edge,) = self.shear.stress(law.fluid, np.array([slowest]))
        rates = np.sign(flow.stresses) * np.maximum(np.abs(rates), slowest)
        return rates[:, None, None] * flow.shear, np.minimum(np.abs(flow.stresses) / at_edge, 1)

    def _exact_slopes(self, boundary: "Boundary") -> np.ndarray:
        """Return the projection of ∂c/∂n at all nodes. It is 0 inside the domain."""
        problem = self._problem
        assert problem.exact is not None
        if self._slope_moments is None:
            c = anchored(components(problem.completed(problem.exact.C), self._law.layout), problem.mesh)
            slope = dot(fd.grad(c), fd.FacetNormal(problem.mesh))
            self._slope_moments = boundary.data.moments(slope, data_degree(boundary.data.degree))
        return self._slope_moments.update().dat.data_ro / boundary.data.nodes.weights[:, None]

    def _sheared(self, mode: ElasticLaw, u: np.ndarray, G: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Return the components of C in steady shear, as ``u`` changes across its own direction in the plane."""
        geometry = self._problem.geometry
        in_plane = u[:, :AZIMUTHAL]
        along = np.where(in_plane.any(axis=1, keepdims=True), in_plane, normals)
        across = _in_space(quarter_turn(along) / np.linalg.norm(along, axis=1, keepdims=True))
        G = _in_space(_in_space(G).swapaxes(1, 2)).swapaxes(1, 2)
        if geometry.swirl:
            # A turning with the base around the axis is no shear.
            G[:, AZIMUTHAL, geometry.radial] += G[:, geometry.radial, AZIMUTHAL]
        change = np.einsum("pij,pj->pi", G, across)
        change -= (change * across).sum(axis=1, keepdims=True) * across
        return self.shear.rotated_conformation(mode.fluid, change, across, mode.layout)


def _no_shear(geometry: Geometry, size: int) -> list[Pair]:
    """Return the conditions that C has no shear component across a line of symmetry."""
    layout = tensor_components(size)
    pairs = []
    for t in geometry.tangents:
        shear = components(sym(outer(geometry.n, t)), layout)
        weighted = as_vector([count * entry for count, entry in zip(layout.multiplicity.tolist(), shear, strict=True)])
        pairs.append((weighted, 2 * shear))
    return pairs


def _in_space(vectors: np.ndarray) -> np.ndarray:
    padded = np.zeros((*vectors.shape[:-1], 3))
    padded[..., : vectors.shape[-1]] = vectors
    return padded
