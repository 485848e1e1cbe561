"""Alternative error measures for the three columns that differ from the paper. None has an adjustable constant."""

from collections.abc import Callable

import numpy as np

from peterlin.mesh.snapshot import Snapshot
from peterlin.reproduction.paper.tables import TABLES
from peterlin.reproduction.runs.norms import (
    EXACT,
    FROBENIUS,
    MIDPOINTS,
    VERTICES,
    Rule,
    difference,
    gradient_difference,
    integral,
)
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.writing.tables import markdown

Measure = Callable[[Snapshot, Snapshot], float]


def _pressure(state: Snapshot, exact: Snapshot, rule: Rule = EXACT) -> float:
    error = difference(state, exact, "p", rule)
    return float(integral(state, (error - integral(state, error, rule)) ** 2, rule)[0] ** 0.5)


def _pinned(corner: tuple[int, int]) -> Measure:
    """Return the error with the pressure pinned to the exact value at ``corner``, without removing the mean."""

    def measure(state: Snapshot, exact: Snapshot) -> float:
        cell = np.linalg.norm(state.cells.centres - corner, axis=1).round(12).argmin()
        vertex = np.linalg.norm(state.vertices[cell] - corner, axis=1).argmin()
        shift = difference(state, exact, "p", VERTICES)[cell, vertex]
        return float(integral(state, (difference(state, exact, "p") - shift) ** 2)[0] ** 0.5)

    return measure


def _l2(state: Snapshot, exact: Snapshot, rule: Rule = EXACT) -> np.ndarray:
    return integral(state, difference(state, exact, "c", rule) ** 2, rule)


def _seminorm(state: Snapshot, exact: Snapshot) -> np.ndarray:
    return integral(state, gradient_difference(state, exact, "c") ** 2)


def _h1(state: Snapshot, exact: Snapshot) -> np.ndarray:
    return _l2(state, exact) + _seminorm(state, exact)


def _tensor_measures(squares: Callable[[Snapshot, Snapshot], np.ndarray]) -> dict[str, Measure]:
    return {
        "as in our tables": lambda state, exact: (FROBENIUS @ squares(state, exact)) ** 0.5,
        "against the P1 interpolant": lambda state, exact: (FROBENIUS @ squares(state, exact.resampled(1))) ** 0.5,
        "against the P2 interpolant": lambda state, exact: (FROBENIUS @ squares(state, exact.resampled(2))) ** 0.5,
        "C12 counted once": lambda state, exact: squares(state, exact).sum() ** 0.5,
        "sum of the three components' norms": lambda state, exact: (squares(state, exact) ** 0.5).sum(),
    }


PRESSURE: dict[str, Measure] = {
    "as in our tables": _pressure,
    "against the P1 interpolant": lambda state, exact: _pressure(state, exact.resampled(1)),
    "vertex quadrature": lambda state, exact: _pressure(state, exact, VERTICES),
    **{f"pinned at {corner}, mean kept": _pinned(corner) for corner in ((0, 0), (1, 0), (0, 1), (1, 1))},
}
C_L2: dict[str, Measure] = _tensor_measures(_l2) | {
    "edge-midpoint quadrature": lambda state, exact: (FROBENIUS @ _l2(state, exact, MIDPOINTS)) ** 0.5,
}
C_H1: dict[str, Measure] = _tensor_measures(_h1) | {
    "seminorm": lambda state, exact: (FROBENIUS @ _seminorm(state, exact)) ** 0.5,
}


def trials(store: Store, quick: bool, measures: dict[str, Measure], quantity: str, numbers: tuple[int, ...]) -> str:
    """Tabulate our error divided by the paper's, mesh by mesh, in each of the tables ``numbers``."""
    rows = {name: {"measure": name} for name in measures}
    for table in (TABLES[number] for number in numbers):
        theirs = table.comparison(store, quick).query(f"quantity == '{quantity}'").paper
        results = [store[case] for case in table.cases(quick)]
        factor = table.eps**0.5 if quantity.startswith("sqrt_eps") else 1
        for name, measure in measures.items():
            ours = np.array([factor * measure(result.state, result.exact) for result in results if result.exact])
            rows[name][f"Table {table.number}, ε = {table.eps:g}"] = ", ".join(f"{r:.2f}" for r in ours / theirs)
    return markdown(list(rows.values()))
