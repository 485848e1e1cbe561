"""A free surface, and the terms of a boundary that bears a given traction."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ufl import Form, inner

from peterlin.discretisation.conditions.base import BoundaryTerms
from peterlin.model.boundaries import Condition, Marker
from peterlin.model.expressions import Data

if TYPE_CHECKING:
    from peterlin.discretisation.system import System


@dataclass(frozen=True)
class FreeSurface(Condition):
    """The side of a steady jet or film. Draw it straight, from the lip to an outlet: ``Steady`` finds its shape.

    No fluid crosses it, and it bears no traction but that of its tension. The pressure outside is 0.

    Args:
        tension: The surface tension, in force/length. It may depend on Constants. By default 0.
    """

    tension: Data = 0

    markers = Marker.FREE_SURFACE | Marker.FREE_TANGENT
    uniform_data = ("tension",)

    @property
    def terms(self) -> tuple[Any, ...]:
        return (FreeSurfaceTerms,)


class FreeSurfaceTerms(BoundaryTerms):
    """The traction is 0 on a free surface, and on the end of a jet. Only what the flow carries passes there.

    ``SurfaceMotion`` adds the kinematic condition, and the tension.
    """

    def residual(self, system: "System") -> Form:
        momentum = system.momentum
        _, ubar = momentum.velocity
        _, vbar = system.test["u"]
        return system.boundary.markers.traction_free * momentum.mass_flux * inner(ubar, vbar) * system.forms.ds
