"""The numbers that an experiment measures, as goals."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peterlin.base.errors import InputError
from peterlin.discretisation.base import Discretisation
from peterlin.discretisation.tractions import Readings
from peterlin.mesh.cells import checked_points, quarter_turn
from peterlin.mesh.tags import Tag

NOTHING = Readings._make([0.0] * len(Readings._fields))


class Goal(ABC):
    """A quantity of interest that is linear in the readings of the boundaries, or the quotient of two such."""

    def divisors(self, scheme: Discretisation) -> dict[int, Readings]:
        """Return the like factors of the sum that it is divided by. Most goals have none.

        Args:
            scheme: The discretisation of a flow.
        """
        return {}

    @abstractmethod
    def factors(self, scheme: Discretisation) -> dict[int, Readings]:
        """Return what the readings of each tag are multiplied by, so that their sum is the goal.

        Args:
            scheme: The discretisation of a flow.
        """


@dataclass(frozen=True)
class Drag(Goal):
    """A component of ``force(boundary)``.

    Args:
        boundary: Its tag or its name.
        direction: A vector (x, y), whose length does not matter. By default (1, 0).
    """

    boundary: Tag
    direction: Sequence[float] = (1, 0)

    def factors(self, scheme: Discretisation) -> dict[int, Readings]:
        vectors = checked_points(self.direction)
        if len(vectors) != 1 or not vectors.any():
            raise InputError(f"direction must be one vector (x, y) that is not 0, not {self.direction!r}")
        radial = scheme.geometry.radial
        if radial is not None and vectors[0, 1 - radial] == 0:
            along = (1, 0) if radial else (0, 1)
            raise InputError(f"the force on a body of revolution is along its axis: give Drag the direction {along}")
        x, y = (vectors[0] / np.linalg.norm(vectors)).tolist()
        return dict.fromkeys(scheme.problem.tags.resolve(self.boundary), NOTHING._replace(force_x=x, force_y=y))


@dataclass(frozen=True)
class Torque(Goal):
    """The torque on a boundary, as ``torque(boundary, about)`` gives it.

    Args:
        boundary: Its tag or its name.
        about: A point (x, y), in the mesh's unit of length. With an axis, one on that. By default the origin.
    """

    boundary: Tag
    about: Sequence[float] = (0, 0)

    def factors(self, scheme: Discretisation) -> dict[int, Readings]:
        centre = checked_points(self.about)
        radial = scheme.geometry.radial
        if len(centre) != 1 or (radial is not None and centre[0, radial] != 0):
            raise InputError(f"about must be one point (x, y), and on the axis if there is one, not {self.about!r}")
        x, y = (-quarter_turn(centre[0])).tolist()
        each = NOTHING._replace(torque=1, force_x=x, force_y=y)
        return dict.fromkeys(scheme.problem.tags.resolve(self.boundary), each)


@dataclass(frozen=True)
class Discharge(Goal):
    """The volume that leaves through a boundary in unit time, as ``flow_rate(boundary)`` gives it.

    Args:
        boundary: Its tag or its name.
    """

    boundary: Tag

    def factors(self, scheme: Discretisation) -> dict[int, Readings]:
        problem = scheme.problem
        tags = problem.tags.resolve(self.boundary)
        if any(problem.tags.is_inside(tag) and tag not in problem.boundaries for tag in tags):
            raise InputError(
                f"curve {self.boundary!r} lies inside the domain, so nothing leaves through it. What crosses it is the "
                "difference of stream_function() between its ends."
            )
        return dict.fromkeys(tags, NOTHING._replace(flow_rate=1))


@dataclass(frozen=True)
class PressureDrop(Goal):
    """The pressure drop ``mean_pressure(a)`` less ``mean_pressure(b)``.

    Args:
        a: The tag or the name of a boundary, or of a tagged curve inside the domain.
        b: That of another.
    """

    a: Tag
    b: Tag

    def factors(self, scheme: Discretisation) -> dict[int, Readings]:
        weights: dict[int, float] = {}
        for boundary, sign in ((self.a, 1), (self.b, -1)):
            areas = {tag: scheme.tractions.area(tag) for tag in scheme.problem.tags.resolve(boundary)}
            for tag, area in areas.items():
                weights[tag] = weights.get(tag, 0) + sign * area / sum(areas.values())
        return {tag: NOTHING._replace(mean_pressure=weight) for tag, weight in weights.items()}
