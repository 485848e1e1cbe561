"""Fields that are 0 or 1 on each facet, and tell the forms which condition holds there."""

import firedrake as fd
import numpy as np

from peterlin.discretisation.curved_slip import curved_mirror
from peterlin.model.boundaries import FlowRate, Outflow, Pressure, Symmetry, Velocity
from peterlin.model.problem import Problem


class Switches:
    """The last six are None in a problem that has no such facet, and their terms are then left out.

    normal, tangent   this part of û is prescribed
    open              C can be carried across
    opening           an Outflow or a Pressure
    outflow           an Outflow
    swirl_leaves      an opening, but no Pressure where nothing else holds the swirl
    C_offered         a Pressure that has a C for the fluid that enters
    mirror            a Symmetry
    sliding           a Symmetry, or a Wall with slip
    power_slip        a Wall with a slip_coefficient, where the tangential part of û is free
    curved_mirror     the shape of the sliding ones, if they are polygons that stand for curves
    plate             a wall with fluid on both sides
    axis              the axis, where none of the others holds
    """

    def __init__(self, problem: Problem) -> None:
        tags = problem.tags

        def facets(*kinds: type) -> np.ndarray:
            return tags.facets(problem.tags_with(*kinds)) & ~tags.on_axis

        def if_any(chosen: np.ndarray) -> fd.Function | None:
            return tags.indicator(chosen) if tags.any(chosen) else None

        boundary = tags.exterior & ~tags.on_axis
        opening = facets(Outflow, Pressure)
        mirror = facets(Symmetry)
        offered = tags.facets(tag for tag in problem.tags_with(Pressure) if "C" in problem.boundaries[tag].data)
        plate = tags.facets(problem.boundaries) & ~tags.exterior
        self.slip_facets = tags.facets(problem.slip_walls) & ~tags.on_axis
        sliding = mirror | self.slip_facets
        self.normal_facets = boundary & ~opening | plate
        self.tangent_facets = boundary & ~facets(Outflow) & ~mirror | plate
        moving = facets(Velocity, FlowRate)
        self.resting_facets = self.normal_facets & self.tangent_facets & ~moving
        self.impermeable_facets = tags.exterior & ~opening & ~moving
        power_slip = tags.facets(problem.power_slip_walls) & ~tags.on_axis
        self.tangent = tags.indicator(self.tangent_facets & ~power_slip)
        self.normal = tags.indicator(self.normal_facets) if tags.any(facets(Pressure) | sliding) else self.tangent
        self.curved_mirror = None if problem.geometry.is_curved else curved_mirror(tags, sliding)
        self.exterior = tags.indicator(tags.exterior)
        self.open = tags.indicator(moving | opening | (sliding & bool(self.curved_mirror)))
        self.opening = tags.indicator(opening)
        self.outflow = tags.indicator(facets(Outflow))
        self.swirl_leaves = self.opening if tags.any(self.tangent_facets & ~opening) else self.outflow
        self.C_offered = tags.indicator(offered & boundary)
        self.mirror = if_any(mirror)
        self.sliding = if_any(sliding) if problem.slip_walls else self.mirror
        self.power_slip = if_any(power_slip)
        self.plate = if_any(plate)
        self.axis = if_any(tags.on_axis)
