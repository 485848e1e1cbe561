"""Keeping adaptive steps short enough for the disturbances that grow.

A disturbance below the tolerance does not show in a step's error, and a long step of BDF2 damps it. So once the steps
outgrow the flow's own time, its eigenvalues are sought, as if it were steady.
"""

import math

import numpy as np

from peterlin.analysis.stability.eigenvalue_search import Search
from peterlin.analysis.stability.modes import Eigenmode
from peterlin.base.errors import InputError
from peterlin.base.runtime import root_mean_square, warn
from peterlin.linalg.failure import SolveFailure
from peterlin.solvers.adaptive_steps import AdaptiveHDG

# The rates are sought anew once the flow has changed by this fraction, and either its steps have grown by this factor,
# or it has run for so many of its shortest times.
CHANGED = 0.03
GROWN = 3
ELAPSED = 100


class GrowthWatch:
    def __init__(self, scheme: AdaptiveHDG) -> None:
        self._scheme = scheme
        self._is_possible = scheme.may_be_unsteady
        # The time, the step and the fields of the last search.
        self._time = -math.inf
        self._step = 0.0
        self._fields: list[np.ndarray] = []
        self._fastest = 0.0

    def limit_next_step(self) -> None:
        scheme = self._scheme
        step = scheme.time_of(scheme.state.step + 1) - scheme.time
        is_due = step > GROWN * self._step or (scheme.time - self._time) * self._fastest > ELAPSED
        if not (self._is_possible and scheme.state.step and is_due and self._has_changed()):
            return
        scheme.set_clock(scheme.state.step)
        search = Search(scheme)
        if step * search.shear_rate < 1 / 2 and scheme.longest == math.inf:
            return
        self._time, self._step, self._fastest = scheme.time, step, search.fastest
        self._fields = [field.copy() for field in self._departures()]
        try:
            scheme.longest = self._longest_step(search)
        except (InputError, SolveFailure) as error:
            self._is_possible = False
            warn(
                scheme.geometry.comm,
                f"from t = {scheme.time:.3g} on, long steps may damp a small disturbance that should grow. The search "
                f"for one has failed: {str(error).rstrip('.')}. Equal steps would show it.",
            )

    def _longest_step(self, search: Search) -> float:
        """It is the step that the tolerance would ask for if a growing mode were the whole flow."""
        scheme = self._scheme
        tolerance = scheme.settings.tolerance
        assert tolerance
        left = scheme.settings.final_time - scheme.time
        fastest = 0.0
        for pair in search.everywhere(copies=False):
            # A jagged wave is the mesh's own.
            if search.growth(pair.rate) * left > tolerance and not (
                pair.rate.imag and Eigenmode(scheme, pair).is_jagged
            ):
                fastest = max(fastest, abs(pair.rate))
        # BDF2's local error is (2/9) |sτ|³, and may be the tolerance to the power 3/2.
        return (4.5 * tolerance**1.5) ** (1 / 3) / fastest if fastest else math.inf

    def _departures(self) -> list[np.ndarray]:
        scheme = self._scheme
        u, c = scheme.state.levels[0]
        return [u, c - scheme.law.resting] if "c" in scheme.packing.names else [u]

    def _has_changed(self) -> bool:
        comm = self._scheme.geometry.comm
        return not self._fields or any(
            root_mean_square(comm, now - then) > CHANGED * root_mean_square(comm, now)
            for now, then in zip(self._departures(), self._fields, strict=True)
        )
