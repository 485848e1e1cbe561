"""Facet markers: fields that are 0 or 1 on each facet, and tell the forms which condition holds there."""

import firedrake as fd
import numpy as np

from peterlin.discretisation.curved_polygon import curved_polygon
from peterlin.model.boundaries import Marker, marked
from peterlin.model.problem import Problem


class FacetMarkers:
    """The markers of the conditions, as Functions. Those from ``mirror`` on are None where no facet has them.

    normal, tangent   this part of û is prescribed
    open              fluid can cross
    opening           the normal velocity is free
    outflow           the tangential velocity of an opening is free too
    swirl_leaves      an opening, but only an outflow where nothing else holds the swirl
    mirror            a line of symmetry
    sliding           a line of symmetry, or a wall with slip
    friction          a wall whose slip is imposed by a friction
    polygon           the shape of the sliding facets, if they are polygons that stand for curves
    plate             a wall with fluid on both sides
    axis              the axis, where none of the others holds
    free_surface      a free surface
    traction_free     a free surface, or the end of a jet, which is then no opening

    Each name that ends in ``_facets``, and ``no_slip``, is a mask of this rank's facets.
    """

    def __init__(self, problem: Problem) -> None:
        tags = problem.tags

        def facets(marker: Marker) -> np.ndarray:
            return tags.facets(marked(problem.boundaries, marker)) & ~tags.on_axis

        def if_any(chosen: np.ndarray) -> fd.Function | None:
            return tags.indicator(chosen) if tags.any(chosen) else None

        boundary = tags.exterior & ~tags.on_axis
        free_surface = facets(Marker.FREE_SURFACE)
        traction_free = free_surface | problem.free_ends
        opening = facets(Marker.OPENING) & ~traction_free
        moving = facets(Marker.MOVING)
        free_tangent = facets(Marker.FREE_TANGENT)
        friction = facets(Marker.FRICTION)
        sliding = facets(Marker.MIRROR | Marker.SLIP)
        plate = tags.facets(problem.boundaries) & ~tags.exterior
        self.slip_facets = facets(Marker.SLIP)
        self.normal_facets = boundary & ~opening & ~traction_free | plate
        self.tangent_facets = boundary & ~free_tangent | plate
        self.no_slip = self.tangent_facets & ~self.slip_facets
        self.resting_facets = self.normal_facets & self.tangent_facets & ~moving
        self.impermeable_facets = tags.exterior & ~opening & ~moving & ~problem.free_ends

        self.tangent = tags.indicator(self.tangent_facets & ~friction)
        parts_differ = tags.any(opening & ~free_tangent | sliding)
        self.normal = tags.indicator(self.normal_facets) if parts_differ else self.tangent
        self.polygon = None if problem.geometry.is_curved else curved_polygon(tags, sliding)
        self.exterior = tags.indicator(tags.exterior)
        self.open = tags.indicator(moving | opening | traction_free | (sliding & bool(self.polygon)))
        self.opening = tags.indicator(opening)
        self.outflow = tags.indicator(opening & free_tangent)
        self.swirl_leaves = self.opening if tags.any(self.tangent_facets & ~opening) else self.outflow
        self.mirror = if_any(facets(Marker.MIRROR))
        self.sliding = if_any(sliding) if problem.slip_walls else self.mirror
        self.friction = if_any(friction)
        self.plate = if_any(plate)
        self.axis = if_any(tags.on_axis)
        self.free_surface = if_any(free_surface)
        self.traction_free = if_any(traction_free)
