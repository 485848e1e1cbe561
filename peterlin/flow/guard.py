"""Refusing to go on when the problem has changed in a way that a flow cannot follow."""

from peterlin.base.errors import InputError
from peterlin.mesh.geometry import Geometry
from peterlin.model.originals import Original
from peterlin.model.problem import Problem


class Guard:
    """A flow follows the Constants and Functions of its data. All else it takes once, when it is made."""

    def __init__(self, problem: Problem, geometry: Geometry) -> None:
        self._geometry = geometry
        self._originals = {"the Problem": Original(problem, problem.state)}
        if problem.given_fluid is not None:
            self._originals["the fluid that the Problem was given"] = problem.given_fluid
        self.check()

    def check(self) -> None:
        self.check_mesh()
        for owner, original in self._originals.items():
            if names := original.lost_changes():
                raise InputError(
                    f"{owner} has changed since, in {', '.join(names)}, and the flow would not follow that. Make a "
                    "new Problem and a new flow, or sweep a parameter with Steady.solve(name=value)."
                )

    def check_mesh(self) -> None:
        if self._geometry.has_moved():
            raise InputError("the mesh has moved since this flow was made. Make a new Problem and a new flow on it.")
