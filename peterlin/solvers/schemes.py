"""Every scheme by name."""

from peterlin.discretisation.paper.galerkin import FEM
from peterlin.discretisation.paper.galerkin_variants import SkewFEM, SupgFEM
from peterlin.discretisation.paper.hdg_variants import AveragedHDG, CentralHDG, LiftedHDG
from peterlin.discretisation.paper.lagged import has_linear_step
from peterlin.discretisation.paper.linear_step import LinearHDG
from peterlin.discretisation.scheme import Scheme
from peterlin.discretisation.settings import IMPLICIT, Settings
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.problem import Problem
from peterlin.solvers.adaptive_steps import AdaptiveHDG
from peterlin.solvers.nonlinear import ImplicitHDG

KINDS: dict[str, type[LinearHDG] | type[ImplicitHDG] | type[FEM]] = {
    "hdg": LinearHDG,
    "hdg-lifted": LiftedHDG,
    IMPLICIT: ImplicitHDG,
    "hdg-central": CentralHDG,
    "hdg-averaged": AveragedHDG,
    "fem": FEM,
    "fem-skew": SkewFEM,
    "fem-supg": SupgFEM,
}


def default_scheme(fluid: Fluid) -> str:
    return "hdg" if has_linear_step(fluid) else IMPLICIT


def make_scheme(problem: Problem, settings: Settings) -> Scheme:
    return (AdaptiveHDG if settings.tolerance else KINDS[settings.scheme])(problem, settings)
