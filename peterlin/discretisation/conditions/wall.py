"""A wall at rest: without slip, with Navier slip, or with power-law slip."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from ufl import Form, as_vector, conditional, dot, inner, sqrt
from ufl.core.expr import Expr

from peterlin.base.components import Components
from peterlin.base.errors import InputError, plain
from peterlin.base.runtime import largest
from peterlin.discretisation.conditions.base import BoundaryTerms, Misses, NodalData
from peterlin.discretisation.conditions.symmetry import SlidingTerms
from peterlin.discretisation.facet_data import FacetData
from peterlin.discretisation.packing import Packing
from peterlin.discretisation.rigid_modes import free_directions
from peterlin.model.boundaries import Condition, Marker
from peterlin.model.developed import Slip
from peterlin.model.expressions import Data
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.physics.rheology import Rheology
    from peterlin.discretisation.system import System

# The friction has an infinite slope at rest. So the wall slips more by this fraction of what its penalty would allow.
LEAST_SLIP = 1e-7
# The root of 0 has no derivative.
TINY = 1e-200
# A flow may slide this many times as fast as its stress could shear it. About four digits are then left.
MOST_SLIP = 1e12


@dataclass(frozen=True)
class Wall(Condition):
    """A wall at rest, with κ ∂C/∂n = 0. Any boundary without another condition is a no-slip wall.

    Args:
        slip_length: b ≥ 0 of Navier's slip, in length: the fluid slides at b/η times the shear stress, where η is a
            polymer's viscosity at rest, or a viscous fluid's at the wall. By default 0.
        slip_coefficient: b ≥ 0 of power-law slip, in length/time/stressᵐ: the fluid slides at b τᵐ, where τ is the
            true shear stress. By default 0.
        slip_index: m ≥ 1 of that law, dimensionless. By default 1.
    """

    slip_length: Data = 0
    slip_coefficient: Data = 0
    slip_index: Data = 1

    def __post_init__(self) -> None:
        if not _is_number(self.slip_length, 0) and (self.has_power_slip or not _is_number(self.slip_index, 1)):
            raise InputError("a Wall slips by a slip_length, or by a slip_coefficient with its slip_index: not by both")

    @property
    def has_power_slip(self) -> bool:
        return not _is_number(self.slip_coefficient, 0)

    @property
    def slips(self) -> bool:
        return self.has_power_slip or not _is_number(self.slip_length, 0)

    @property
    def data(self) -> dict[str, Any]:
        if self.has_power_slip:
            return {"slip_coefficient": self.slip_coefficient, "slip_index": self.slip_index}
        return {"slip_length": self.slip_length} if self.slips else {}

    @property
    def markers(self) -> Marker:
        if self.has_power_slip:
            return Marker.SLIP | Marker.FRICTION
        return Marker.SLIP if self.slips else Marker.NONE

    @property
    def terms(self) -> tuple[Any, ...]:
        if not self.slips:
            return (NoSlip,)
        return SlidingTerms, PowerLawSlip if self.has_power_slip else NavierSlip


def _is_number(given: Data, number: float) -> bool:
    return isinstance(value := plain(given), Real) and value == number


class NoSlip(BoundaryTerms):
    """The condition u = 0, which ``DirichletTerms`` imposes by default."""

    @staticmethod
    def misses(problem: Problem, condition: Wall, u: Expr, p: Expr) -> Misses:
        return {"velocity": (u, "u")}


class SlipTerms(BoundaryTerms):
    """The data and the check that both laws of slip share."""

    def evaluate(self, values: NodalData, rheology: "Rheology") -> None:
        tags = self.problem.tags
        for tag, wall in self.conditions.items():
            for column, (field, least) in enumerate(asdict(Slip()).items()):
                name = f"slip_{field}"
                given = self.data.projected(name, tag, as_vector([wall.data.get(name, least)]), interpolated=True)
                if tags.any(given < least * (1 - 1e-12)):
                    raise InputError(f"{name} on boundary {tags.describe(tag)} must be >= {least:g}")
                values.slip[self.data.nodes.of_tag(tag), column] = given.ravel().clip(least)

    def check(self, system: "System", *, is_solved: bool) -> None:
        """Refuse a flow that only a stress drives, if it slides so fast that its friction is round-off."""
        law = system.law
        boundary = system.boundary
        comm = system.geometry.comm
        length = system.geometry.length
        driving = max(boundary.pressure_difference, system.forcing.greatest_force * length)
        if not driving or boundary.greatest_speed or float(law.density) * float(system.state.shift):
            return
        viscosity = law.typical_viscosity
        if is_solved:
            speed = largest(comm, np.abs(system.values()["u"]))
        elif len(free_directions(self.problem, boundary.markers.normal_facets, boundary.markers.no_slip)):
            # Newton's method may not converge at all then. The wall that slips least sets the speed.
            slipping = boundary.markers.slip_facets[self.data.nodes.facets]
            lengths, coefficients, indices = boundary.values.slip[slipping].T
            speeds = lengths * driving / viscosity + coefficients * driving**indices
            speed = min(comm.allgather(speeds.min(initial=np.inf)))
        else:
            return
        if MOST_SLIP * driving < viscosity * speed / length < np.inf:
            raise InputError(
                "the walls slip so freely that their friction, which alone holds this flow, is lost in round-off. "
                "Lower the slip, or prescribe the FlowRate."
            )


class NavierSlip(SlipTerms):
    """Navier slip. Prescribing a fraction of the tangential velocity sets the friction η û/b against the traction."""

    beyond_the_paper = "a slip_length"

    def __init__(self, problem: Problem, conditions: dict[int, Wall], data: FacetData) -> None:
        super().__init__(problem, conditions, data)
        self._length = data.function()

    def store(self, values: NodalData) -> None:
        self._length.dat.data_wo[:], _, _ = values.slip.T

    def prescribed_tangent(self, system: "System", fraction: Expr) -> Expr:
        viscosity = system.shift_factor * system.rheology.slip_viscosity(system)
        return fraction * viscosity / (viscosity + self._length * system.penalties.of_velocity())

    def friction_heat(self, system: "System") -> Expr:
        momentum = system.momentum
        _, ubar = momentum.velocity
        sliding = momentum.tangential(ubar)
        fluidity = self._length / (system.shift_factor * system.rheology.slip_viscosity(system))
        return conditional(self._length > 0, dot(sliding, sliding) / (fluidity + LEAST_SLIP / momentum.penalty), 0)


class PowerLawSlip(SlipTerms):
    """Power-law slip, imposed as the friction τ = (|û|/b)^(1/m) at the nodes of each facet.

    That keeps the equations linear in the stress, as several modes need.
    """

    beyond_the_paper = "a slip_coefficient"

    def __init__(self, problem: Problem, conditions: dict[int, Wall], data: FacetData) -> None:
        super().__init__(problem, conditions, data)
        # They are b^(1/m) and 1 − 1/m.
        self._root = data.function()
        self._exponent = data.function()

    def store(self, values: NodalData) -> None:
        _, coefficients, indices = values.slip.T
        self._root.dat.data_wo[:] = coefficients ** (1 / indices)
        self._exponent.dat.data_wo[:] = 1 - 1 / indices

    def residual(self, system: "System") -> Form | int:
        _, vbar = system.test["u"]
        power = self._friction(system, vbar)
        return 0 if power == 0 else power * system.geometry.ds(2 * self.data.degree + 1)

    def friction_heat(self, system: "System") -> Expr | int:
        _, ubar = system.momentum.velocity
        return self._friction(system, ubar)

    def _friction(self, system: "System", velocity: Expr) -> Expr | int:
        """Return its power against a ``velocity``."""
        momentum = system.momentum
        on_wall = system.boundary.markers.friction
        if on_wall is None:
            return 0
        _, ubar = momentum.velocity
        sliding = momentum.tangential(ubar)
        speed = sqrt(dot(sliding, sliding) + TINY)
        fluidity = self._root * speed**self._exponent + LEAST_SLIP / momentum.penalty
        return on_wall * inner(sliding, velocity) / fluidity

    def step_limiter(self, packing: Packing) -> Callable[[np.ndarray, np.ndarray], None]:
        return partial(self._limit, packing.facet)

    def _limit(self, columns: Components, x: np.ndarray, step: np.ndarray) -> None:
        """Take Newton's step in τ. In û it would creep away from rest, and overshoot on its way back.

        Both vectors end with the facet unknowns, which have these ``columns``. The new solution is ``x`` − ``step``.
        """
        exponent = self._exponent.dat.data_ro
        first = len(x) - len(exponent) * columns.width
        all_u, steps = (columns.of(vector[first:].reshape(-1, columns.width), "u") for vector in (x, step))
        fastest = largest(self.problem.mesh.comm, np.abs(all_u - steps))
        nodes = np.flatnonzero(exponent)
        u = all_u[nodes]
        index = 1 / (1 - exponent[nodes])
        speed = np.sqrt((u**2).sum(axis=1) + TINY)
        # The factors by which the step would multiply the slip, and the stress.
        of_slip = 1 - (steps[nodes] * u).sum(axis=1) / speed**2
        of_stress = 1 + (of_slip - 1) / index
        with np.errstate(over="ignore"):
            wanted = np.sign(of_stress) * np.abs(of_stress) ** index
        # A stress that the slip has not yet relieved would make it faster than the whole flow.
        factor = wanted.clip(of_slip, np.maximum(of_slip, np.maximum(fastest / speed, 1)))
        steps[nodes] -= (factor - of_slip)[:, None] * u
