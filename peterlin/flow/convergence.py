"""A convergence study: the errors against an exact solution on a series of meshes or time steps, with their orders."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from peterlin.base.errors import InputError, RunError, check_number
from peterlin.base.runtime import warn
from peterlin.flow.simulation import Simulation
from peterlin.flow.steady import Steady

if TYPE_CHECKING:
    import pandas as pd


class Level(NamedTuple):
    size: float
    cells: int
    steps: int
    errors: dict[str, float]


def convergence(make: Callable[[Any], Simulation | Steady], sizes: Iterable[float]) -> "pd.DataFrame":
    """Solve a flow at each size. Return a table of its ``errors()``, each with its order as in ``c_l2_rate``.

    The table has a row for each size, and ``plot`` draws it. An order is that from the row before: in the mean size of
    the cells if the mesh changes, and else in the time step. If a later solve fails, it warns and returns the rows so
    far.

    Args:
        make: From a size to a ``Simulation`` or a ``Steady`` with an ``Exact`` solution, which need not have been run.
        sizes: Such as the numbers of cells across, or of time steps.
    """
    import pandas as pd

    if not callable(make):
        raise InputError(f"make must be a function from a size to a flow, such as lambda n: Steady(...), not {make!r}")
    sizes = _checked(sizes)
    levels: list[Level] = []
    for size in sizes:
        flow = make(size)
        if not isinstance(flow, Simulation | Steady) or flow.problem.exact is None:
            raise InputError(f"make({size}) must return a Simulation or a Steady whose Problem has exact=Exact(...)")
        try:
            steps = _finish(flow)
        except RunError as error:
            if not levels:
                raise
            warn(flow.problem.mesh.comm, f"the table ends before the size {size}, where the solve failed: {error}")
            break
        levels.append(Level(size, flow.problem.geometry.cell_count, steps, flow.errors()))

    errors = pd.DataFrame([level.errors for level in levels], index=pd.Index(sizes[: len(levels)], name="size"))
    refinements = [math.nan, *map(_refinement, levels, levels[1:])]
    table = pd.DataFrame(index=errors.index)
    for name in errors:
        table[name] = errors[name]
        with np.errstate(divide="ignore", invalid="ignore"):
            table[f"{name}_rate"] = np.log(errors[name].shift() / errors[name]) / np.log(refinements)
    return table


def _checked(sizes: Iterable[float]) -> list[float]:
    if not isinstance(sizes, Iterable):
        raise InputError(f"sizes must be a sequence, such as [4, 8, 16], not {sizes!r}")
    sizes = list(sizes)
    if not sizes or len({check_number("each size", size, zero_allowed=True) for size in sizes}) < len(sizes):
        raise InputError(f"sizes must be some numbers that all differ, not {sizes}")
    return sizes


def _finish(flow: Simulation | Steady) -> int:
    """Return the number of time steps."""
    if isinstance(flow, Simulation):
        return flow.run().step
    flow.solve()
    return 0


def _refinement(coarse: Level, fine: Level) -> float:
    """Return by what factor the cells, or else the time steps, have become smaller."""
    if fine.cells == coarse.cells:
        return fine.steps / coarse.steps if fine.steps != coarse.steps else math.nan
    # The number of cells is in proportion to the size if they are refined in one direction alone, as across a channel.
    directions = 1 if fine.cells * coarse.size == coarse.cells * fine.size else 2
    return (fine.cells / coarse.cells) ** (1 / directions)
