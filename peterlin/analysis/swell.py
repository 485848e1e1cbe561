"""The swell of a jet: as a goal, as a functional of the surface's slopes, and whether the jet is long enough."""

from dataclasses import dataclass

import firedrake as fd
import numpy as np

from peterlin.analysis.functionals import Functional
from peterlin.analysis.goals import NOTHING, Goal
from peterlin.assembly.layout import Layout
from peterlin.base.errors import InputError
from peterlin.discretisation.base import Discretisation
from peterlin.discretisation.shape_unknowns import SLOPE
from peterlin.discretisation.system import System
from peterlin.discretisation.tractions import Readings
from peterlin.mesh.sampling import cell_values
from peterlin.mesh.tags import Tag
from peterlin.model.boundaries import Marker, marked
from peterlin.model.problem import Problem

# A jet is too short if a longer one would change its swell by more than this fraction.
STILL_TO_COME = 3e-3
# That is judged from this fraction of its length, at its far end.
LAST_PART = 0.25


@dataclass(frozen=True)
class Swell(Goal):
    """The swell of a jet, as ``swell(boundary)`` gives it.

    Args:
        boundary: The tag or the name of a ``FreeSurface``.
    """

    boundary: Tag

    def factors(self, scheme: Discretisation) -> dict[int, Readings]:
        return dict.fromkeys(scheme.problem.tags.resolve(self.boundary), NOTHING)


def surfaces_of(problem: Problem, boundary: Tag) -> list[int]:
    """Return the indices of the free surfaces that have this tag or name."""
    tags = problem.tags.resolve(boundary)
    if numbers := [number for number, surface in enumerate(problem.surfaces) if np.isin(surface.tags, tags).any()]:
        return numbers
    raise InputError(f"boundary {boundary!r} is no FreeSurface")


def swell_weights(problem: Problem, boundary: Tag) -> np.ndarray:
    """Return those with which the swell is 1 + weights · shape."""
    first, *others = (_weights(problem, number) for number in surfaces_of(problem, boundary))
    if not all(np.allclose(first, other, atol=1e-6 * np.abs(first).max()) for other in others):
        raise InputError(f"boundary {boundary!r} has several surfaces, each with its own swell. Give each its own tag.")
    return first


def swell_of(problem: Problem, boundary: Tag) -> float:
    weights = swell_weights(problem, boundary)
    assert problem.spines
    return float(1 + weights @ problem.spines.shape)


def _weights(problem: Problem, number: int) -> np.ndarray:
    """A surface that runs along an axis is measured from that. Any other is measured from the boundary opposite."""
    spines = problem.spines
    assert spines
    surface = problem.surfaces[number]
    radial = problem.geometry.radial

    def size(shape: np.ndarray) -> float:
        end, opposite = spines.section(number, shape)
        return end[radial] if radial is not None and surface.is_square_to(radial) else (end - opposite) @ surface.normal

    at_lip = size(np.zeros_like(spines.shape))
    return np.array([size(unit) / at_lip - 1 for unit in np.eye(len(spines.shape))])


class SwellFunctional(Functional):
    """The swell, which each facet of a surface adds to by the integral of its slope."""

    def __init__(self, system: System, boundary: Tag) -> None:
        super().__init__(system)
        weights = swell_weights(system.problem, boundary)
        assert system.surface
        *_, facets = system.solution.subfunctions
        function = fd.Function(facets.function_space())
        system.packing.facet.of(function.dat.data, SLOPE)[:, 0] = weights @ system.surface.projection
        self._weights = cell_values(function)

    def value(self) -> float:
        return 1 + super().value()

    def _parts(self) -> np.ndarray:
        *_, facets = self._system.solution.subfunctions
        return np.asarray((self._weights * cell_values(facets)).sum(axis=(1, 2)))

    def _add_slopes(self, rows: np.ndarray, layout: Layout) -> None:
        rows[:, layout.cell_width :] += self._weights.reshape(len(rows), layout.facet_width)

    def _by_shape(self) -> None:
        return None


def doubt_of_length(system: System, allowed: float = STILL_TO_COME) -> str | None:
    """Return a warning if a jet or a film would change by more than the ``allowed`` fraction beyond its end.

    The change in its last part goes on for as far as the slowest mode takes to relax, if that is further. One that a
    Velocity draws off ends where the user means it to.
    """
    problem = system.problem
    tags = problem.tags
    if not (spines := problem.spines):
        return None
    assert system.surface
    nodes = system.boundary.data.nodes
    is_open = tags.facets(marked(problem.boundaries, Marker.OPENING))[nodes.facets]
    for number, (profile, shape) in enumerate(zip(spines.profiles, spines.split(spines.shape), strict=True)):
        if not tags.any(is_open & system.surface.ends[number]):
            continue
        surface = profile.surface
        end, opposite = spines.section(number, spines.shape)
        thickness = float(np.linalg.norm(end - opposite))
        part = LAST_PART * surface.length
        change = np.ptp(profile.heights(np.linspace(surface.length - part, surface.length, 9)) @ shape) / thickness
        relaxation = system.surface.leaving_speed(system, number) * _longest_time(system)
        if change * max(1, relaxation / part, thickness / part) <= allowed:
            continue
        cause, cure = "the flow has not developed", "Draw it twice as long, or more."
        if relaxation > part / 4:
            cause = "the stress has not relaxed"
            cure = f"Draw it {max(2, 5 * relaxation / surface.length):.2g} times as long, or more."
        if system.forcing.greatest_force and tags.any(problem.free_ends):
            cure += " But a jet that hangs under its weight never settles, and must have its true length."
        return (
            f"the free surface on boundary {tags.describe(surface.tags[-1])} is too short: {cause}. Its height changes "
            f"by {change:.2%} of the fluid's thickness in its last quarter, so the swell depends on its length. An "
            f"error bar does not count that. {cure}"
        )
    return None


def _longest_time(system: System) -> float:
    return max(mode.time_scale for mode in system.law.fluid.modes) * system.law.typical_shift_factor
