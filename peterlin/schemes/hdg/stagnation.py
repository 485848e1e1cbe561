"""The scheme as printed at ε = 0, where convection alone has to determine Ĉ.

Two things then make the system singular, and each is mended without touching the equations for C:

- On a facet with w·n = 0, such as a wall, Ĉ appears in no equation. There, and only there, it is set to the mean
  of the neighbouring C. Adding a small number to the upwind weight instead would cost digits.
- Where w·n jumps, both cells can send fluid into a facet, and its equation has no solution. Every computed velocity
  has a continuous normal component, but the L² projection of u⁰ does not; so u⁰ is taken in H(div).
"""

from typing import Any

import firedrake as fd
import numpy as np
from ufl import dot

from peterlin.solvers.assembled import Assembled
from peterlin.problem.boundaries import Wall
from peterlin.problem.problem import Problem
from peterlin.schemes.hdg.facets import FacetData
from peterlin.schemes.hdg.forms import Forms

# A penalty or a normal velocity this small, the latter relative to the greatest, is lost in round-off.
NEGLIGIBLE = 1e-10


def is_degenerate(forms: Forms) -> bool:
    return float(forms.eps_beta) < NEGLIGIBLE


class Stagnation:
    def __init__(self, forms: Forms, facets: FacetData, w: Any) -> None:
        self._facets = facets
        self._speed = Assembled(abs(dot(w, forms.n)) / forms.h * fd.TestFunction(facets.space) * forms.dK)

    def update(self) -> None:
        speed = self._speed.update().dat.data_ro
        greatest = max(self._facets.mesh.comm.allgather(speed.max(initial=0)))
        self._facets.stagnant.dat.data_wo[:] = speed <= NEGLIGIBLE * greatest


def normal_continuous(problem: Problem, degree: int) -> Any:
    """The BDM interpolant of u⁰, with u·n = 0 on the walls. It is divergence-free if u⁰ is."""
    space = fd.FunctionSpace(problem.mesh, "BDM", degree)
    u = fd.Function(space).interpolate(problem.u0)
    walls = space.boundary_nodes("on_boundary")
    for tag, condition in problem.boundaries.items():
        if not isinstance(condition, Wall):
            walls = np.setdiff1d(walls, space.boundary_nodes(tag))
    u.dat.data_with_halos[walls] = 0
    return u
