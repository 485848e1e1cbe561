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
    """One refinement level of a convergence study, with its errors."""

    size: float
    cells: int
    steps: int
    errors: dict[str, float]


def convergence(make: Callable[[Any], Simulation | Steady], sizes: Iterable[float]) -> "pd.DataFrame":
    """Run a convergence study. Return a table of the ``errors()``, each with its observed order, as in ``c_l2_rate``.

    The table has a row for each size, and ``plot`` draws it. Each order is measured from the previous row: against the
    mean cell size if the mesh changes, and else against the time step. If a solve after the first fails, it warns and
    returns the rows so far.

    Args:
        make: A function from a size to a ``Simulation`` or ``Steady`` with an ``Exact`` solution, run or not.
        sizes: The refinement levels, such as the numbers of cells across, or of time steps.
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
            steps = _solve(flow)
        except RunError as error:
            if not levels:
                raise
            warn(flow.problem.mesh.comm, f"the table ends before the size {size}, where the solve failed: {error}")
            break
        levels.append(Level(size, flow.problem.geometry.cell_count, steps, flow.errors()))

    errors = pd.DataFrame([level.errors for level in levels], index=pd.Index(sizes[: len(levels)], name="size"))
    refinements = [math.nan, *map(_refinement_ratio, levels, levels[1:])]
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


def _solve(flow: Simulation | Steady) -> int:
    """Run or solve the flow, and return the number of time steps."""
    if isinstance(flow, Simulation):
        return flow.run().step
    flow.solve()
    return 0


def _refinement_ratio(coarse: Level, fine: Level) -> float:
    """Return the factor by which the cell size, or else the time step, has decreased."""
    if fine.cells == coarse.cells:
        return fine.steps / coarse.steps if fine.steps != coarse.steps else math.nan
    # The number of cells is proportional to the size if only one direction is refined, as across a channel.
    directions = 1 if fine.cells * coarse.size == coarse.cells * fine.size else 2
    return (fine.cells / coarse.cells) ** (1 / directions)
