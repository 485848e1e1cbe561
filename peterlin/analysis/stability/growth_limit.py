"""A bound on adaptive steps, which keeps them short enough for the disturbances that grow.

A disturbance below the tolerance does not show in a step's error, and a long step of BDF2 damps it. So once the steps
outgrow the flow's own time, its eigenvalues are sought, as if it were steady.
"""

import math

from peterlin.analysis.stability.eigenvalue_search import Search
from peterlin.analysis.stability.modes import Eigenmode
from peterlin.base.errors import InputError
from peterlin.base.runtime import root_mean_square, warn
from peterlin.discretisation.fields import Values
from peterlin.linalg.failure import SolveFailure
from peterlin.solvers.adaptive_steps import AdaptiveStepper

# The eigenvalues are sought anew once the flow has changed by this fraction, and either its steps have grown by this
# factor, or it has run for so many of its shortest times.
CHANGED = 0.03
GROWN = 3
ELAPSED = 100


class GrowthWatch:
    """The bound that the growing modes put on the steps of an adaptive ``stepper``."""

    def __init__(self, stepper: AdaptiveStepper) -> None:
        self._stepper = stepper
        self._system = stepper.system
        self._is_possible = stepper.system.may_be_unsteady
        # The time, the step and the fields of the last search.
        self._time = -math.inf
        self._step = 0.0
        self._fields: Values = {}
        self._fastest = 0.0

    def limit_next_step(self) -> None:
        stepper = self._stepper
        step = stepper.time_of(stepper.step + 1) - stepper.time
        is_due = step > GROWN * self._step or (stepper.time - self._time) * self._fastest > ELAPSED
        if not (self._is_possible and stepper.step and is_due and self._has_changed()):
            return
        self._system.problem.time.assign(stepper.time)
        search = Search(stepper.solver)
        if step * search.shear_rate < 1 / 2 and stepper.longest == math.inf:
            return
        self._time, self._step, self._fastest = stepper.time, step, search.fastest
        self._fields = self._system.departures()
        try:
            stepper.longest = self._longest_step(search)
        except (InputError, SolveFailure) as error:
            self._is_possible = False
            warn(
                self._system.geometry.comm,
                f"from t = {stepper.time:.3g} on, long steps may damp a small disturbance that should grow. The search "
                f"for one has failed: {str(error).rstrip('.')}. Equal steps would show it.",
            )

    def _longest_step(self, search: Search) -> float:
        """It is the step that the tolerance would ask for if a growing mode were the whole flow."""
        stepper = self._stepper
        left = stepper.settings.final_time - stepper.time
        fastest = 0.0
        for pair in search.everywhere(copies=False):
            matters = search.growth(pair.eigenvalue) * left > stepper.tolerance
            # A jagged wave is the mesh's own.
            if matters and not (pair.eigenvalue.imag and Eigenmode(stepper.solver, pair).is_jagged):
                fastest = max(fastest, abs(pair.eigenvalue))
        # BDF2's local error is (2/9) |sτ|³, and may be the tolerance to the power 3/2.
        return (4.5 * stepper.tolerance**1.5) ** (1 / 3) / fastest if fastest else math.inf

    def _has_changed(self) -> bool:
        comm = self._system.geometry.comm
        return not self._fields or any(
            root_mean_square(comm, now - self._fields[name]) > CHANGED * root_mean_square(comm, now)
            for name, now in self._system.departures().items()
        )
