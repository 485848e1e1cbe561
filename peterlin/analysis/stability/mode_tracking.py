"""One mode's growth rate, as a parameter changes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peterlin.analysis.stability.eigenvalue_search import Search
from peterlin.analysis.stability.modes import Mode, counterpart
from peterlin.analysis.stability.wave_modes import mode_of
from peterlin.solvers.steady_state import SteadySolver
from peterlin.solvers.waves import Waves

# At a crossing itself the equations can be singular. So it is interpolated between two flows that are about this
# fraction of the parameter away.
BESIDE = 5e-4
MOST_TRIALS = 40
# The cosine above which a mode of one flow is that of its neighbour.
SAME = 0.5


class Trial(NamedTuple):
    """A ``value`` of the parameter, with the ``mode`` there if it was found, and its ``growth``."""

    value: float
    growth: float
    mode: Mode | None


class Trials:
    """The trials of a search for a threshold. ``solve`` takes the flow to a value of the parameter ``name``."""

    def __init__(self, solver: SteadySolver, waves: Waves, name: str, solve: Callable[[float], None]) -> None:
        self.solver = solver
        self._waves = waves
        self.name = name
        self.solve = solve

    def at(self, value: float, earlier: Mode) -> Trial:
        """Return the trial of the rightmost mode that is like an ``earlier`` one."""
        self.solve(float(value))
        search = Search(self.solver).of_waves(self._waves.solver(earlier.wavenumber))
        modes = [mode_of(search.solver, pair) for pair in search.again(earlier.pair)]
        alike = [mode for mode in modes if earlier.likeness([mode]) > SAME]
        mode = (
            max(alike, key=lambda mode: mode.rate.real) if alike else counterpart(earlier, modes, search.cluster, SAME)
        )
        return Trial(float(value), mode.rate.real if mode else -search.slowest, mode)


def slope(first: Trial, second: Trial) -> float:
    return (second.growth - first.growth) / (second.value - first.value)


def root(first: Trial, second: Trial) -> float:
    """Return where the line through the two has no growth."""
    return first.value - first.growth / slope(first, second) if first.growth != second.growth else np.nan
