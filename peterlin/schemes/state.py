"""The discrete solution, and what a step takes from earlier time levels."""

from typing import Any

import firedrake as fd

from peterlin.schemes.tensors import symmetric


class State:
    """u, p and the components c of C after ``step`` steps, with u and c one step earlier.

    A step from here has the time derivative ``rate * (u_new - u_past)``, convects with ``w``, and linearises
    about ``C_lag``. For the paper's backward Euler step these are 1/τ, uⁿ, uⁿ and Cⁿ. BDF2 only gives them
    other values, so both time orders share their forms and kernels.
    """

    def __init__(self, velocities: Any, pressures: Any, conformations: Any) -> None:
        self.step = 0
        self.u, self.u_old = fd.Function(velocities, name="u"), fd.Function(velocities, name="u_old")
        self.p = fd.Function(pressures, name="p")
        self.c, self.c_old = fd.Function(conformations, name="c"), fd.Function(conformations, name="c_old")

        self.rate = fd.Constant(1.0)
        self.u_past, self.w = fd.Function(velocities), fd.Function(velocities)
        self._c_past, self._c_lag = fd.Function(conformations), fd.Function(conformations)
        self.C_past, self.C_lag = symmetric(self._c_past), symmetric(self._c_lag)

    @property
    def functions(self) -> tuple[Any, ...]:
        """All that a restart needs."""
        return self.u, self.u_old, self.p, self.c, self.c_old

    def prepare_step(self, tau: float, time_order: int) -> None:
        bdf2 = time_order == 2 and self.step > 0
        self.rate.assign((1.5 if bdf2 else 1) / tau)
        for now, old, past, lag in (
            (self.u, self.u_old, self.u_past, self.w),
            (self.c, self.c_old, self._c_past, self._c_lag),
        ):
            change = now.dat.data_ro - old.dat.data_ro if bdf2 else 0
            past.dat.data_wo[:] = now.dat.data_ro + change / 3
            lag.dat.data_wo[:] = now.dat.data_ro + change

    def accept(self, u: Any, p: Any, c: Any) -> None:
        """Move on by one step, to the values in these arrays."""
        self.u_old.dat.data_wo[:] = self.u.dat.data_ro
        self.c_old.dat.data_wo[:] = self.c.dat.data_ro
        self.u.dat.data_wo[:], self.p.dat.data_wo[:], self.c.dat.data_wo[:] = u, p, c
        self.step += 1
