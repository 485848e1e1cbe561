"""The height of a free surface above the line that is drawn for it, as a piecewise polynomial."""

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import csr_array

from peterlin.mesh.surfaces import Surface


class Profile:
    """The height of one ``surface``: continuous, 0 at the lip, and a polynomial of the ``degree`` on each facet.

    Its unknowns are the Legendre coefficients of its slope, facet by facet.
    """

    def __init__(self, surface: Surface, degree: int) -> None:
        self.surface = surface
        self.degree = degree
        self.size = degree * len(surface.facets)
        # From the unknowns to the Legendre coefficients of the height, and to those of its integral.
        self._to_height = self._integral(degree)
        self.to_integral = self._integral(degree + 1) @ self._to_height

    def slopes(self, distances: np.ndarray) -> csr_array:
        """Return the matrix from the unknowns to the slopes at these ``distances`` from the lip."""
        return self._values(distances, self.degree - 1)

    def heights(self, distances: np.ndarray) -> np.ndarray:
        """Return the like matrix for the heights."""
        return self._values(distances, self.degree) @ self._to_height

    def mean_heights(self, distances: np.ndarray, windows: np.ndarray) -> csr_array:
        """Return the matrix from ``to_integral``'s coefficients to the means over ``windows`` that end there."""
        is_thin = windows <= self.surface.tolerance
        degree = self.degree + 1
        differences = self._values(distances, degree) - self._values((distances - windows).clip(0), degree)
        means = differences.multiply((~is_thin / np.where(is_thin, 1, windows))[:, None])
        return csr_array(means + self._values(distances, degree, derivative=1).multiply(is_thin[:, None]))

    def through(self, heights: np.ndarray) -> np.ndarray:
        """Return the unknowns from the ``heights`` (facet, point) at the ``fitting_distances``."""
        coefficients = legendre.legfit(np.linspace(-1, 1, self.degree + 1), heights.T, self.degree)
        return (legendre.legder(coefficients) * 2 / np.diff(self.surface.breaks)).T.ravel()

    @property
    def fitting_distances(self) -> np.ndarray:
        """Evenly spaced ones on each facet, with its ends: an array (facet, point)."""
        breaks = self.surface.breaks
        return np.linspace(breaks[:-1], breaks[1:], self.degree + 1, axis=1)

    @property
    def inner_distances(self) -> np.ndarray:
        """The same, with those at the ends moved just inside the facet."""
        distances = self.fitting_distances
        return distances + 1e-6 * (distances.mean(axis=1, keepdims=True) - distances)

    def _values(self, distances: np.ndarray, degree: int, derivative: int = 0) -> csr_array:
        facets, places = self.surface.located(distances)
        values = legendre.legval(places, legendre.legder(np.eye(degree + 1), derivative)).T
        values = values * (2 / np.diff(self.surface.breaks)[facets, None]) ** derivative
        columns = (degree + 1) * facets[:, None] + np.arange(degree + 1)
        starts = np.arange(0, values.size + 1, degree + 1)
        shape = len(distances), (degree + 1) * len(self.surface.facets)
        return csr_array((values.ravel(), columns.ravel(), starts), shape=shape)

    def _integral(self, count: int) -> np.ndarray:
        """Return the matrix from ``count`` coefficients on each facet to those of their integral from the lip."""
        lengths = np.diff(self.surface.breaks)
        within = np.kron(np.diag(lengths / 2), legendre.legint(np.eye(count), lbnd=-1))
        of_mean = np.outer(np.eye(count + 1)[0], np.eye(count)[0])
        return within + np.kron(np.tri(len(lengths), k=-1) * lengths, of_mean)
