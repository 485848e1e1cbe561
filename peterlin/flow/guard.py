"""A guard against changes of a problem that a flow cannot follow."""

import firedrake as fd
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.base.runtime import everywhere
from peterlin.discretisation.base import Discretisation
from peterlin.mesh.geometry import Geometry
from peterlin.model.expressions import terminals
from peterlin.model.originals import Original
from peterlin.model.problem import Problem


class Guard:
    """A watch on a flow's problem. A flow follows the Constants and Functions of its data, and takes all else once."""

    def __init__(self, problem: Problem, geometry: Geometry) -> None:
        self._geometry = geometry
        self._leaves: list[Expr] = []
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

    def note_data(self, discretisation: Discretisation) -> None:
        """Remember the values of the data that have no name, as those of a solution."""
        problem = discretisation.problem
        named = [problem.time, *problem.parameters.values()]
        leaves = self._leaves or [*problem.leaves(), *terminals(*(datum.value for datum in discretisation.added_data))]
        self._leaves = [leaf for leaf in leaves if leaf not in named]
        self._noted = self._values()

    def check_data(self) -> None:
        if not everywhere(self._geometry.comm, self._values() == self._noted):
            raise InputError(
                "a Constant or a Function of the data has changed since the last solve: call solve() first"
            )

    def _values(self) -> list[int]:
        return [
            hash(leaf.dat.data_ro.tobytes()) for leaf in self._leaves if isinstance(leaf, fd.Constant | fd.Function)
        ]

    def check_mesh(self) -> None:
        if self._geometry.has_moved():
            raise InputError("the mesh has moved since this flow was made. Make a new Problem and a new flow on it.")
