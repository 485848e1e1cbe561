"""The flux of the prescribed velocity: where it lets fluid in, and which part of it is only the polygon's."""

from collections.abc import Callable, Mapping

import firedrake as fd
import numpy as np

from peterlin.base.errors import InputError
from peterlin.base.runtime import largest
from peterlin.discretisation.facet_data import FacetNodes
from peterlin.mesh.curvature import curvatures_at_ends
from peterlin.mesh.geometry import ELSEWHERE
from peterlin.mesh.sampling import facet_rule, set_cell_values
from peterlin.model.boundaries import Marker, marked
from peterlin.model.problem import Problem

# The curve is only estimated from its polygon, so a sliver may be this many times as large as we take it to be.
SLIVER_MARGIN = 3
# A curved side leaves at most this fraction of the sliver that its chord would.
LEFT_BY_AN_ARC = 0.03
UNDERFLOW = float(np.finfo(float).tiny / np.finfo(float).eps)


class Fluxes:
    """Checks and corrections of a prescribed velocity ``u`` (node, component) and its ``fluxes`` at the ``nodes``."""

    def __init__(self, problem: Problem, nodes: FacetNodes) -> None:
        self._problem = problem
        self._nodes = nodes
        self._comm = problem.geometry.comm
        self._slivers = _sliver_sizes(problem)

    def close_leaks(self, u: np.ndarray, fluxes: np.ndarray, gradients: Mapping[int, Callable[[], np.ndarray]]) -> None:
        """Take out the flux that is only the polygon's. ``gradients`` give ∇u on the tags that may have one.

        A velocity that is tangent to a curve crosses a chord by the integral of its divergence over the sliver between
        the two. A boundary with no more flux than that is a wall, and a net flux of that size is no fault of the data.
        """
        tags = self._problem.tags
        nodes = self._nodes
        if not tags.any(self._slivers):
            return
        flux = nodes.by_facet(fluxes)
        round_off = 1e-12 * nodes.total_speed(u)
        leaks = np.zeros_like(flux)
        allowed = np.zeros_like(flux)
        for tag, gradient in gradients.items():
            own = tags.facets([tag])[: nodes.facet_count]
            if not (tags.any(self._slivers[own]) and tags.any(np.abs(flux[own]) > round_off)):
                continue
            divergence = largest(self._comm, np.abs(np.trace(gradient(), axis1=1, axis2=2)))
            bound = SLIVER_MARGIN * divergence * self._slivers[own]
            if tags.any(np.abs(flux[own]) > bound + round_off):
                allowed[own] = bound
            else:
                leaks[own] = flux[own]
        net = self._comm.allreduce((flux - leaks).sum())
        room = self._comm.allreduce(allowed.sum())
        if self._problem.pressure_is_free and abs(net) < room:
            leaks += net / room * allowed
        areas = nodes.by_facet(nodes.areas)
        speeds = (leaks / np.where(areas > 0, areas, 1))[nodes.facets]
        u[:, : nodes.normals.shape[1]] -= speeds[:, None] * nodes.normals
        fluxes -= speeds * nodes.areas

    def balance_exact(self, u: np.ndarray, fluxes: np.ndarray) -> None:
        """An exact solution is divergence-free, so any net flux of its data is an error of quadrature. Take it out."""
        if ELSEWHERE not in self._problem.boundaries or not self._problem.pressure_is_free:
            return
        own = self._nodes.of_tag(ELSEWHERE)
        net, total = self._comm.allreduce(np.array([fluxes.sum(), np.abs(fluxes[own]).sum()]))
        if total:
            excess = net / total * np.abs(fluxes[own])
            normals = self._nodes.normals[own]
            u[own, : normals.shape[1]] -= (excess / self._nodes.areas[own])[:, None] * normals
            fluxes[own] -= excess

    def inflow(self, u: np.ndarray, fluxes: np.ndarray) -> np.ndarray:
        """Return the mask of this rank's facets through which ``u`` lets fluid in. Refuse a ``u`` that cannot be."""
        problem = self._problem
        flux = self._nodes.by_facet(fluxes)
        # In the tail of a pulse the velocity underflows, and loses its digits.
        total = max(self._nodes.total_speed(u), UNDERFLOW)
        inside = ~problem.tags.exterior[: self._nodes.facet_count]
        if self._comm.allreduce(np.abs(flux[inside]).sum()) > 1e-8 * total:
            raise InputError("a Velocity(u) inside the domain is a wall that slides along itself, so u·n must be 0")
        net = self._comm.allreduce(flux.sum())
        if problem.pressure_is_free and abs(net) > 1e-8 * total:
            raise InputError(
                f"the prescribed velocities give a net {'inflow' if net < 0 else 'outflow'} of {abs(net):.3g} at "
                f"t = {float(problem.time):g}, but the domain is closed and the fluid incompressible. Balance them, "
                "or make a boundary an Outflow()."
            )
        # Against the total, so that round-off where the velocity vanishes does not count as inflow.
        return (flux < -1e-12 * total) & ~inside


def _sliver_sizes(problem: Problem) -> np.ndarray:
    """Estimate, for each of this rank's facets with a Velocity, the room between it and the curve it stands for."""
    tags = problem.tags
    geometry = problem.geometry
    cells = geometry.cells
    sizes = fd.Function(tags.space)
    if moving := marked(problem.boundaries, Marker.GIVEN_VELOCITY):
        if geometry.is_curved:
            points, _ = facet_rule(geometry.order)
            turns = np.abs(np.einsum("cfpx,cfx->cfp", cells.frames(points).tangents, cells.normals)).max(axis=2)
            areas = LEFT_BY_AN_ARC * np.where(turns > 1e-12, turns, 0) * cells.facet_sizes**2 / 6
        else:
            curvature = np.nan_to_num(np.abs(curvatures_at_ends(tags, tags.facets(moving)))).max(axis=2)
            areas = curvature * cells.facet_sizes**3 / 12
        set_cell_values(sizes, (areas * geometry.depths(cells.facet_middles))[..., None])
    return sizes.dat.data_ro.copy()
