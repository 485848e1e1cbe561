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

from peterlin.algebra.assembled import Assembled
from peterlin.discretisation.hdg.common import HDG
from peterlin.mesh.cells import facet_normals
from peterlin.mesh.checks import cell_vertices
from peterlin.mesh.sampling import set_cell_values
from peterlin.model.boundaries import Outflow, Pressure, Velocity

# A flux this small, beside the greatest or beside what else changes C in a cell, is lost in round-off.
NEGLIGIBLE = 1e-10


class Stagnation:
    """``weight`` and ``stagnant`` are for ``Equations.transport``."""

    def __init__(self, scheme: HDG) -> None:
        forms, space, self._comm = scheme.forms, scheme.problem.tags.space, scheme.problem.mesh.comm
        self.weight, self.stagnant, lengths = fd.Function(space).assign(1), fd.Function(space), fd.Function(space)
        set_cell_values(lengths, facet_normals(cell_vertices(scheme.problem.mesh))[1][..., None])
        penalty, relaxation = float(scheme.penalties.eps_beta), 1 / scheme.law.time_scale
        self.is_degenerate = 2 * penalty < NEGLIGIBLE * scheme.length**2 * relaxation
        # Both are speeds: that of diffusion across a facet, and that at which a flux would rival the other terms.
        self._diffusive, self._rival = penalty / lengths.dat.data_ro, (scheme.rate + relaxation) * lengths.dat.data_ro
        self._speed = None
        if scheme.problem.tags.any(self._diffusive < 1e-6 * self._rival):
            mean = abs(dot(scheme.state.w, forms.n)) / fd.FacetArea(scheme.problem.mesh)
            self._speed = Assembled(mean * fd.TestFunction(space) * forms.dK)

    def update(self) -> None:
        if self._speed is not None:
            speed = self._speed.update().dat.data_ro + self._diffusive
            greatest = max(self._comm.allgather(speed.max(initial=0)))
            stagnant = speed <= NEGLIGIBLE * np.maximum(greatest, self._rival)
            self.stagnant.dat.data_wo[:] = stagnant
            self.weight.dat.data_wo[:] = 1 / np.where(stagnant, np.maximum(greatest, self._rival), speed)


def normal_continuous(scheme: HDG) -> fd.Function:
    """The BDM interpolant of u⁰, with u·n = 0 on the walls. It is divergence-free if u⁰ is."""
    problem = scheme.problem
    space = fd.FunctionSpace(problem.mesh, "BDM", scheme.settings.degree)
    u, opened = fd.Function(space).interpolate(problem.u0), problem.tags_with(Velocity, Outflow, Pressure)
    walls = space.boundary_nodes("on_boundary")
    for tag in problem.boundaries:
        walls = (np.setdiff1d if tag in opened else np.union1d)(walls, space.boundary_nodes(tag))
    u.dat.data_with_halos[walls] = 0
    return u
