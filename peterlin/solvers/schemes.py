"""Every scheme by name."""

from collections.abc import Callable

from peterlin.discretisation.paper.galerkin import FEM
from peterlin.discretisation.paper.galerkin_variants import SkewFEM, SupgFEM
from peterlin.discretisation.paper.hdg_variants import AveragedHDG, CentralHDG, LiftedHDG
from peterlin.discretisation.paper.lagged import LinearStep, has_linear_step
from peterlin.discretisation.paper.linear_step import LinearHDG
from peterlin.discretisation.settings import IMPLICIT, Settings
from peterlin.model.problem import Problem
from peterlin.solvers.adaptive_steps import AdaptiveStepper
from peterlin.solvers.nonlinear import implicit_system
from peterlin.solvers.time_stepping import EqualStepper, LinearStepper, Stepper

LINEAR_STEPS: dict[str, Callable[[Problem, Settings], LinearStep]] = {
    "hdg": LinearHDG,
    "hdg-lifted": LiftedHDG,
    "hdg-central": CentralHDG,
    "hdg-averaged": AveragedHDG,
    "fem": FEM,
    "fem-skew": SkewFEM,
    "fem-supg": SupgFEM,
}


def default_scheme(problem: Problem) -> str:
    return "hdg" if has_linear_step(problem.fluid) and not problem.heat else IMPLICIT


def make_stepper(problem: Problem, settings: Settings) -> Stepper:
    if settings.scheme != IMPLICIT:
        return LinearStepper(LINEAR_STEPS[settings.scheme](problem, settings))
    if settings.tolerance:
        return AdaptiveStepper(implicit_system(problem, settings, 1 / settings.tau, 0.0))
    return EqualStepper(implicit_system(problem, settings, 1 / settings.tau, settings.time_of(1)))
