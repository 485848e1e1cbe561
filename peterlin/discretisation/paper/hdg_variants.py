"""The paper's step with one ingredient changed."""

import firedrake as fd

from peterlin.discretisation.paper.linear_step import LinearHDG
from peterlin.discretisation.settings import Settings
from peterlin.linalg import presets
from peterlin.model.problem import Problem


class LiftedHDG(LinearHDG):
    """Stretches C with the lifted gradient, so that elastic work cancels whatever the penalty is."""

    lifted = True


class CentralHDG(LinearHDG):
    """No upwind term in the convection of C."""

    upwind = 0.0


class AveragedHDG(LinearHDG):
    """Convects with the continuous L² projection of the velocity: as accurate, but not divergence-free."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        continuous = fd.VectorFunctionSpace(problem.mesh, "CG", settings.degree)
        walls = fd.DirichletBC(continuous, 0, "on_boundary")
        self._average = fd.Projector(self.state.w, continuous, bcs=walls, solver_parameters=dict(presets.LU))

    def _prepare_linear_step(self) -> None:
        super()._prepare_linear_step()
        self.state.w.interpolate(self._average.project())
