"""Values at given points."""

from collections.abc import Sequence

import numpy as np

from peterlin.base.errors import InputError
from peterlin.discretisation.scheme import Scheme
from peterlin.flow.observer import Observer, by_mode
from peterlin.mesh.reference import DIMENSION
from peterlin.mesh.sampling import basis, cell_values

Points = Sequence[Sequence[float]] | np.ndarray
# A share of the cell. It admits a point on a curved boundary that the mesh cuts off.
REACH = 0.1


def checked_points(points: Points | Sequence[float]) -> np.ndarray:
    """Return an array (point, coordinate)."""
    try:
        array = np.array(points, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape[1:] != (DIMENSION,) or not np.isfinite(array).all():
        raise InputError(f"points must be pairs (x, y) of finite numbers, not {points!r}")
    return array


class Probes:
    """A point on a facet takes its value from one of the cells that meet there.

    Firedrake's PointEvaluator builds a mesh for each new set of points, which is too slow for a call at every step.
    """

    def __init__(self, scheme: Scheme, observer: Observer, points: Points) -> None:
        self.points = checked_points(points)
        state = scheme.state
        mesh = scheme.problem.mesh
        self._observer = observer
        cells, reference, outside = scheme.geometry.cells.locate(self.points)
        by_rank = np.array(mesh.comm.allgather(outside))
        for x, y in self.points[by_rank.min(axis=0) > REACH]:
            raise InputError(f"the point ({x:g}, {y:g}) lies outside the mesh")
        self._own = by_rank.argmin(axis=0) == mesh.comm.rank
        self._cells = cells[self._own]
        self._maps = scheme.geometry.cells[self._cells]
        self._reference = reference[self._own, None]
        self._layout = scheme.law.seen
        self._mode_count = scheme.law.mode_count
        self._w = state.u
        self._bases = {f: basis(f.function_space(), reference)[self._own] for f in (state.u, state.p, state.c)}

    def values(self) -> dict[str, np.ndarray]:
        found = []
        for function, weights in self._bases.items():
            values = np.zeros((len(self.points), function.dat.cdim))
            own = np.einsum("pn,pnk->pk", weights, cell_values(function, self._cells))
            values[self._own] = self._maps.pushed(own[:, None], self._reference)[:, 0] if function is self._w else own
            found.append(function.comm.allreduce(values))
        return self._observer.named(*found)

    def columns(self) -> dict[str, float]:
        values = self.values()
        named = {f"u{axis}": column for axis, column in enumerate(values["u"].T, start=1)} | {"p": values["p"]}
        tensors = by_mode(values["C"], self._mode_count) if "C" in values else {}
        if len(tensors) != 1:
            tensors["stress"] = values["stress"]
        for name, tensor in tensors.items():
            prefix = f"{name}_" if name[-1].isdigit() else name
            labels = [prefix + label for label in self._layout.labels]
            named |= dict(zip(labels, self._layout.pack(tensor).T, strict=True))
        return {
            f"point{index + 1}_{name}": float(column[index])
            for index in range(len(self.points))
            for name, column in named.items()
        }
