"""The failure of a solve, and its causes."""

from enum import Enum

from firedrake.petsc import PETSc

from peterlin.base.errors import RunError


class Cause(Enum):
    """Why a solve has failed. The value goes into the error message."""

    SINGULAR = "its matrix is singular or not finite"
    NOT_FINITE = "its values are not finite"
    FACTORS = "the facet system cannot be factorised"
    LINEAR = "the linear solve does not converge"
    NONLINEAR = "the iteration does not converge"
    RESIDUAL = "its steps vanish while the equations do not hold"
    OUT_OF_RANGE = "tr C reaches L2"
    UNSETTLED = "the flow does not settle in time"


class SolveFailure(RunError):
    """A failed solve. All ranks raise it together, and the solver stays usable.

    ``detail`` is PETSc's reason, if it gave one.
    """

    def __init__(self, cause: Cause, detail: str = "") -> None:
        super().__init__(f"{cause.value}: {detail}" if detail else cause.value)
        self.cause = cause


def reason_of(solver: PETSc.KSP | PETSc.SNES) -> str:
    """Return the name of the solver's ConvergedReason."""
    return next(name for name, code in vars(solver.ConvergedReason).items() if code == solver.reason)
