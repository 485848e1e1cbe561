"""Fully developed flow of any fluid along a channel, a pipe or an annulus.

The momentum balance gives the shear stress across the section, up to two constants. The flow curve turns it into a
shear rate, whose integral is the velocity profile. The constants follow from the flow rate and the wall conditions.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from peterlin.base.errors import InputError, RunError

# A flow curve is computed over this many decades of shear rate, and extrapolated as a power law beyond both ends.
DECADES = 10
RATES_PER_DECADE = 40
# It first extends to this multiple of the mean shear rate, and by the same factor again while the wall needs more.
RANGE_FACTOR = 30
# No fluid's stress grows by this factor from one tabulated shear rate to the next.
MAX_STRESS_RATIO = 2
PANELS = 100
PANEL_POINTS, PANEL_WEIGHTS = np.polynomial.legendre.leggauss(3)

# The total shear stress as a function of positive shear rates.
ShearStress = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Slip:
    """The slip parameters of a ``Wall``. Each default is also the smallest value allowed."""

    length: float = 0.0
    coefficient: float = 0.0
    index: float = 1.0


@dataclass(frozen=True)
class Side:
    """One side of a section: a wall with its ``speed`` along the flow if it ``is_wall``, and else a line of symmetry.

    A slip length multiplies the shear stress divided by ``viscosity``, or by the fluid's own if that is None.
    """

    is_wall: bool
    speed: float = 0.0
    slip: Slip = Slip()
    viscosity: float | None = None


@dataclass(frozen=True)
class Section:
    """A cross-section from ``low`` to ``high``. If it ``is_axisymmetric``, these are radii."""

    low: float
    high: float
    is_axisymmetric: bool
    first: Side
    second: Side

    def area(self, start: np.ndarray | float) -> np.ndarray | float:
        """Return the area between ``start`` and ``high``."""
        return math.pi * (self.high**2 - start**2) if self.is_axisymmetric else self.high - start


class FlowCurve:
    """The flow curve and its inverse, while the stress increases: up to ``max_shear_rate``, at most ``top``."""

    def __init__(self, shear_stress: ShearStress, top: float) -> None:
        from scipy.interpolate import CubicSpline

        shear_rates = top * np.logspace(-DECADES, 0, DECADES * RATES_PER_DECADE + 1)
        stresses = shear_stress(shear_rates)
        # In a plug the shear rate is negligible. The stress there may be lost in round-off, or be the solvent's alone.
        is_lost = (stresses[:-1] <= 0) | (stresses[1:] > MAX_STRESS_RATIO * stresses[:-1])
        first = np.flatnonzero(is_lost).max(initial=-1) + 1
        falls = np.flatnonzero(stresses[first + 1 :] < (1 - 1e-6) * stresses[first:-1])
        rising = slice(first, first + falls[0] + 1 if len(falls) else None)
        self.has_maximum = len(falls) > 0
        self.max_shear_rate = shear_rates[rising][-1]
        knots = np.log(shear_rates[rising])
        fine = np.linspace(knots[0], knots[-1], 200 * len(knots))
        values = np.maximum.accumulate(CubicSpline(knots, np.log(stresses[rising]))(fine))
        low_slope = (values[200] - values[0]) / (fine[200] - fine[0])
        self._log_rates = np.concatenate([[fine[0] - 100], fine, [fine[-1] + 100]])
        self._log_stresses = np.concatenate([[values[0] - 100 * low_slope], values, [values[-1] + 100]])

    def shear_rates(self, stresses: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.sign(stresses) * np.exp(np.interp(np.log(np.abs(stresses)), self._log_stresses, self._log_rates))

    def stress(self, shear_rate: float) -> float:
        return float(np.exp(np.interp(math.log(shear_rate), self._log_rates, self._log_stresses)))


class Profile:
    """The velocity profile for the flow rate ``Q`` through a ``section``, at positions from ``low`` to ``high``.

    ``shift_factors`` gives those of the temperature at any positions. Each divides the shear rate under a stress.
    """

    def __init__(
        self,
        section: Section,
        shear_stress: ShearStress,
        Q: float,
        shift_factors: Callable[[np.ndarray], np.ndarray] = np.ones_like,
    ) -> None:
        self._shift_factors = shift_factors
        self._section = section
        self._Q = Q
        # The panels are finer towards the walls, where a shear-thinning fluid has most of its shear.
        self._edges = section.low + (section.high - section.low) * np.sin(np.linspace(0, math.pi / 2, PANELS + 1)) ** 2
        self._points, self._weights = _gauss_rule(self._edges[:-1], self._edges[1:])
        self._at_points = shift_factors(self._points)
        self._mean_speed = Q / section.area(section.low)
        relative_speeds = [
            abs(side.speed - self._mean_speed) for side in (section.first, section.second) if side.is_wall
        ]
        shear_rate = max(relative_speeds, default=0) / (section.high - section.low)
        self.is_plug = shear_rate == 0
        if not self.is_plug:
            self._solve(shear_stress, shear_rate * float(self._at_points.min()))

    def speeds(self, positions: np.ndarray) -> np.ndarray:
        if self.is_plug:
            return np.full(len(positions), self._mean_speed)
        at_edges = np.append(0, np.cumsum((self._weights * self.rates(self._points)).sum(axis=1)))
        panels = np.searchsorted(self._edges, positions).clip(1, PANELS) - 1
        points, weights = _gauss_rule(self._edges[panels], positions)
        return self._first_speed(*self._constants) + at_edges[panels] + (weights * self.rates(points)).sum(axis=1)

    def rates(self, positions: np.ndarray) -> np.ndarray:
        """Return the signed shear rate: the derivative of the speed across the section."""
        if self.is_plug:
            return np.zeros(positions.shape)
        return self._curve.shear_rates(self.stresses(positions)) / self._shift_factors(positions)

    def stresses(self, positions: np.ndarray) -> np.ndarray:
        return np.zeros(positions.shape) if self.is_plug else self._stresses(positions, *self._constants)

    def _solve(self, shear_stress: ShearStress, shear_rate: float) -> None:
        section = self._section
        for top in shear_rate * RANGE_FACTOR ** np.arange(1.0, 6):
            self._curve = FlowCurve(shear_stress, top)
            self._stress_scale = self._curve.stress(shear_rate)
            drop = _root(lambda drop: self._flow_rate(drop, self._first_stress(drop)) - self._Q, self._stress_scale)
            self._constants = drop, self._first_stress(drop)
            at_sides = self._curve.shear_rates(self.stresses(np.array([section.low, section.high])))
            if np.abs(at_sides).max() <= self._curve.max_shear_rate:
                return
            if self._curve.has_maximum:
                raise InputError(
                    f"the fluid has no developed flow at the rate {self._Q:g}: that needs a shear rate beyond "
                    f"{self._curve.max_shear_rate:.3g}, where its shear stress begins to fall. Lower the flow rate, "
                    "or give the fluid more solvent."
                )
        raise RunError(f"no developed flow was found at the rate {self._Q:g}: all its shear would be at the wall")

    def _stresses(self, positions: np.ndarray, drop: float, tau0: float) -> np.ndarray:
        """Return the shear stress, which is ``tau0`` at the first side. The pressure falls by 2 ``drop`` per width."""
        low = self._section.low
        gradient = 2 * drop / (self._section.high - low)
        if not self._section.is_axisymmetric:
            return tau0 - gradient * (positions - low)
        inner = low * (tau0 + gradient * low / 2) / positions if low > 0 else 0
        return inner - gradient * positions / 2

    def _first_stress(self, drop: float) -> float:
        """Return the shear stress at the first side for which the profile satisfies the condition at the second."""
        section = self._section
        if not section.first.is_wall:
            return 0.0
        high = np.array(section.high)
        if not section.second.is_wall:
            spreading = section.low / section.high if section.is_axisymmetric else 1
            return -float(self._stresses(high, drop, 0)) / spreading
        return _root(
            lambda tau0: self._first_speed(drop, tau0) - self._from_second(drop, tau0), self._stress_scale, drop
        )

    def _first_speed(self, drop: float, tau0: float) -> float:
        first = self._section.first
        return first.speed + self._slip_speed(first, tau0) if first.is_wall else self._from_second(drop, tau0)

    def _slip_speed(self, side: Side, stress: float) -> float:
        rate = float(self._curve.shear_rates(np.array(stress))) if side.viscosity is None else stress / side.viscosity
        section = self._section
        rate /= float(self._shift_factors(np.array(section.low if side is section.first else section.high)))
        slip = side.slip
        return slip.length * rate + math.copysign(slip.coefficient * abs(stress) ** slip.index, stress)

    def _from_second(self, drop: float, tau0: float) -> float:
        """Return the speed at the first side, by integrating from the condition at the second."""
        second = self._section.second
        at_wall = second.speed - self._slip_speed(
            second, float(self._stresses(np.array(self._section.high), drop, tau0))
        )
        return float(at_wall - (self._weights * self._rates_at_points(drop, tau0)).sum())

    def _rates_at_points(self, drop: float, tau0: float) -> np.ndarray:
        return self._curve.shear_rates(self._stresses(self._points, drop, tau0)) / self._at_points

    def _flow_rate(self, drop: float, tau0: float) -> float:
        section = self._section
        sheared = (self._weights * self._rates_at_points(drop, tau0) * section.area(self._points)).sum()
        return float(self._first_speed(drop, tau0) * section.area(section.low) + sheared)


def _gauss_rule(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the Gauss-Legendre points and weights in each interval, as arrays (interval, point)."""
    halves = (ends - starts)[:, None] / 2
    return starts[:, None] + halves * (1 + PANEL_POINTS), halves * PANEL_WEIGHTS


def _root(increasing: Callable[[float], float], scale: float, guess: float = 0) -> float:
    """Return the root of an ``increasing`` function, which lies about ``scale`` from the ``guess``."""
    from scipy.optimize import brentq

    radius = scale
    for _ in range(100):
        if increasing(guess - radius) <= 0 <= increasing(guess + radius):
            return float(brentq(increasing, guess - radius, guess + radius, xtol=1e-14 * scale, maxiter=300))
        radius *= 4
    raise RunError("no developed flow was found for a FlowRate")
