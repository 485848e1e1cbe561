"""A steady flow at the next degree, on the same mesh: the measure of its errors."""

import firedrake as fd

from peterlin.analysis.resolution import Resolution
from peterlin.base.errors import RunError
from peterlin.linalg.failure import SolveFailure
from peterlin.mesh.sampling import reproject
from peterlin.solvers.continuation import Point
from peterlin.solvers.steady_state import SteadyHDG


class NoHigherDegree(RunError):
    """The flow is too poorly resolved for one of a higher degree to be found from it."""


class Higher:
    """``scheme`` has the next degree, and ``embedded`` the lower one's solution in its space."""

    def __init__(self, lower: SteadyHDG) -> None:
        self._lower = lower
        self.scheme = lower.one_degree_higher()
        self.resolution = Resolution(self.scheme)
        self.embedded = fd.Function(self.scheme.packing.space)

    def solve(self, point: Point) -> None:
        scheme = self.scheme
        reproject(self._lower.solution, self.embedded)
        scheme.pinning_rate = self._lower.pinning_rate
        scheme.use(point.fluid, point.data, 1)
        self.embedded.dat.copy(scheme.solution.dat)
        try:
            scheme.settle_from_nearby()
        except SolveFailure as failure:
            raise NoHigherDegree(
                f"at the degree {scheme.settings.degree}, which it is checked against, no steady flow was found from "
                f"this one ({failure}). So this mesh is too coarse to trust."
            ) from None
