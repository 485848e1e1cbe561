"""The numbers that a thermal experiment measures, as goals."""

from dataclasses import dataclass

from peterlin.analysis.goals import NOTHING, Goal
from peterlin.base.errors import InputError
from peterlin.discretisation.base import Discretisation
from peterlin.discretisation.tractions import Readings
from peterlin.mesh.tags import Tag
from peterlin.model.boundaries import Marker, marked
from peterlin.model.heat.heat import HeatModel

# A mean speed through a boundary that is below this fraction of the flow's greatest is no flow.
NO_FLOW = 1e-7


def heat_of(scheme: Discretisation) -> HeatModel:
    if scheme.problem.thermal is None:
        raise InputError("this flow has no temperature: give its Problem heat=Heat(...)")
    return scheme.problem.thermal


@dataclass(frozen=True)
class HeatFlow(Goal):
    """The heat that is conducted out through a boundary in unit time, as ``heat_flow(boundary)`` gives it.

    Args:
        boundary: Its tag or its name.
    """

    boundary: Tag

    def factors(self, scheme: Discretisation) -> dict[int, Readings]:
        conditions = {**scheme.problem.boundaries, **heat_of(scheme).boundaries}
        tags = scheme.problem.tags.resolve(self.boundary)
        if any(scheme.problem.tags.is_inside(tag) and tag not in conditions for tag in tags):
            raise InputError(f"curve {self.boundary!r} lies inside the domain, so no heat leaves through it")
        return dict.fromkeys(tags, NOTHING._replace(heat_flow=1))


@dataclass(frozen=True)
class MeanTemperature(Goal):
    """The bulk temperature of what flows through a boundary, as ``mean_temperature(boundary)`` gives it.

    Args:
        boundary: The tag or the name of a boundary, or of a tagged curve inside the domain.
    """

    boundary: Tag

    def factors(self, scheme: Discretisation) -> dict[int, Readings]:
        if crossed := self.divisors(scheme):
            return dict.fromkeys(crossed, NOTHING._replace(carried=1))
        areas = {tag: scheme.tractions.area(tag) for tag in scheme.problem.tags.resolve(self.boundary)}
        return {tag: NOTHING._replace(area_temperature=area / sum(areas.values())) for tag, area in areas.items()}

    def divisors(self, scheme: Discretisation) -> dict[int, Readings]:
        heat_of(scheme)
        problem = scheme.problem
        comm = problem.mesh.comm
        permeable = marked(problem.boundaries, Marker.OPENING | Marker.MOVING)
        tags = [
            tag
            for tag in problem.tags.resolve(self.boundary)
            if tag in permeable or (problem.tags.is_inside(tag) and tag not in problem.boundaries)
        ]
        if not tags:
            return {}
        divisors = dict.fromkeys(tags, NOTHING._replace(passing=1))
        flow_rate = comm.allreduce(scheme.tractions.by_cell(divisors).sum())
        least = NO_FLOW * scheme.speed_scale() * sum(map(scheme.tractions.area, tags))
        return divisors if abs(flow_rate) > least else {}
