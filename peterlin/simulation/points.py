"""Values at given points."""

from typing import Any

import firedrake as fd
import numpy as np

from peterlin.base.errors import InputError
from peterlin.schemes.state import State


class Probes:
    """A point on a facet takes its value from one of the cells that meet there."""

    def __init__(self, state: State, points: Any) -> None:
        try:
            self.points = np.array(points, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            self.points = np.empty(0)
        if self.points.shape[1:] != (2,) or not np.isfinite(self.points).all():
            raise InputError(f"points must be pairs (x, y) of finite numbers, not {points!r}")
        self._state = state
        mesh = state.u.function_space().mesh()
        # The tolerance, a share of the cell, admits a point on a curved boundary that the mesh cuts off.
        self._evaluator = fd.PointEvaluator(mesh, self.points, tolerance=0.1, missing_points_behaviour="ignore")
        for (x, y), p in zip(self.points, self.values()["p"], strict=True):
            if np.isnan(p):
                raise InputError(f"the point ({x:g}, {y:g}) lies outside the mesh")

    def values(self) -> dict[str, np.ndarray]:
        state, count = self._state, len(self.points)
        u, p, c = (np.reshape(self._evaluator.evaluate(f), (count, -1)) for f in (state.u, state.p, state.c))
        return {"u": u, "p": p[:, 0], "C": c[:, [[0, 1], [1, 2]]]}

    def columns(self) -> dict[str, float]:
        values = self.values()
        columns: dict[str, float] = {}
        for number, (u, p, C) in enumerate(zip(values["u"], values["p"], values["C"], strict=True), start=1):
            named = {"u1": u[0], "u2": u[1], "p": p, "C11": C[0, 0], "C12": C[0, 1], "C22": C[1, 1]}
            columns |= {f"point{number}_{name}": float(value) for name, value in named.items()}
        return columns
