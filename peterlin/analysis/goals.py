"""The numbers that an experiment measures, as goals."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peterlin.base.errors import InputError, check_real
from peterlin.discretisation.base import Discretisation
from peterlin.discretisation.tractions import Readings
from peterlin.mesh.cells import checked_points, quarter_turn
from peterlin.mesh.spatial import THIRD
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
        direction: A vector (x, y), whose length does not matter. In a duct it may be (x, y, z). By default (1, 0).
    """

    boundary: Tag
    direction: Sequence[float] = (1, 0)

    def factors(self, scheme: Discretisation) -> dict[int, Readings]:
        in_plane, z = self.direction, 0.0
        if scheme.geometry.is_duct and np.shape(self.direction) == (3,):
            in_plane, z = self.direction[:THIRD], check_real("direction", self.direction[THIRD])
        vectors = checked_points(in_plane)
        if len(vectors) != 1 or not (vectors.any() or z):
            raise InputError(f"direction must be one vector (x, y) that is not 0, not {self.direction!r}")
        radial = scheme.geometry.radial
        if radial is not None and vectors[0, 1 - radial] == 0:
            along = (1, 0) if radial else (0, 1)
            raise InputError(f"the force on a body of revolution is along its axis: give Drag the direction {along}")
        x, y, z = (np.append(vectors, z) / np.hypot(np.linalg.norm(vectors), z)).tolist()
        each = NOTHING._replace(force_x=x, force_y=y, force_z=z)
        return dict.fromkeys(scheme.problem.tags.resolve(self.boundary), each)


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
        boundary: Its tag or its name. By default none, which is for the flow along a duct.
    """

    boundary: Tag | None = None

    def factors(self, scheme: Discretisation) -> dict[int, Readings]:
        problem = scheme.problem
        if self.boundary is None:
            if not problem.duct:
                raise InputError("a flow rate needs the boundary that it passes through, unless it is along a duct")
            return {}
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
