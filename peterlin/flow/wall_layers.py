"""A fluid that thins strongly shears in a thin layer at the wall. A mesh that misses it gives a wrong pressure drop."""

from functools import cached_property

import numpy as np
from ufl import as_vector

from peterlin.algebra.sampler import Sampler
from peterlin.discretisation.hdg.implicit import ImplicitHDG
from peterlin.mesh.sampling import facet_rule
from peterlin.model.boundaries import FlowRate, Velocity
from peterlin.model.fluids.law import Law

# In pipes, the error of the pressure drop is about a third of this fraction.
LARGEST_FRACTION = 0.12
# A shear stress this much smaller than the unit of the pressure may be round-off.
NEGLIGIBLE = 1e-7


class WallLayers:
    """On a resolved wall the numerical flux is the fluid's own shear stress. The penalty makes up what that lacks."""

    def __init__(self, scheme: ImplicitHDG) -> None:
        self._scheme = scheme
        self._points, self._means = facet_rule(scheme.forms.facet_degree)

    def doubt(self) -> str | None:
        """Return a warning if the penalty bears much of the shear stress on the walls at rest."""
        scheme = self._scheme
        problem = scheme.problem
        # At the corners of a lid the stress is infinite, and no mesh resolves it.
        is_driven_by_a_wall = problem.pressure_is_free and problem.tags_with(Velocity)
        if not isinstance(scheme.law, Law) or not scheme.law.may_thin or is_driven_by_a_wall:
            return None
        cells, weights, sampler = self._on_walls
        by_mode = []
        for number in range(scheme.law.mode_count):
            scheme.select_mode(number)
            by_mode.append(sampler())
        both = np.mean(by_mode, axis=0).reshape(*weights.shape, 2, scheme.geometry.components)
        of_penalty, whole = np.moveaxis(np.linalg.norm(both, axis=-1), -1, 0) * weights
        comm = scheme.geometry.comm
        missed, total, area = comm.allreduce(np.array([of_penalty.sum(), whole.sum(), weights.sum()]))
        if missed <= LARGEST_FRACTION * total + NEGLIGIBLE * scheme.unit_of("p") * area:
            return None
        by_facet = of_penalty.sum(axis=2).ravel()
        middles = scheme.geometry.cells.facet_middles[cells].reshape(-1, 2)
        own = (by_facet.max(), *middles[by_facet.argmax()]) if len(by_facet) else (0.0, 0.0, 0.0)
        _, x, y = max(comm.allgather(own))
        return (
            f"the mesh does not resolve the flow at the wall: the scheme's penalty bears {missed / total:.0%} of the "
            f"shear stress there, most of all at ({x:.3g}, {y:.3g}). Do not trust the forces or the pressure drop. "
            "Make the cells thinner towards the wall, or raise the degree."
        )

    @cached_property
    def _on_walls(self) -> tuple[np.ndarray, np.ndarray, Sampler]:
        """The cells at the walls, weights (cell, facet, point), and the penalty's traction beside the whole."""
        scheme = self._scheme
        geometry = scheme.geometry
        tags = scheme.problem.tags
        on = scheme.switches
        moving = tags.facets(scheme.problem.tags_with(Velocity, FlowRate))
        walls = tags.of_cells(on.tangent_facets & on.normal_facets & ~moving)
        cells = np.flatnonzero(walls.any(axis=1))
        frames = geometry.cells[cells].frames(self._points)
        weights = frames.lengths * self._means.reshape(walls.shape[1], -1) * geometry.depths(frames.positions)

        x = scheme.mode.packing.unpack(scheme.mode.solution)
        u, ubar = scheme.equations.velocity(x)
        stress = scheme.rheology.stress(x)
        tractions = scheme.penalties.of_velocity(stress) * (u - ubar), scheme.equations.traction(x, u, stress)
        entries = [scheme.equations.tangential(one)[axis] for one in tractions for axis in range(geometry.components)]
        return cells, weights * walls[cells, :, None], Sampler(as_vector(entries), geometry, cells, self._points)
