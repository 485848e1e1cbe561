"""Developed flow along a channel, a pipe or an annulus, in any fluid.

The balance of forces gives the shear stress across the section but for two numbers. The flow curve turns that into a
shear rate, whose integral is the profile. The two numbers follow from the flow rate and the walls.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from peterlin.base.errors import InputError, RunError

# A flow curve is computed over this many decades below the greatest rate, and goes on beyond both ends as a power.
DECADES = 10
RATES_PER_DECADE = 40
# It is first taken up to this many times the mean shear rate, and then as many times further if the wall needs that.
REACH = 30
# From one of those rates to the next, no fluid's stress grows by this factor.
JUMP = 2
PANELS = 100
PANEL_POINTS, PANEL_WEIGHTS = np.polynomial.legendre.leggauss(3)

# From positive shear rates to the whole shear stress.
ShearStress = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Slip:
    """The arguments of a ``Wall``. Each default is the least value too."""

    length: float = 0.0
    coefficient: float = 0.0
    index: float = 1.0


@dataclass(frozen=True)
class Side:
    """One end of a section: a wall with its ``speed`` along the flow, or a line of symmetry, which ``holds`` nothing.

    A slip length multiplies the shear stress over this ``viscosity``, or else over the fluid's own.
    """

    holds: bool
    speed: float = 0.0
    slip: Slip = Slip()
    viscosity: float | None = None


@dataclass(frozen=True)
class Section:
    """It reaches from ``low`` to ``high``. If it ``is_round``, those are radii."""

    low: float
    high: float
    is_round: bool
    first: Side
    second: Side

    def area(self, start: np.ndarray | float) -> np.ndarray | float:
        """Return that of the part beyond ``start``."""
        return math.pi * (self.high**2 - start**2) if self.is_round else self.high - start


class FlowCurve:
    """The shear rate as a function of the stress, as far as that rises: to the rate ``reach``, at most ``top``."""

    def __init__(self, shear_stress: ShearStress, top: float) -> None:
        from scipy.interpolate import CubicSpline

        rates = top * np.logspace(-DECADES, 0, DECADES * RATES_PER_DECADE + 1)
        stresses = shear_stress(rates)
        # A plug has no rate worth the name. Its stress may be lost in round-off, or be the solvent's alone.
        is_lost = (stresses[:-1] <= 0) | (stresses[1:] > JUMP * stresses[:-1])
        first = np.flatnonzero(is_lost).max(initial=-1) + 1
        falls = np.flatnonzero(stresses[first + 1 :] < (1 - 1e-6) * stresses[first:-1])
        rising = slice(first, first + falls[0] + 1 if len(falls) else None)
        self.has_maximum = len(falls) > 0
        self.reach = rates[rising][-1]
        knots = np.log(rates[rising])
        fine = np.linspace(knots[0], knots[-1], 200 * len(knots))
        values = np.maximum.accumulate(CubicSpline(knots, np.log(stresses[rising]))(fine))
        low_slope = (values[200] - values[0]) / (fine[200] - fine[0])
        self._rates = np.concatenate([[fine[0] - 100], fine, [fine[-1] + 100]])
        self._stresses = np.concatenate([[values[0] - 100 * low_slope], values, [values[-1] + 100]])

    def rates(self, stresses: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.sign(stresses) * np.exp(np.interp(np.log(np.abs(stresses)), self._stresses, self._rates))

    def stress(self, rate: float) -> float:
        return float(np.exp(np.interp(math.log(rate), self._rates, self._stresses)))


class Profile:
    """The flow of the rate ``Q`` through a ``section``. Its methods take places from ``low`` to ``high``."""

    def __init__(self, section: Section, shear_stress: ShearStress, Q: float) -> None:
        self._section = section
        self._Q = Q
        # The panels are finer towards the walls, where a thinning fluid has all its shear.
        self._edges = section.low + (section.high - section.low) * np.sin(np.linspace(0, math.pi / 2, PANELS + 1)) ** 2
        self._places, self._weights = _rule(self._edges[:-1], self._edges[1:])
        self._mean = Q / section.area(section.low)
        lags = [abs(side.speed - self._mean) for side in (section.first, section.second) if side.holds]
        rate = max(lags, default=0) / (section.high - section.low)
        self.is_plug = rate == 0
        if not self.is_plug:
            self._solve(shear_stress, rate)

    def speeds(self, places: np.ndarray) -> np.ndarray:
        if self.is_plug:
            return np.full(len(places), self._mean)
        at_edges = np.append(0, np.cumsum((self._weights * self.rates(self._places)).sum(axis=1)))
        panels = np.searchsorted(self._edges, places).clip(1, PANELS) - 1
        points, weights = _rule(self._edges[panels], places)
        return self._first_speed(*self._numbers) + at_edges[panels] + (weights * self.rates(points)).sum(axis=1)

    def rates(self, places: np.ndarray) -> np.ndarray:
        """Return the derivative of the speed by the place."""
        return np.zeros(places.shape) if self.is_plug else self._curve.rates(self.stresses(places))

    def stresses(self, places: np.ndarray) -> np.ndarray:
        return np.zeros(places.shape) if self.is_plug else self._stresses(places, *self._numbers)

    def _solve(self, shear_stress: ShearStress, rate: float) -> None:
        section = self._section
        for top in rate * REACH ** np.arange(1.0, 6):
            self._curve = FlowCurve(shear_stress, top)
            self._unit = self._curve.stress(rate)
            drop = _root(lambda drop: self._flow_rate(drop, self._level(drop)) - self._Q, self._unit)
            self._numbers = drop, self._level(drop)
            if np.abs(self.rates(np.array([section.low, section.high]))).max() <= self._curve.reach:
                return
            if self._curve.has_maximum:
                raise InputError(
                    f"the fluid has no developed flow at the rate {self._Q:g}: that needs a shear rate beyond "
                    f"{self._curve.reach:.3g}, where its shear stress begins to fall. Lower the flow rate, or give the "
                    "fluid more solvent."
                )
        raise RunError(f"no developed flow was found at the rate {self._Q:g}: all its shear would be at the wall")

    def _stresses(self, places: np.ndarray, drop: float, level: float) -> np.ndarray:
        """Return the shear stress, which is ``level`` at the first side. The pressure falls by 2 ``drop`` a width."""
        low = self._section.low
        gradient = 2 * drop / (self._section.high - low)
        if not self._section.is_round:
            return level - gradient * (places - low)
        inner = low * (level + gradient * low / 2) / places if low > 0 else 0
        return inner - gradient * places / 2

    def _level(self, drop: float) -> float:
        """Return the stress at the first side with which the profile meets the second."""
        section = self._section
        if not section.first.holds:
            return 0.0
        high = np.array(section.high)
        if not section.second.holds:
            spreading = section.low / section.high if section.is_round else 1
            return -float(self._stresses(high, drop, 0)) / spreading
        return _root(lambda level: self._first_speed(drop, level) - self._from_second(drop, level), self._unit, drop)

    def _first_speed(self, drop: float, level: float) -> float:
        first = self._section.first
        return first.speed + self._sliding(first, level) if first.holds else self._from_second(drop, level)

    def _sliding(self, side: Side, stress: float) -> float:
        rate = float(self._curve.rates(np.array(stress))) if side.viscosity is None else stress / side.viscosity
        slip = side.slip
        return slip.length * rate + math.copysign(slip.coefficient * abs(stress) ** slip.index, stress)

    def _from_second(self, drop: float, level: float) -> float:
        """Return the speed at the first side that the condition at the second gives."""
        second = self._section.second
        at_wall = second.speed - self._sliding(second, float(self._stresses(np.array(self._section.high), drop, level)))
        return float(at_wall - (self._weights * self._curve.rates(self._stresses(self._places, drop, level))).sum())

    def _flow_rate(self, drop: float, level: float) -> float:
        section = self._section
        rates = self._curve.rates(self._stresses(self._places, drop, level))
        sheared = (self._weights * rates * section.area(self._places)).sum()
        return float(self._first_speed(drop, level) * section.area(section.low) + sheared)


def _rule(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the points and weights of Gauss's rule in each interval, as arrays (interval, point)."""
    halves = (ends - starts)[:, None] / 2
    return starts[:, None] + halves * (1 + PANEL_POINTS), halves * PANEL_WEIGHTS


def _root(rising: Callable[[float], float], unit: float, guess: float = 0) -> float:
    """Return where the function ``rising`` is 0. That is about a ``unit`` from the ``guess``."""
    from scipy.optimize import brentq

    reach = unit
    for _ in range(100):
        if rising(guess - reach) <= 0 <= rising(guess + reach):
            return float(brentq(rising, guess - reach, guess + reach, xtol=1e-14 * unit, maxiter=300))
        reach *= 4
    raise RunError("no developed flow was found for a FlowRate")
