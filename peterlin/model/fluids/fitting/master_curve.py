"""Superposition without a model: a free shift factor for each temperature, which puts the curves on one spline."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.interpolate import BSpline
from scipy.optimize import least_squares
from scipy.sparse.csgraph import connected_components

from peterlin.model.fluids.fitting.identifiability import MEASUREMENT_ERROR
from peterlin.model.fluids.fitting.measurements import Measurements

# The spline has a knot for each factor e in frequency or shear rate, if it has this many points for each.
POINTS_PER_KNOT = 3
# The weight of the spline's second differences, which only bridges gaps in the data.
SMOOTHING = 1e-3
# A curve has at least this many points, and so has the overlap of two curves.
MIN_POINTS = 3
# The probability with which noise alone passes for a systematic deviation.
SIGNIFICANCE = 1e-3
# Slopes of log-log curves that differ by less than this are the same.
SLOPE_TOLERANCE = 0.05
# Shift factors within this relative range are the same.
FACTOR_TOLERANCE = 0.05
TABLE_OF = {"storage": "oscillation", "loss": "oscillation", "stress": "shear", "N1": "shear"}


class Scatter(NamedTuple):
    """The sum of the squared logarithmic residuals about some curves, and its degrees of freedom."""

    squares: float
    freedom: float

    @property
    def deviation(self) -> float:
        return float(np.sqrt(self.squares / max(self.freedom, 1)))

    def exceeds(self, other: "Scatter") -> bool:
        """Return whether this is significantly more than the scatter about more flexible curves, by the F-test."""
        extra = max(self.freedom - other.freedom, 1)
        ratio = (self.squares - other.squares) / extra / max(other.deviation, MEASUREMENT_ERROR) ** 2
        if other.freedom < MIN_POINTS:
            return bool(stats.chi2.sf(ratio * extra, extra) < SIGNIFICANCE)
        return bool(stats.f.sf(ratio, extra, other.freedom) < SIGNIFICANCE)


@dataclass(frozen=True)
class MasterCurve:
    """The best superposition of the curves. Each array has an entry for each of the data's temperatures.

    Temperatures whose curves overlap, directly or through others, form a cluster. Only the differences of the
    ``logarithms`` of the shift factors within a cluster have a meaning. Other values d in their place add
    ``|weights @ (d - logarithms)|²`` to the squared residuals.
    """

    clusters: np.ndarray
    logarithms: np.ndarray
    weights: np.ndarray
    # The scatter of each temperature's points about the master curve, or NaN where they overlap no others.
    scatters: np.ndarray
    # About the master curve; about that with vertical shifts too; and about a separate curve for each temperature.
    scatter: Scatter
    vertical_scatter: Scatter
    noise: Scatter
    # The logarithm of the ratio of the largest vertical shift factor to the smallest.
    vertical_range: float
    # The exponent, if all curves are one power law.
    exponent: float | None

    @property
    def is_linked(self) -> np.ndarray:
        """Whether each temperature has a curve that overlaps another."""
        return np.bincount(self.clusters)[self.clusters] > 1

    @property
    def links(self) -> int:
        """The number of independent ratios of shift factors."""
        return len(self.clusters) - len(np.unique(self.clusters))

    @property
    def is_unshifted(self) -> bool:
        """Whether all curves coincide, and need no shift that matters or that exceeds their noise."""
        is_apart = self.scatter.deviation > FACTOR_TOLERANCE and self.scatter.exceeds(self.noise)
        if self.links < len(self.clusters) - 1 or is_apart:
            return False
        return bool(np.ptp(self.logarithms) < FACTOR_TOLERANCE) or not self.rejects(self.logarithms)

    def rejects(self, deviations: np.ndarray) -> bool:
        """Return whether such changes of the ``logarithms`` are more than noise explains, by the chi-squared test."""
        return bool(stats.chi2.sf(np.sum((self.weights @ deviations / self.error) ** 2), self.links) < SIGNIFICANCE)

    @property
    def error(self) -> float:
        """The relative error of one measured value."""
        return max(self.scatter.deviation, MEASUREMENT_ERROR)


def superpose(data: Measurements) -> MasterCurve:
    """Return the master curve of the moduli and of the stresses in steady shear, which all shift horizontally."""
    points = _points(data)
    count = len(data.isotherms)
    clusters, start = _first_guess(points, count)
    # The first temperature of each cluster is held.
    anchors = np.unique(clusters, return_index=True)[1][clusters]
    is_free = anchors != np.arange(count)
    if not is_free.any():
        none = Scatter(0, 0)
        return MasterCurve(clusters, start, np.empty((0, count)), np.full(count, np.nan), none, none, none, 0, None)
    embedding = np.eye(count)[:, is_free]
    links = is_free.sum()
    points = points.assign(cluster=clusters[points.isotherm])
    splines = [_Spline(rows, start) for _, rows in points.groupby(["name", "cluster"]) if rows.isotherm.nunique() > 1]

    def residuals(horizontal: np.ndarray, vertical: np.ndarray) -> np.ndarray:
        shifts = start + embedding @ horizontal, embedding @ vertical
        return np.concatenate([spline.residuals(*shifts) for spline in splines])

    found = least_squares(residuals, np.zeros(links), args=(np.zeros(links),), jac="3-point")
    logarithms = start + embedding @ found.x
    freedom = sum(spline.freedom(logarithms) for spline in splines) - links
    scatter = Scatter(2 * found.cost, freedom)
    squares = pd.Series(found.fun**2).groupby(np.concatenate([spline.isotherm for spline in splines])).mean()
    # The penalty keeps a vertical shift at 0 where a horizontal one does the same.
    both = least_squares(
        lambda x: np.concatenate([residuals(x[:links], x[links:]), MEASUREMENT_ERROR * x[links:]]),
        np.concatenate([found.x, np.zeros(links)]),
    )
    return MasterCurve(
        clusters,
        logarithms,
        found.jac @ (np.eye(count) - np.eye(count)[anchors])[is_free],
        np.sqrt(squares.reindex(range(count)).to_numpy() * len(found.fun) / max(freedom, 1)),
        scatter,
        Scatter(2 * both.cost, freedom - links),
        Scatter(*np.sum([spline.noise(logarithms) for spline in splines], axis=0)),
        float(np.ptp(embedding @ both.x[links:])),
        _exponent(splines, logarithms, scatter),
    )


class _Spline:
    """A cubic least-squares spline through one column at several temperatures, in logarithms."""

    def __init__(self, rows: pd.DataFrame, shifts: np.ndarray) -> None:
        self._x, self.y, self.isotherm = rows.x.to_numpy(), rows.y.to_numpy(), rows.isotherm.to_numpy()
        intervals = max(int(min(np.ptp(self.abscissae(shifts)), len(rows) / POINTS_PER_KNOT - 1)), 1)
        self._knots = np.arange(-3, intervals + 4) / intervals
        self._penalty = SMOOTHING * np.diff(np.eye(intervals + 3), 2, axis=0)

    def abscissae(self, shifts: np.ndarray) -> np.ndarray:
        return np.asarray(self._x + shifts[self.isotherm])

    def residuals(self, horizontal: np.ndarray, vertical: np.ndarray) -> np.ndarray:
        return self._smoothed(self._basis(horizontal), self.y + vertical[self.isotherm])[0]

    def freedom(self, shifts: np.ndarray) -> float:
        return self._smoothed(self._basis(shifts), self.y)[1]

    def noise(self, shifts: np.ndarray) -> tuple[float, float]:
        """Return the scatter about a separate spline for each temperature."""
        basis = self._basis(shifts)
        masks = self.isotherm == np.unique(self.isotherm)[:, None]
        fits = [self._smoothed(basis[mask], self.y[mask]) for mask in masks]
        return sum(residuals @ residuals for residuals, _ in fits), sum(freedom for _, freedom in fits)

    def _basis(self, shifts: np.ndarray) -> np.ndarray:
        x = self.abscissae(shifts)
        return np.asarray(BSpline.design_matrix((x - x.min()) / np.ptp(x), self._knots, 3, extrapolate=True).toarray())

    def _smoothed(self, basis: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the residuals and their degrees of freedom."""
        orthogonal = np.linalg.qr(np.vstack([basis, self._penalty]))[0][: len(y)]
        return y - orthogonal @ (orthogonal.T @ y), len(y) - float((orthogonal**2).sum())


def _points(data: Measurements) -> pd.DataFrame:
    """Return the logarithms x and y of every point of a curve, with the curve's column and isotherm."""
    shear = data.shear.assign(stress=data.shear.viscosity * data.shear_rates).drop(columns="viscosity")
    tables = {"oscillation": data.oscillation} | ({} if data.is_by_cox_merz else {"shear": shear})
    points = pd.concat(
        pd.DataFrame(
            {
                "name": name,
                "isotherm": np.searchsorted(data.isotherms, data.temperatures[kind]),
                "x": np.log(table.index.to_numpy(float)),
                "y": np.log(table[name].to_numpy()),
            }
        )
        for kind, table in tables.items()
        if kind in data.temperatures
        for name in table
    ).dropna()
    return points[points.groupby(["name", "isotherm"]).x.transform("nunique") >= MIN_POINTS]


def _first_guess(points: pd.DataFrame, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each isotherm's cluster, and rough logarithms of the shift factors from the pairs that overlap."""
    curves: list[dict[str, np.ndarray]] = [{} for _ in range(count)]
    for (isotherm, name), rows in points.groupby(["isotherm", "name"]):
        curves[isotherm][name] = rows[["x", "y"]].to_numpy().T
    overlaps = np.zeros((count, count), dtype=bool)
    logarithms = np.zeros(count)
    clusters = np.arange(count)
    # Neighbouring temperatures overlap most, so they are joined first.
    for first, second in sorted(combinations(range(count), 2), key=lambda pair: pair[1] - pair[0]):
        if clusters[first] != clusters[second] and (pairs := _overlapping(curves[first], curves[second])):
            logarithms[clusters == clusters[second]] += logarithms[first] + _offset(pairs) - logarithms[second]
            overlaps[first, second] = True
            _, clusters = connected_components(overlaps, directed=False)
    return clusters, logarithms


def _overlapping(first: dict[str, np.ndarray], second: dict[str, np.ndarray]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the pairs of curves from those tables whose ranges of values overlap, which no shift can change."""

    def overlap(one: np.ndarray, other: np.ndarray) -> bool:
        values = np.concatenate([one[1], other[1]])
        low, high = max(one[1].min(), other[1].min()), min(one[1].max(), other[1].max())
        return bool(((low <= values) & (values <= high)).sum() >= MIN_POINTS)

    shared = [name for name in first if name in second]
    apart = {TABLE_OF[name] for name in shared if name != "N1" and not overlap(first[name], second[name])}
    return [
        (first[name], second[name])
        for name in shared
        if TABLE_OF[name] not in apart and overlap(first[name], second[name])
    ]


def _offset(pairs: list[tuple[np.ndarray, np.ndarray]]) -> float:
    """Return the shift that best puts each second curve on the first, from a scan that favours a wide overlap."""
    lowest = min(one[0, 0] - other[0, -1] for one, other in pairs)
    highest = max(one[0, -1] - other[0, 0] for one, other in pairs)
    trials = np.linspace(lowest, highest, 401)[:, None]
    misses = np.hstack(
        [
            np.interp(moved[0] + sign * trials, held[0], held[1], left=np.nan, right=np.nan) - moved[1]
            for one, other in pairs
            for held, moved, sign in ((one, other, 1), (other, one, -1))
        ]
    )
    counts = np.isfinite(misses).sum(axis=1)
    costs = (np.nansum(misses**2, axis=1) / counts.clip(1) + MEASUREMENT_ERROR**2) / counts.clip(1)
    return float(trials[np.where(counts >= MIN_POINTS, costs, np.inf).argmin(), 0])


def _exponent(splines: list[_Spline], shifts: np.ndarray, scatter: Scatter) -> float | None:
    """Return the common slope, if straight lines with one slope fit as well as the splines."""
    lines = [stats.linregress(spline.abscissae(shifts), spline.y) for spline in splines]
    residuals = np.concatenate(
        [
            spline.y - line.intercept - line.slope * spline.abscissae(shifts)
            for spline, line in zip(splines, lines, strict=True)
        ]
    )
    slopes = [line.slope for line in lines]
    straight = Scatter(residuals @ residuals, len(residuals) - 2 * len(lines))
    return None if straight.exceeds(scatter) or np.ptp(slopes) > SLOPE_TOLERANCE else float(np.mean(slopes))
