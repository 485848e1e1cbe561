"""The discrete solution, and what a step takes from earlier time levels."""

from typing import NamedTuple

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry as Space


class NodalValues(NamedTuple):
    u: np.ndarray
    p: np.ndarray
    c: np.ndarray


class Level(NamedTuple):
    """The nodal values that a time derivative takes from one time."""

    u: np.ndarray
    c: np.ndarray


class State:
    """u, p and the unknown c that stands for C after ``step`` steps, with u and c one step earlier.

    A step from here has the time derivative ``rate * (u_new - u_past)``. A linear one convects with ``w``, and
    linearises about ``c_lag``. For the paper's backward Euler step these are 1/τ, uⁿ, uⁿ and Cⁿ. BDF2 only gives them
    other values, and a steady flow has the rate 0, so all share their forms and kernels.
    """

    def __init__(self, velocities: Space, pressures: Space, conformations: Space) -> None:
        self.step = 0
        self.u = fd.Function(velocities, name="u")
        self.u_old = fd.Function(velocities, name="u_old")
        self.p = fd.Function(pressures, name="p")
        self.c = fd.Function(conformations, name="c")
        self.c_old = fd.Function(conformations, name="c_old")

        self.rate = fd.Constant(0.0)
        self.u_past = fd.Function(velocities)
        self.w = fd.Function(velocities)
        self.c_past = fd.Function(conformations)
        self.c_lag = fd.Function(conformations)

    @property
    def functions(self) -> tuple[fd.Function, ...]:
        """All that a restart needs."""
        return self.u, self.u_old, self.p, self.c, self.c_old

    @property
    def levels(self) -> tuple[Level, Level]:
        """Now, and one step earlier."""
        return Level(self.u.dat.data_ro, self.c.dat.data_ro), Level(self.u_old.dat.data_ro, self.c_old.dat.data_ro)

    def prepare_step(self, tau: float, ratio: float, now: Level, before: Level) -> None:
        """BDF2, where τ is ``ratio`` times the step from ``before`` to ``now``. A ratio of 0 gives backward Euler."""
        self.rate.assign((1 + 2 * ratio) / (1 + ratio) / tau)
        for new, old, past, lag in zip(now, before, (self.u_past, self.c_past), (self.w, self.c_lag), strict=True):
            change = ratio * (new - old) if ratio else 0
            past.dat.data_wo[:] = new + change * ratio / (1 + 2 * ratio)
            lag.dat.data_wo[:] = new + change

    def accept(self, u: np.ndarray, p: np.ndarray, c: np.ndarray) -> None:
        """Move on by one step, to the values in these arrays."""
        self.u_old.dat.data_wo[:] = self.u.dat.data_ro
        self.c_old.dat.data_wo[:] = self.c.dat.data_ro
        self.u.dat.data_wo[:] = u
        self.p.dat.data_wo[:] = p
        self.c.dat.data_wo[:] = c
        self.step += 1
