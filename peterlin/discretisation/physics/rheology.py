"""The interface of a kind of fluid: a physics that gives the flow its extra stress."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from peterlin.base.components import Components
from peterlin.base.errors import InputError
from peterlin.discretisation.fields import Values
from peterlin.discretisation.packing import Packing, Unknowns
from peterlin.discretisation.physics.base import Physics
from peterlin.discretisation.state import State
from peterlin.linalg.failure import Cause
from peterlin.mesh.snapshot import Snapshot, StressSnapshot
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.fluid import Fluid

if TYPE_CHECKING:
    from peterlin.discretisation.system import System

# By the name of a field: a Function of it, or an expression.
Functions = Mapping[str, Expr]


class LocalFlowCurve(NamedTuple):
    """The flow curve of a fluid whose stress is a nonlinear function of the local shear rate.

    Its ``power_law_index`` is that at the flow's usual rate. ``rates`` has the greatest shear rate of each cell.
    """

    power_law_index: float
    rates: np.ndarray
    stresses_at: Callable[[np.ndarray], np.ndarray]
    rates_at: Callable[[np.ndarray], np.ndarray]


class FittedNumber(NamedTuple):
    """A number in the equations that is fitted to the solution, so that its ``value`` equals an ``integral``."""

    value: float
    integral: Form
    assign: Callable[[float], None]


class Rheology(Physics, ABC):
    """The constitutive equation of a fluid with this ``law``, and all that depends on the kind of that."""

    law: ConstitutiveLaw
    # Whether the coefficients of its step are those of earlier times, as in the paper.
    is_lagged = False
    # Whether developed flow has a normal stress across it: a second normal stress difference.
    has_cross_stress = False
    # Whether its linearised equations have a continuous spectrum.
    has_continuous_spectrum = False
    # How many conformation tensors it has.
    conformation_count = 0

    # For the momentum equation and its boundary conditions.

    def stress(self, system: "System", x: Unknowns) -> Expr:
        """Return the extra stress σ, of the first of each pair in ``x``."""
        raise NotImplementedError

    def penalty_viscosity(self, system: "System") -> Expr:
        """Return the viscosity in the interior penalty, under the fluid's stress."""
        return self.law.whole_viscosity

    def slip_viscosity(self, system: "System") -> Expr:
        """Return what a slip length is divided by."""
        return self.law.whole_viscosity

    @property
    def constant_slip_viscosity(self) -> float | None:
        """The same as a number, or None if it is the viscosity at the wall's shear rate."""
        return float(self.law.whole_viscosity)

    @abstractmethod
    def shear_stress(self, rates: np.ndarray) -> np.ndarray:
        """Return the whole stress of steady shear, with the solvent's."""

    @abstractmethod
    def stress_size(self, sizes: Mapping[str, float]) -> float:
        """Return about how large σ is, from the largest magnitude of each field."""

    def hoop_stress_difference(self, components: Components, values: np.ndarray, radial: int) -> np.ndarray | float:
        """Return σrr − σθθ of developed flow, from the facet unknowns ``values`` (node, component)."""
        return 0.0

    def hoop_stress_jacobian(self, components: Components, values: np.ndarray, radial: int) -> np.ndarray:
        """Return its derivative by each of those."""
        return np.zeros_like(values)

    # For the solvers.

    def check_limits(self, fluid: Fluid, rate: float, alpha: float, beta: float) -> None:
        """Refuse parameters so extreme that one term is lost in the round-off of another. ``rate`` is 1/τ."""
        return

    @property
    def unused_forms(self) -> dict[str, str]:
        """The methods of ``Forms`` whose change would not act as meant, each with the reason."""
        return {}

    def projection(self, packing: Packing) -> Callable[[fd.Function], bool] | None:
        """Return the ``project`` of a Safeguard, if Newton's method needs one."""
        return None

    def converge(self, system: "System", newton: Callable[[float], None], tolerance: float) -> None:
        """Solve the equations, by calling ``newton`` with a tolerance. Both may raise SolveFailure."""
        newton(tolerance)

    def saved(self) -> Callable[[], None]:
        """Return what brings back the numbers that ``converge`` has fitted to the solution, after a later one fails."""
        return lambda: None

    def fitted_number(self, system: "System") -> FittedNumber | None:
        return None

    def fault(self, state: State) -> str | None:
        """Return why no solve can start from this ``state``, if the fluid's laws show that."""
        return None

    def advice(self, cause: Cause, *, at_first_motion: bool) -> str:
        """Return the likeliest cause of a failure, and its cure. ``at_first_motion`` is if the weakest flow fails."""
        return ""

    # For the checks of a steady flow.

    def banding_warning(self, system: "System") -> str | None:
        """Return a warning, once, if the state reaches a shear rate beyond a maximum of the shear stress."""
        return None

    def flatness_warning(self, system: "System") -> str | None:
        """Return why a solve has failed, if the flow curve is almost flat at the rates that the state reaches."""
        return None

    def local_flow_curve(self, system: "System", points: np.ndarray) -> LocalFlowCurve | None:
        return None

    # For output.

    @abstractmethod
    def stress_components(self, values: Values) -> np.ndarray:
        """Return the active components of the whole σ, from arrays (..., component) of the fields."""

    @abstractmethod
    def whole_stress(self, functions: Functions) -> Expr:
        """Return σ of all modes in UFL."""

    def conformations(self, functions: Functions) -> list[Expr]:
        """Return the C of each mode in UFL, with its C33."""
        return []

    def visible_conformations(self, functions: Functions) -> list[Expr]:
        """Return the same as users see them."""
        raise InputError(f"{type(self.law.fluid).__name__} has no conformation. Its flow has a stress.")

    def tensor_to_draw(self, values: Values, mode: int | None) -> tuple[type[Snapshot], np.ndarray]:
        """Return the class of a snapshot and its tensor: the C of one ``mode``, from 0, or else the stress."""
        return StressSnapshot, self.stress_components(values)

    def columns(self, outputs: Values, *, with_stress: bool) -> Values:
        return self._tensor_columns("stress", outputs["stress"])

    @abstractmethod
    def encoding(self) -> dict[str, Any]:
        """Return what a checkpoint must tell about the meaning of its fields."""

    def resume(self, encoding: dict[str, Any], last_row: Mapping[str, float]) -> None:
        """Take the fitted numbers of a stored run, from its ``encoding`` or else the ``last_row`` of its history."""
        return

    def recoded(self, stored: fd.Function, encoding: dict[str, Any]) -> fd.Function:
        """Return a ``stored`` field of its own, which has another shape than it has now, in the present one."""
        raise InputError(f"the stored field {stored.name()} has another shape")

    def embedded(self, other: "Rheology", values: np.ndarray) -> np.ndarray:
        """Return the ``values`` (node, component) of a field of the ``other``, which has fewer, as its own."""
        return self.law.active_components.padded(values)

    def _tensor_columns(self, prefix: str, tensors: np.ndarray) -> Values:
        layout = self.law.active_components
        return dict(zip((prefix + label for label in layout.labels), layout.pack(tensors).T, strict=True))
