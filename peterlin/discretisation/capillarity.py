"""Surface tension, as forces on the nodes of the facet unknowns.

The weak form −∫ γ ∇ₛ·v̂ needs no curvature. But v̂ jumps at each vertex, so there each facet is pulled along the mean
of the two tangents. The pulls on two neighbours cancel, and momentum is conserved.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from peterlin.mesh.profiles import Profile


class Capillarity:
    """The forces on one ``profile``, at ``count`` Gauss points of each facet. ``radial`` is as in ``Geometry``."""

    def __init__(self, profile: Profile, count: int, radial: int | None) -> None:
        self._surface = surface = profile.surface
        self._radial = radial
        nodes, _ = legendre.leggauss(count)
        inner, self._weights = legendre.leggauss(2 * count)
        # The rule's points, between the two ends. These are just inside, so that each lies on its own facet.
        places = np.concatenate([[-1 + 1e-9], inner, [1 - 1e-9]])
        coefficients = np.linalg.inv(legendre.legvander(nodes, count - 1))
        # The nodal basis and its derivative, as arrays (node, place).
        self._basis = legendre.legval(places, coefficients)
        self._derivatives = legendre.legval(places, legendre.legder(coefficients))
        self._half_lengths = np.diff(surface.breaks)[:, None] / 2
        self._distances = surface.breaks[:-1, None] + self._half_lengths * (1 + places)
        self._heights = profile.heights(self._distances.ravel())
        self._slopes = profile.slopes(self._distances.ravel())

    def forces(self, shape: np.ndarray, tensions: np.ndarray) -> np.ndarray:
        """Return an array (facet, node, coordinate), from the tension of each facet. The ``shape`` may be complex."""
        surface = self._surface
        heights, slopes = (
            (table @ shape).reshape(*self._distances.shape, 1) for table in (self._heights, self._slopes)
        )
        stretches = np.sqrt(1 + slopes**2)
        pulls = tensions[:, None, None] * (surface.along + slopes * surface.normal) / stretches
        of_hoops: np.ndarray | int = 0
        if self._radial is not None:
            positions = surface.lip + self._distances[..., None] * surface.along + heights * surface.normal
            pulls = pulls * 2 * math.pi * positions[..., [self._radial]]
            hoops = 2 * math.pi * (tensions[:, None] * self._half_lengths)[..., None] * stretches
            of_hoops = self._integral(self._basis, hoops * np.eye(2)[self._radial])
        at_vertices = np.concatenate([pulls[:1, 0], (pulls[:-1, -1] + pulls[1:, 0]) / 2, pulls[-1:, -1]])[:, None]
        at_ends = self._basis[:, -1:] * at_vertices[1:] - self._basis[:, :1] * at_vertices[:-1]
        return at_ends - self._integral(self._derivatives, pulls) - of_hoops

    def _integral(self, table: np.ndarray, values: np.ndarray) -> np.ndarray:
        return (table[:, 1:-1] * self._weights) @ values[:, 1:-1]
