"""Fields that are 0 or 1 on each facet, and tell the forms which condition holds there."""

from peterlin.discretisation.hdg.curved_mirror import curved_mirror
from peterlin.model.boundaries import Outflow, Pressure, Symmetry, Velocity
from peterlin.model.problem import Problem


class Switches:
    """The last three are None in a problem that has no such facet, and their terms are then left out.

    normal, tangent   this part of û is prescribed
    open              C can be carried across
    opening           an Outflow or a Pressure
    outflow           an Outflow
    C_offered         a Pressure that has a C for the fluid that enters
    mirror            a Symmetry
    curved_mirror     its shape, if it is not straight
    plate             a wall with fluid on both sides
    """

    def __init__(self, problem: Problem) -> None:
        tags = problem.tags
        velocity = tags.facets(problem.tags_with(Velocity))
        outflow = tags.facets(problem.tags_with(Outflow))
        pressure = tags.facets(problem.tags_with(Pressure))
        mirror = tags.facets(problem.tags_with(Symmetry))
        offered = tags.facets(
            tag for tag, b in problem.boundaries.items() if isinstance(b, Pressure) and b.C is not None
        )
        plate = tags.facets(problem.boundaries) & ~tags.exterior
        self.normal_facets = tags.exterior & ~outflow & ~pressure | plate
        self.tangent_facets = tags.exterior & ~outflow & ~mirror | plate
        self.tangent = tags.indicator(self.tangent_facets)
        self.normal = tags.indicator(self.normal_facets) if tags.any(pressure | mirror) else self.tangent
        self.curved_mirror = curved_mirror(tags, mirror)
        self.exterior = tags.indicator(tags.exterior)
        self.open = tags.indicator(velocity | outflow | pressure | (mirror & bool(self.curved_mirror)))
        self.opening = tags.indicator(outflow | pressure)
        self.outflow = tags.indicator(outflow)
        self.C_offered = tags.indicator(offered)
        self.mirror = tags.indicator(mirror) if tags.any(mirror) else None
        self.plate = tags.indicator(plate) if tags.any(plate) else None
