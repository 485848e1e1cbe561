"""An inlet with a prescribed flow rate, and the fluid's own developed profile."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from peterlin.base.errors import SMALLEST_DATA, InputError
from peterlin.base.runtime import gathered
from peterlin.discretisation.conditions.base import BoundaryTerms, Developed, NodalData
from peterlin.discretisation.facet_data import FacetData, FacetNodes
from peterlin.linalg.extrapolation import lagrange_weights
from peterlin.mesh.reference import FACET_MIDDLES, on_facets
from peterlin.model.boundaries import Condition, Marker, marked
from peterlin.model.developed import Profile, Section, Side, Slip
from peterlin.model.expressions import Data
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.physics.rheology import Rheology

# A line is straight, or square to another, within this angle.
STRAIGHT = 1e-5


@dataclass(frozen=True)
class FlowRate(Condition):
    """A straight inlet, with the fluid's own developed profile and stress: of a channel, a pipe or an annulus.

    Args:
        Q: What enters through this boundary, in volume/time: per unit depth, or with an axis through the whole
            section. It may depend on Constants, such as the time. If it is negative, the fluid leaves.
    """

    Q: Data

    markers = Marker.DEVELOPED
    uniform_data = ("Q",)

    @property
    def terms(self) -> tuple[Any, ...]:
        return (FlowRateTerms,)


class FlowRateTerms(BoundaryTerms):
    """The velocity of each FlowRate, which depends on the walls beside it. ``DirichletTerms`` imposes it."""

    stage = 1
    beyond_the_paper = "a FlowRate"

    def __init__(self, problem: Problem, conditions: dict[int, FlowRate], data: FacetData) -> None:
        super().__init__(problem, conditions, data)
        self._inlets = {tag: Inlet(problem, tag, data.nodes) for tag in conditions}

    def evaluate(self, values: NodalData, rheology: "Rheology") -> None:
        for tag, inlet in self._inlets.items():
            try:
                Q = float(self.conditions[tag].Q)
            except (ArithmeticError, ValueError, TypeError):
                Q = np.nan
            self.data.check_finite("Q", tag, np.array(Q))
            Q *= abs(Q) >= SMALLEST_DATA
            values.developed[tag] = inlet.develop(values.load_factor * Q, rheology, values)


class Neighbour(NamedTuple):
    """The boundary at one end of an inlet: this rank's ``nodes`` on it, and ``weights`` that extrapolate there."""

    is_wall: bool
    nodes: np.ndarray
    weights: np.ndarray


class Inlet:
    """The section of one FlowRate. Places are measured across it, and with an axis are radii."""

    def __init__(self, problem: Problem, tag: int, nodes: FacetNodes) -> None:
        tags = problem.tags
        geometry = problem.geometry
        cells = geometry.cells
        self._problem = problem
        self._comm = geometry.comm
        self._nodes = nodes
        self._own = nodes.of_tag(tag)
        self._name = f"the FlowRate on boundary {tags.describe(tag)}"

        chosen = tags.of_cells(tags.facets([tag]))
        normals = gathered(self._comm, cells.frames(FACET_MIDDLES).normals[chosen][:, 0])
        ends = gathered(self._comm, cells.facet_ends[chosen])
        self._along = -normals.mean(axis=0)
        self._across = np.array([-self._along[1], self._along[0]])
        if geometry.radial is not None:
            self._across = np.eye(geometry.dimension)[geometry.radial]
        places = ends @ self._across
        self._low = places.min()
        self._high = places.max()
        width = self._high - self._low
        if np.abs(normals + self._along).max() > STRAIGHT or np.ptp(ends @ self._along) > STRAIGHT * width:
            square = " It must also be square to the axis." if geometry.axis else ""
            raise InputError(f"{self._name} must be one straight line.{square} Else give a Velocity or a Pressure.")
        if abs(self._along @ self._across) > STRAIGHT:
            raise InputError(
                f"{self._name} must be square to the axis: a radial flow does not develop. Give a Velocity."
            )
        if np.ptp(places, axis=1).sum() < (1 - STRAIGHT) * width:
            raise InputError(f"{self._name} has a gap. Give each piece a Physical Curve and a FlowRate of its own.")

        numbers = gathered(self._comm, on_facets(geometry.vertex_numbers)[chosen]).ravel()
        corners = ends.reshape(-1, geometry.dimension)
        self._neighbours = [
            self._neighbour(tag, numbers[end], corners[end]) for end in (places.argmin(), places.argmax())
        ]
        if geometry.radial is not None and not self._neighbours[0].is_wall and self._low < STRAIGHT * width:
            self._low = 0.0

    def develop(self, Q: float, rheology: "Rheology", values: NodalData) -> Developed:
        """Write the developed velocity into ``values``, which have the velocity and the slip of the walls."""
        u = values.u
        sides = []
        for is_wall, nodes, weights in self._neighbours:
            speed = self._comm.allreduce(weights @ u[nodes, : len(self._along)] @ self._along)
            numbers = np.maximum(self._comm.allreduce(weights @ values.slip[nodes]), astuple(Slip()))
            sides.append(Side(is_wall, speed, Slip(*numbers.tolist()), rheology.constant_slip_viscosity))
        section = Section(self._low, self._high, self._problem.axis is not None, *sides)
        places = self._nodes.positions[self._own] @ self._across
        shift_factors = _interpolant(*(gathered(self._comm, own) for own in (places, values.shift_factors[self._own])))
        try:
            profile = Profile(section, rheology.shear_stress, Q, shift_factors)
        except InputError as error:
            raise InputError(f"at {self._name}, {error}") from None
        speeds = profile.speeds(places)
        # The nodes' own rule must give the flow rate exactly.
        areas = self._nodes.areas[self._own]
        speeds += (Q - self._comm.allreduce(areas @ speeds)) / self._comm.allreduce(areas.sum())
        u[self._own, : len(self._along)] = np.outer(speeds, self._along)
        values.fluxes[self._own] = self._nodes.fluxes(u)[self._own]
        return Developed(profile.rates(places), profile.stresses(places), np.outer(self._along, self._across))

    def _neighbour(self, tag: int, vertex: int, place: np.ndarray) -> Neighbour:
        problem = self._problem
        tags = problem.tags
        walls = (tags.exterior | tags.facets(problem.boundaries)) & ~tags.facets([tag])
        touching = tags.of_cells(walls) & (on_facets(problem.geometry.vertex_numbers) == vertex).any(axis=2)
        numbers = gathered(self._comm, problem.geometry.facet_numbers[touching])
        # A plate that ends on the inlet's own line goes before the next inlet.
        alignments = gathered(self._comm, np.abs(problem.geometry.cells.normals[touching] @ self._along))
        facet = np.zeros_like(walls)
        if len(numbers):
            facet = tags.with_number(numbers[alignments.argmin()])
        if tags.any(facet & tags.facets(marked(problem.boundaries, Marker.OPENING | Marker.DEVELOPED))):
            x, y = place
            raise InputError(
                f"{self._name} ends at ({x:g}, {y:g}) on another opening, and needs a wall or a Symmetry there"
            )
        unsheared = tags.facets(marked(problem.boundaries, Marker.MIRROR | Marker.FREE_SURFACE))
        is_wall = tags.any(facet & ~tags.on_axis & ~unsheared)
        nodes = np.flatnonzero(facet[self._nodes.facets])
        distances = np.linalg.norm(self._nodes.positions[nodes] - place, axis=1)
        return Neighbour(is_wall, nodes, lagrange_weights(distances.tolist(), 0))


def _interpolant(places: np.ndarray, factors: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return a positive function through the shift ``factors`` at some ``places``, which does not overshoot a jump."""
    if not np.ptp(factors):
        return lambda positions: np.full_like(positions, factors[0])
    from scipy.interpolate import PchipInterpolator

    order = places.argsort()
    logarithm = PchipInterpolator(places[order], np.log(factors[order]))
    return lambda positions: np.exp(logarithm(positions))
