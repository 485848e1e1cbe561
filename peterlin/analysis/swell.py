"""The swell of a jet: as a number, as a goal, and as a functional of the surface's slopes."""

from collections.abc import Callable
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
from peterlin.model.problem import Problem

# A function of the shape, which may be complex.
OfShape = Callable[[np.ndarray], np.ndarray]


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


def swell_at(problem: Problem, number: int, back: float = 0) -> OfShape:
    """Return the swell of one surface, this far ``back`` from its far end.

    One that runs along an axis is measured from that. Any other is measured from the boundary opposite.
    """
    assert problem.spines
    surface = problem.surfaces[number]
    section = problem.spines.section(number, back)
    radial = problem.geometry.radial
    if radial is not None and surface.is_square_to(radial):
        return lambda shape: section.ends(shape)[0, radial] / surface.lip[radial]
    return lambda shape: section.thickness(shape) / surface.depth


def swell_of(problem: Problem, boundary: Tag) -> float:
    swell = _of_boundary(problem, boundary)
    assert problem.spines
    return float(swell(problem.spines.shape))


def _of_boundary(problem: Problem, boundary: Tag) -> OfShape:
    """The two sides of a sheet may share a tag, since they have one swell."""
    first, *others = (swell_at(problem, number) for number in surfaces_of(problem, boundary))
    assert problem.spines
    trial = np.random.default_rng(0).uniform(0, 0.01, len(problem.spines.shape))
    if not all(np.isclose(first(trial), other(trial), rtol=1e-7) for other in others):
        raise InputError(f"boundary {boundary!r} has several surfaces, each with its own swell. Give each its own tag.")
    return first


class SwellFunctional(Functional):
    """The swell. Each facet of a surface adds to it by the integral of its slope."""

    def __init__(self, system: System, boundary: Tag) -> None:
        super().__init__(system)
        self._swell = _of_boundary(system.problem, boundary)

    def value(self) -> float:
        return float(self._swell(self._shape()))

    def _parts(self) -> np.ndarray:
        *_, facets = self._system.solution.subfunctions
        return np.asarray((self._weights() * cell_values(facets)).sum(axis=(1, 2)))

    def _add_slopes(self, rows: np.ndarray, layout: Layout) -> None:
        rows[:, layout.cell_width :] += self._weights().reshape(len(rows), layout.facet_width)

    def _by_shape(self) -> None:
        return None

    def _shape(self) -> np.ndarray:
        system = self._system
        assert system.surface
        *_, facets = system.solution.dat.data_ro
        return system.surface.shape_unknowns(system).shape_of(facets.ravel())

    def _weights(self) -> np.ndarray:
        """Return its derivatives by the facet unknowns of each cell. A complex step gives them exactly."""
        system = self._system
        assert system.surface
        shape = self._shape()
        step = 1e-30
        by_shape = np.array([self._swell(shape + 1j * step * unit).imag / step for unit in np.eye(len(shape))])
        *_, facets = system.solution.subfunctions
        function = fd.Function(facets.function_space())
        system.packing.facet.of(function.dat.data, SLOPE)[:, 0] = by_shape @ system.surface.projection
        return cell_values(function)
