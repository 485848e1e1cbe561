"""The paper's step where ε is 0 or nearly so, and convection alone has to determine Ĉ.

Three things then go wrong, and each is mended without touching the equations for C:

- The equation for Ĉ on a facet has the factor |w·n|, which may be of any size and may change by any factor in a
  step. So it is divided by that size. Old factors then still precondition it.
- On a facet with w·n = 0, such as a wall, Ĉ appears in no equation. There, and only there, it is set to the mean
  of the neighbouring C. Adding a small number to the upwind weight instead would cost digits.
- Where w·n jumps, both cells can send fluid into a facet, and its equation has no solution. Every computed velocity
  has a continuous normal component, but the L² projection of u⁰ does not; so u⁰ is taken in H(div).
"""

import firedrake as fd
import numpy as np
from ufl import dot

from peterlin.assembly.assembled import Assembled
from peterlin.base.runtime import largest
from peterlin.discretisation.system import System
from peterlin.mesh.geometry import ELSEWHERE
from peterlin.mesh.sampling import set_cell_values
from peterlin.model.boundaries import Marker, marked
from peterlin.model.problem import Problem

# A flux this small, beside the greatest or beside what else changes C in a cell, is lost in round-off.
NEGLIGIBLE = 1e-10


class Stagnation:
    """The ``weight`` of the equation for Ĉ on each facet, and the marker of the ``stagnant`` facets."""

    def __init__(self, system: System, weight: fd.Function, stagnant: fd.Function) -> None:
        tags = system.problem.tags
        geometry = system.geometry
        forms = system.forms
        self._comm = geometry.comm
        self._weight = weight
        self._stagnant = stagnant
        penalty = float(system.penalties.eps_beta)
        relaxation = 1 / system.law.time_scale
        self.is_degenerate = 2 * penalty < NEGLIGIBLE * geometry.length**2 * relaxation

        lengths = fd.Function(tags.space)
        set_cell_values(lengths, geometry.cells.facet_sizes[..., None])
        # Both are speeds: that of diffusion across a facet, and that at which a flux would rival the other terms.
        self._diffusive = penalty / lengths.dat.data_ro
        self._rival = (1 / system.settings.tau + relaxation) * lengths.dat.data_ro
        self._speed = None
        if tags.any(self._diffusive < 1e-6 * self._rival):
            mean = abs(dot(system.state.lagged["u"], forms.n)) / geometry.facet_size
            self._speed = Assembled(mean * fd.TestFunction(tags.space) * forms.dK)

    def update(self) -> None:
        if self._speed is None:
            return
        speed = self._speed.update().dat.data_ro + self._diffusive
        scale = np.maximum(largest(self._comm, speed), self._rival)
        stagnant = speed <= NEGLIGIBLE * scale
        self._stagnant.dat.data_wo[:] = stagnant
        self._weight.dat.data_wo[:] = 1 / np.where(stagnant, scale, speed)


def normal_continuous(problem: Problem, degree: int) -> fd.Function:
    """Return the BDM interpolant of u⁰, with u·n = 0 on the walls. It is divergence-free if u⁰ is."""
    space = fd.FunctionSpace(problem.mesh, "BDM", degree)
    u = fd.Function(space).interpolate(problem.u0)
    opened = marked(problem.boundaries, Marker.MOVING | Marker.OPENING)
    walls = space.boundary_nodes("on_boundary")
    if ELSEWHERE in opened:
        walls = walls[:0]
    for tag in problem.given_boundaries:
        nodes = space.boundary_nodes(tag)
        walls = np.setdiff1d(walls, nodes) if tag in opened else np.union1d(walls, nodes)
    u.dat.data_with_halos[walls] = 0
    return u
