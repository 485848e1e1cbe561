"""The part of ``Steady`` that tests its stability, and goes beyond where that is lost."""

from collections.abc import Callable, Sequence
from itertools import islice
from time import perf_counter
from typing import Any, Self

from peterlin.analysis.stability.eigenvalue_search import Search
from peterlin.analysis.stability.linear_stability import Judgement, Stability
from peterlin.analysis.stability.mode_tracking import Trials
from peterlin.analysis.stability.modes import Mode
from peterlin.analysis.stability.threshold import Crossing, Threshold
from peterlin.base.errors import InputError, RunError, check_choice, check_count, check_number, check_real
from peterlin.base.interrupts import holds_interrupts
from peterlin.base.runtime import failing_together, warn
from peterlin.flow.start import Start
from peterlin.flow.sweep import Sweeping
from peterlin.flow.velocity_field import VelocityField
from peterlin.linalg.failure import SolveFailure
from peterlin.mesh.sampling import function_like
from peterlin.solvers.arclength import Branch
from peterlin.solvers.steady_state import SteadyHDG

MOST_DOUBTS = 3
# The rate that pins a pattern is this many times that of its sliding, and at least this fraction of the flow's slowest.
PINNING = 20
LEAST_PINNING = 1e-3


class Bifurcating(Sweeping):
    @holds_interrupts
    def stability(self, up_to: float | None = None) -> Stability:
        """Return the rightmost eigenvalues as ``rates``, their ``modes``, and the ``verdict``.

        That is "stable", "unstable" or "undecided", after a comparison with the next degree. ``is_stable`` is True for
        the first alone. The last draws a warning, and has its reasons in ``doubts``. Printed, it says what was tested.

        Args:
            up_to: The highest frequency and growth rate to cover, in 1/time. By default twice the usual shear rate.
        """
        stability = self._judged(None if up_to is None else check_number("up_to", up_to)).stability
        self._warn_of_doubts("the verdict on stability", stability.doubts)
        return stability

    @holds_interrupts
    def threshold(self, **parameter: Any) -> Threshold:
        """Return the value of a parameter at which stability is lost, with its ``frequency`` and its ``mode``.

        The flow is left just on its stable side. If there is no crossing in the range, it raises RunError. Where a
        symmetry that the mesh lacks is lost, it returns that value as ``is_imperfect``, and warns how it knows.

        Args:
            parameter: One of the fluid's or the problem's, with a range such as relaxation_time=(0.3, 0.4).
        """
        name, given = self._one(parameter, "threshold")
        try:
            low, high = (check_real(name, value) for value in given)
        except (TypeError, ValueError):
            low = high = 0
        if low == high:
            raise InputError(f"{name} must be a range (low, high) of two different finite numbers, not {given!r}")
        for value in (low, high):
            self._target({name: value})
        rows = len(self.history)

        def solve(value: float) -> None:
            try:
                self._solve(None, overwrite=False, progress=False, changes={name: value})
            finally:
                # Only the last of these solutions stays in the history.
                del self.history[rows:-1]
                for row in self.history[rows:]:
                    row["step"] = rows + 1

        crossing = Crossing(Trials(self._scheme, name, solve), lambda: self._judged(None))
        try:
            threshold = crossing.within(low, high)
        except RunError:
            self._warn_of_doubts("the verdict on stability", crossing.doubts())
            raise
        if threshold.is_imperfect:
            warn(
                self._comm,
                f"no rate crosses 0, but the flow leaves its symmetry near {name} = {threshold:.3g}. "
                f"That is an imperfect bifurcation, as on a mesh that lacks the symmetry: "
                f"{threshold.evidence}. A symmetric mesh gives a sharp value.",
            )
        self._warn_of_doubts(f"the threshold {name} = {threshold:.4g}", threshold.doubts)
        self._warn_if_unresolved()
        return threshold

    @holds_interrupts
    def follow(
        self,
        mode: Mode | None = None,
        *,
        each: Callable[[Self], object] | None = None,
        steps: int = 100,
        **parameter: Any,
    ) -> Self:
        """Follow the branch of steady flows, round any fold, until a parameter has a value. Return the flow.

        Each solution on the way gets a row of the history. If it cannot arrive, it raises RunError and keeps the last.

        Args:
            mode: One that does not oscillate, from ``threshold`` or ``stability``. The flow then steps onto the branch
                that leaves along it. By default it stays on its own.
            each: A function that is called with the flow at each solution. By default none.
            steps: The most solutions that it may take. By default 100.
            parameter: One of the fluid's or the problem's, with its value.
        """
        name, value = self._one(parameter, "follow")
        self._require_solution()
        target = self._target({name: value}).parameters[name]
        if not self._scheme.law.has_unique_steady_state:
            raise InputError("the steady flow of this fluid depends on its history, so it has no branch to follow")
        if mode is not None:
            self._prepare_to_leave_along(mode)
            mode = None if mode.is_along_branch else mode
        if mode is None and target == self._point.parameters[name]:
            return self
        self._way.return_to_last()
        points = Branch(self._scheme, self._way, name, target).points(mode.parts[0] if mode else None)
        why = f"in {check_count('steps', steps)} steps"
        started = perf_counter()
        iterations = self._scheme.newton.iterations
        try:
            for _ in islice(points, steps):
                self._settle_on_last(None)
                self._record(None, started, iterations)
                if each:
                    with failing_together(self._comm):
                        each(self)
                started = perf_counter()
                iterations = self._scheme.newton.iterations
        except SolveFailure:
            why = "before Newton's method failed on it"
        finally:
            self._settle_on_last(self._way.last)
        if (reached := self._point.parameters[name]) != target:
            raise RunError(f"the branch has not come to {name} = {target:g} {why}. The flow is left at {reached:.6g}.")
        self._warn_of_solution()
        self._warn_if_unresolved()
        return self

    @holds_interrupts
    def disturbed(self, mode: Mode, amplitude: float = 1e-3) -> Start:
        """Return the flow plus a multiple of a mode's real part, as a ``start`` for a Simulation.

        Args:
            mode: One from ``stability`` or ``threshold``.
            amplitude: The greatest change of the velocity, or of C, as a share of its size. By default 0.001.
        """
        self._require_solution()
        change = self._scheme.packing.values(self._own(mode).parts[0])
        u, c = (
            function_like(own, own.dat.data_ro + check_real("amplitude", amplitude) * added)
            for own, added in ((self._state.u, change.u), (self._state.c, change.c))
        )
        return Start.of(VelocityField(u, self._scheme.geometry).function, c, self._scheme.law)

    def _judged(self, fastest: float | None) -> Judgement:
        def higher() -> SteadyHDG:
            self._higher.solve(self._point)
            return self._higher.scheme

        with self._at_solution():
            flaw = self._resolution.doubt()
            return Judgement(Search(self._scheme, fastest), higher, flaw and flaw.partition(". ")[0])

    def _warn_of_doubts(self, subject: str, doubts: Sequence[str]) -> None:
        if doubts:
            more = f"; and {len(doubts) - MOST_DOUBTS} more" if len(doubts) > MOST_DOUBTS else ""
            warn(self._comm, f"{subject} is in doubt: {'; '.join(doubts[:MOST_DOUBTS])}{more}. Use a finer mesh.")

    def _prepare_to_leave_along(self, mode: Mode) -> None:
        """Between periodic sides, a multiple mode leads to a pattern that can lie anywhere."""
        search = Search(self._scheme)
        slides = self._own(mode).multiplicity > 1 and self.problem.tags.is_periodic
        if mode.frequency > (search.cluster if slides else 0):
            raise InputError("this mode oscillates, so no steady flow leaves along it. Simulate the disturbed() flow.")
        self._warn_of_doubts("the mode to follow", mode.doubts)
        if slides:
            self._scheme.pinning_rate = max(PINNING * mode.frequency, LEAST_PINNING * search.slowest)

    def _one(self, parameter: dict[str, Any], method: str) -> tuple[str, Any]:
        if len(parameter) != 1:
            raise InputError(
                f"{method} takes one parameter by its name, and was given {', '.join(parameter) or 'none'}"
            )
        ((name, value),) = parameter.items()
        check_choice("the parameter", name, self._point.parameters)
        return name, value

    def _own(self, mode: Mode) -> Mode:
        if not isinstance(mode, Mode) or mode.parts[0].function_space() != self._scheme.packing.space:
            raise InputError(f"mode must be one from this flow's stability() or threshold(), not {mode!r}")
        return mode
