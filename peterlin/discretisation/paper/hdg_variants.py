"""The paper's step with one ingredient changed."""

import firedrake as fd

from peterlin.discretisation.fields import Values
from peterlin.discretisation.paper.linear_step import LinearHDG
from peterlin.discretisation.settings import Settings
from peterlin.linalg import presets
from peterlin.model.problem import Problem


class LiftedHDG(LinearHDG):
    """The step with the lifted gradient in the stretching, so that elastic work cancels whatever the penalty is."""

    lifted = True


class CentralHDG(LinearHDG):
    """The step with a central flux in the convection of C."""

    upwind = 0.0


class AveragedHDG(LinearHDG):
    """The step that convects with the continuous L² projection of the velocity, which is not divergence-free."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        continuous = fd.VectorFunctionSpace(problem.mesh, "CG", settings.degree)
        walls = fd.DirichletBC(continuous, 0, "on_boundary")
        self._w = self.discretisation.state.lagged["u"]
        self._average = fd.Projector(self._w, continuous, bcs=walls, solver_parameters=dict(presets.LU))

    def solve(self) -> Values:
        self._w.interpolate(self._average.project())
        return super().solve()
