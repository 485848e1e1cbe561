"""Time-dependent data, sampled between the levels of a run so that no adaptive step skips over them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.base.runtime import gathered
from peterlin.discretisation.physics.base import Datum
from peterlin.model.expressions import terminals
from peterlin.model.problem import Problem
from peterlin.pointwise.graph import Graph, Node
from peterlin.pointwise.inspection import evaluate
from peterlin.pointwise.tracing import Component, Tracer, Variable

# Data that varies in space too is looked at in about so many places.
PLACES = 24
# It is looked at so often in a whole run, and in one step at least so often.
IN_A_RUN = 20_000
IN_A_STEP = 12
# Its multiples spread evenly, and have no period.
GOLDEN = (5**0.5 - 1) / 2


class Signal:
    """One datum, such as an inlet's velocity, at some ``places``. A field in it, or a normal, stands in as 1."""

    def __init__(self, value: Expr, time: fd.Constant, places: np.ndarray) -> None:
        graph = Graph()
        clock = Variable(0.0)
        self._time = graph.input("t")
        self._coordinates = {graph.input(axis): column for axis, column in enumerate(places.T)}

        def leaf(terminal: Expr, component: Component, axis: int | None) -> Node:
            if terminal is clock:
                return self._time
            return list(self._coordinates)[component[0]] if isinstance(terminal, ufl.SpatialCoordinate) else graph.one

        self._outputs = Tracer(graph, leaf)(ufl.replace(value, {time: clock}))

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """Return an array (time, entry)."""
        with np.errstate(all="ignore"):
            values = evaluate(self._outputs, self._coordinates | {self._time: times[:, None]})
        return np.nan_to_num(np.hstack([np.zeros((len(times), 1)) + value for value in values]))


class Signals:
    """The data of a problem, and ``more``. In a step each must be a parabola, within ``tolerance`` of its range."""

    def __init__(self, problem: Problem, more: Sequence[Datum], final_time: float, tolerance: float) -> None:
        self._final_time = final_time
        self._tolerance = tolerance
        self._signals: list[Signal] = []
        self._ranges: list[float] = []
        # The greatest range in the whole run, of the data of each name.
        self.greatest: dict[str, float] = defaultdict(float)
        for name, value, places in _timed_data(problem, more):
            # What our own compiler cannot evaluate is left to the limit on the steps.
            with suppress(InputError):
                signal = Signal(value, problem.time, places)
                self._signals.append(signal)
                self._ranges.append(self._range(signal(_spread(0, final_time, IN_A_RUN))))
                self.greatest[name] = max(self.greatest[name], self._ranges[-1])

    def longest_step(self, start: float, tau: float, shortest: float) -> float:
        """Return ``tau``, or a shorter step from ``start`` that follows the data. It ends just before a jump."""
        if self._is_followed(start, tau):
            return tau
        low, high = 0.0, tau
        while high - low > max(shortest, 1e-14 * (start + high)):
            middle = (low + high) / 2
            low, high = (middle, high) if self._is_followed(start, middle) else (low, middle)
        return max(low, min(shortest, tau))

    def _is_followed(self, start: float, tau: float) -> bool:
        count = int(IN_A_STEP + IN_A_RUN * tau / self._final_time)
        fractions = np.append(_spread(0, 1, count), 1)
        powers = np.vander(fractions, 3)
        for signal, whole in zip(self._signals, self._ranges, strict=True):
            values = signal(start + tau * fractions)
            misses = values - powers @ np.linalg.lstsq(powers, values, rcond=None)[0]
            if np.abs(misses).max() > self._tolerance * max(whole, self._range(values)):
                return False
        return True

    def _range(self, values: np.ndarray) -> float:
        """A ripple on a large value counts, down to the square of the tolerance."""
        return float(max(np.ptp(values, axis=0).max(), self._tolerance * np.abs(values).max()))


def _timed_data(problem: Problem, more: Sequence[Datum]) -> Iterator[tuple[str, Expr, np.ndarray]]:
    """Yield each datum that depends on the time, with its name and some places where it is given."""
    cells = problem.geometry.cells
    tags = problem.tags
    data = [Datum("f", problem.f), Datum("F", problem.F), *more]
    for tag, condition in problem.boundaries.items():
        data += [Datum(name, value, tag) for name, value in condition.data.items()]
    for name, value, where in data:
        if problem.time in terminals(value):
            own = cells.centres if where is None else cells.facet_middles[tags.of_cells(tags.facets([where]))]
            places = np.unique(gathered(problem.geometry.comm, own), axis=0)
            yield name, value, places[np.unique((np.arange(PLACES) * GOLDEN % 1 * len(places)).astype(int))]


def _spread(start: float, end: float, count: int) -> np.ndarray:
    """Return one time in each of so many equal parts, at no fixed place in it."""
    numbers = np.arange(count)
    return start + (end - start) * (numbers + (numbers + 1) ** 2 * GOLDEN % 1) / count
