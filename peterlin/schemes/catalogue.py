"""Every scheme by name."""

from peterlin.fluids.fluid import Fluid
from peterlin.problem.problem import Problem
from peterlin.schemes.fem.galerkin import FEM
from peterlin.schemes.fem.variants import SkewFEM, SupgFEM
from peterlin.schemes.hdg.implicit import ImplicitHDG
from peterlin.schemes.hdg.linear import LinearHDG
from peterlin.schemes.hdg.variants import AveragedHDG, CentralHDG, LiftedHDG
from peterlin.schemes.lagged import has_linear_step
from peterlin.schemes.scheme import Scheme
from peterlin.schemes.settings import IMPLICIT, Settings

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
    return KINDS[settings.scheme](problem, settings)
