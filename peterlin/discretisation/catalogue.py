"""Every scheme by name."""

from peterlin.discretisation.fem.galerkin import FEM
from peterlin.discretisation.fem.variants import SkewFEM, SupgFEM
from peterlin.discretisation.hdg.adaptive import AdaptiveHDG
from peterlin.discretisation.hdg.implicit import ImplicitHDG
from peterlin.discretisation.hdg.linear import LinearHDG
from peterlin.discretisation.hdg.variants import AveragedHDG, CentralHDG, LiftedHDG
from peterlin.discretisation.lagged import has_linear_step
from peterlin.discretisation.scheme import Scheme
from peterlin.discretisation.settings import IMPLICIT, Settings
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.problem import Problem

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
