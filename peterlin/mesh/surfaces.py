"""A free surface as it is drawn: a straight line from its lip to its far end, with fluid on one side."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# Places that differ by less than this fraction of a surface's length and depth are the same.
SAME = 1e-8


@dataclass(frozen=True)
class Surface:
    """A chain of ``facets``, by their global numbers, each with one of the ``tags``. All ranks have all of it.

    The distance ξ is measured from the ``lip``, ``along`` the line, and ``breaks`` has that of each vertex. The height
    is measured along the outward ``normal``. The fluid is ``depth`` deep, down to the nearest other boundary.
    """

    facets: np.ndarray
    tags: np.ndarray
    lip: np.ndarray
    along: np.ndarray
    normal: np.ndarray
    breaks: np.ndarray
    depth: float

    @property
    def length(self) -> float:
        return float(self.breaks[-1])

    @property
    def far_end(self) -> np.ndarray:
        return self.lip + self.length * self.along

    @cached_property
    def tolerance(self) -> float:
        """The distance below which two places are the same. A mesh far from the origin has fewer digits."""
        return SAME * min(self.length, self.depth) + 1e-13 * float(np.abs([self.lip, self.far_end]).max())

    def is_square_to(self, coordinate: int) -> bool:
        return bool(abs(self.along[coordinate]) < SAME)

    def distances(self, positions: np.ndarray) -> np.ndarray:
        return (positions - self.lip) @ self.along

    def heights(self, positions: np.ndarray) -> np.ndarray:
        return (positions - self.lip) @ self.normal

    def located(self, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the index of the facet at each of these ``distances``, and the place on it from −1 to 1."""
        facets = (np.searchsorted(self.breaks, distances) - 1).clip(0, len(self.facets) - 1)
        return facets, 2 * (distances - self.breaks[facets]) / np.diff(self.breaks)[facets] - 1

    def is_on_end(self, positions: np.ndarray) -> np.ndarray:
        """Return a mask of the drawn ``positions`` that lie on the section through the far end."""
        is_across = np.abs(self.heights(positions) + self.depth / 2) <= self.depth / 2 + self.tolerance
        return is_across & (np.abs(self.distances(positions) - self.length) <= self.tolerance)
