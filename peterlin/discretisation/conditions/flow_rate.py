"""A FlowRate on the mesh: the section that it is, and the developed flow at its nodes."""

from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from peterlin.base.errors import InputError
from peterlin.base.runtime import gathered
from peterlin.discretisation.facet_nodes import FacetNodes
from peterlin.mesh.reference import FACET_MIDDLES, on_facets
from peterlin.model.boundaries import FlowRate, Outflow, Pressure, Symmetry
from peterlin.model.developed import Profile, Section, ShearStress, Side, Slip
from peterlin.model.problem import Problem

# A line is straight, or square to another, within this angle.
STRAIGHT = 1e-5


class Neighbour(NamedTuple):
    """What meets one end of an inlet: this rank's ``nodes`` on that facet, and ``weights`` that extrapolate there."""

    holds: bool
    nodes: np.ndarray
    weights: np.ndarray


class Developed(NamedTuple):
    """At an inlet's nodes: the velocity (node, coordinate), the shear rate and the stress.

    The velocity's gradient is the rate times the matrix ``shear``.
    """

    u: np.ndarray
    rates: np.ndarray
    stresses: np.ndarray
    shear: np.ndarray


class Inlet:
    """Places on it are measured ``across`` it, and with an axis are radii. The fluid enters ``along`` its normal."""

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
        if geometry.radial is not None and not self._neighbours[0].holds and self._low < STRAIGHT * width:
            self._low = 0.0

    def developed(
        self, Q: float, shear_stress: ShearStress, viscosity: float | None, u: np.ndarray, slip: np.ndarray
    ) -> Developed:
        """Return the flow at this rank's nodes.

        ``u`` and the numbers of the ``slip`` are the walls', at all nodes. ``viscosity`` is that of a ``Side``.
        """
        sides = []
        for holds, nodes, weights in self._neighbours:
            speed = self._comm.allreduce(weights @ u[nodes, : len(self._along)] @ self._along)
            numbers = np.maximum(self._comm.allreduce(weights @ slip[nodes]), astuple(Slip()))
            sides.append(Side(holds, speed, Slip(*numbers.tolist()), viscosity))
        section = Section(self._low, self._high, self._problem.axis is not None, *sides)
        try:
            profile = Profile(section, shear_stress, Q)
        except InputError as error:
            raise InputError(f"at {self._name}, {error}") from None
        places = self._nodes.positions[self._own] @ self._across
        speeds = profile.speeds(places)
        # The nodes' own rule must give the flow rate exactly.
        areas = self._nodes.areas[self._own]
        speeds += (Q - self._comm.allreduce(areas @ speeds)) / self._comm.allreduce(areas.sum())
        shear = np.outer(self._along, self._across)
        return Developed(np.outer(speeds, self._along), profile.rates(places), profile.stresses(places), shear)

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
        if tags.any(facet & tags.facets(problem.tags_with(Outflow, Pressure, FlowRate))):
            x, y = place
            raise InputError(
                f"{self._name} ends at ({x:g}, {y:g}) on another opening, and needs a wall or a Symmetry there"
            )
        holds = tags.any(facet & ~tags.on_axis & ~tags.facets(problem.tags_with(Symmetry)))
        nodes = np.flatnonzero(facet[self._nodes.facets])
        distances = np.linalg.norm(self._nodes.positions[nodes] - place, axis=1)
        weights = np.array(
            [np.prod([other / (other - own) for other in distances if other != own]) for own in distances]
        )
        return Neighbour(holds, nodes, weights)
