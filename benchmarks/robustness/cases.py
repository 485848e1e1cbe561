"""A case is the script that a user would write, with an answer that was worked out in another way."""

from dataclasses import dataclass

# A pressure drop, a torque or a stress is right within this fraction.
TOLERANCE = 0.03
HEADING = """# Run it from the project's root.
from firedrake import Constant, Identity, SpatialCoordinate, as_vector, assemble, dx, tr
from numpy import cos, pi
from peterlin import *
"""


@dataclass(frozen=True)
class Case:
    """``body`` sets ``got``, and ``right`` unless that is given here. If it ``has_bar``, it sets ``bar`` too.

    It ``may_withhold`` its answer if its mesh can be too coarse on purpose.
    """

    family: str
    subject: str
    body: str
    right: float | None
    tolerance: float = TOLERANCE
    has_bar: bool = False
    may_withhold: bool = False

    @property
    def script(self) -> str:
        right = "" if self.right is None else f"right = {self.right:.12g}\n"
        return f"{HEADING}{self.body}{right}print({'bar, ' if self.has_bar else ''}got, right)\n"
