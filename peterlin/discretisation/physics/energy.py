"""The temperature as a field: its data, scales and outputs. ``EnergyTerms`` has its equation."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np
from ufl import Form, as_vector, inner
from ufl.core.expr import Expr

from peterlin.base.errors import InputError, RunError
from peterlin.base.runtime import everywhere, extremes, warn
from peterlin.discretisation.fields import Field
from peterlin.discretisation.physics import thermal_checks
from peterlin.discretisation.physics.base import Datum, Physics
from peterlin.discretisation.physics.energy_terms import EnergyTerms
from peterlin.discretisation.physics.heat_balance import HeatBalance
from peterlin.discretisation.physics.thermal_data import ThermalData
from peterlin.discretisation.projection import Projection, project_into
from peterlin.discretisation.sampling import StateSampler
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.state import State
from peterlin.discretisation.tractions import ThermalFields
from peterlin.mesh.sampling import cell_rule
from peterlin.model.boundaries import Marker, marked
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.heat.shifts import Shift, check_kelvin
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.system import System

# Differences of temperature below this fraction of its level are near their round-off, and are resolved no further.
FAINTEST = 1e-4
# A variation below this fraction of the temperature's scale may be the error of the solver.
NOISE = 1e-4
# Beyond this Péclet number, a failure is put down to it.
HIGHEST_PECLET = 1e8
# One step of Newton's method changes the logarithm of the shift factor by about this much at most.
LARGEST_CHANGE = 1.5


class Energy(Physics):
    """The energy equation, for the temperature T. It is measured from ``resting``, that of the fluid at rest."""

    checks_its_level = True

    def __init__(self, problem: Problem, settings: Settings, law: ConstitutiveLaw) -> None:
        super().__init__(problem, settings)
        assert problem.thermal
        self._heat = heat = problem.thermal
        self._law = law
        self._comm = problem.mesh.comm
        k = settings.degree
        self.fields = [Field("T", k)]
        self.data = [Datum(name, value) for name, value in heat.cell_data.items()]
        for tag, condition in heat.boundaries.items():
            self.data += [Datum(name, value, tag) for name, value in condition.data.items()]
        if problem.exact:
            self.data.append(Datum("the exact T", problem.exact.T))
        space = fd.VectorFunctionSpace(problem.mesh, "DG", k, dim=1)
        self._source = Projection(as_vector([heat.source]), space, problem.geometry)
        self._boundary = ThermalData(problem, k)
        self._terms: EnergyTerms | None = None
        self._balance: HeatBalance | None = None
        self._has_warned_of_density = False

        self._evaluate()
        initial = self._initial_range()
        self.resting = self._typical = self._first_temperature(initial)
        self.update_boundary(1.0)
        low, high = self._boundary.extremes("T", self._boundary.given_nodes)
        thermal_checks.check_same_scale(problem, min(low, initial[0]), max(high, initial[1]))
        thermal_checks.warn_of_slips(problem, self.resting)

    # Its equation.

    def terms(self, system: "System") -> EnergyTerms:
        self._terms = self._terms or EnergyTerms(system, self._boundary)
        return self._terms

    def residual(self, system: "System") -> Form:
        terms = self.terms(system)
        return terms.residual(system, system.load_factor * self._source.function[0]) + terms.viscosity_gradient(system)

    def facet_fields(self, system: "System") -> ThermalFields:
        return self.terms(system).facet_fields()

    @property
    def has_memory(self) -> bool:
        return self._capacity > 0

    def rest(self) -> dict[str, np.ndarray | float]:
        return {"T": self.resting}

    def update_boundary(self, load_factor: float) -> np.ndarray:
        """Evaluate the thermal conditions. Return the shift factors at the facets' nodes, for the flow's conditions."""
        self._evaluate()
        self._boundary.store(load_factor, self.resting)
        self._boundary.facet_data.is_running = True
        typical = self._boundary.typical_temperature()
        self._typical = self.resting if typical is None or not self._heat_is_in_range(typical) else typical
        self._law.typical_shift_factor = float(self._heat.shift_factors(np.array(self._typical)))
        return self._heat.shift_factors(self._boundary.stored_temperatures(self._typical))

    def update(self, system: "System") -> None:
        if not everywhere(self._comm, np.isfinite(self._source.update().dat.data_ro).all()):
            raise RunError("the heat source is not finite")

    # For the solvers.

    def check_level_is_fixed(self) -> None:
        thermal_checks.check_level_is_fixed(self.problem, self._boundary)

    def check(self, system: "System", *, is_solved: bool) -> None:
        if self.has_memory:
            thermal_checks.check_inflows(system, self._boundary, is_solved=is_solved)
        if is_solved:
            thermal_checks.check_range(self._heat, "the temperature that this flow reaches", *self._range_of(system))
            self._warn_of_no_density(system)

    @contextmanager
    def without_dissipation(self) -> Iterator[None]:
        try:
            self._heat.dissipation.assign(0.0)
            yield
        finally:
            self._heat.dissipation.assign(float(self._heat.given.dissipation))

    def origins(self) -> dict[str, float]:
        return {"T": self.resting}

    def scales(self, sizes: Mapping[str, float], known: Mapping[str, float], shift: float) -> dict[str, float]:
        """A temperature that is 0 throughout is measured against the rise that the flow's work could make."""
        conducted = float(self._heat.conductivity) / (known["u"] * self.problem.geometry.length)
        return {"T": max(sizes["T"], FAINTEST * abs(self.resting)) or known["p"] / (self._capacity + conducted)}

    def largest_steps(self) -> dict[str, float]:
        return {"T": LARGEST_CHANGE / self._sensitivity} if self._sensitivity else {}

    def conduction_time(self, length: float) -> float:
        return self._capacity * length**2 / float(self._heat.conductivity)

    def slowest_decay(self, system: "System") -> float:
        """Where no fluid enters to carry heat away, it leaves by conduction alone."""
        if not self.has_memory or self._is_open(system):
            return np.inf
        return 2 * np.pi**2 / self.conduction_time(system.geometry.length)

    def fastest_growth(self, system: "System") -> float:
        """Thermal runaway is at most as fast as the dissipation changes the viscosity."""
        if not self.has_memory:
            return 0.0
        return 2 * self._sensitivity * self.balance(system).usual_dissipation() / self._capacity

    def advice(self, system: "System") -> str:
        speed = system.boundary.greatest_speed
        peclet = speed * self.conduction_time(system.geometry.length) / system.geometry.length
        if peclet > HIGHEST_PECLET:
            return (
                f"The Péclet number is about {peclet:.0e}. On closed streamlines only conduction sets the steady "
                "temperature, and it is then lost in the error of convection. Check the thermal properties' units."
            )
        if speed or self._heat.shift is None or not float(self._heat.dissipation):
            return ""
        if not (system.boundary.pressure_difference or system.forcing.greatest_force):
            return ""
        return "Under a prescribed pressure or force a fluid that heats itself may run away, and has no steady flow."

    # What users see of it.

    def balance(self, system: "System") -> HeatBalance:
        self._balance = self._balance or HeatBalance(system, self.terms(system), self._boundary)
        return self._balance

    def diagnostics(self, sampler: StateSampler) -> dict[str, float]:
        low, high = extremes(self._comm, sampler.at_lattice("T"))
        (integral,) = sampler.quadrature.integrate(sampler.at_rule("T"))
        return {"min_temperature": low, "max_temperature": high, "thermal_energy": self._capacity * float(integral)}

    def totals(self, system: "System") -> dict[str, float]:
        return {"dissipation": self.balance(system).dissipation()}

    def doubt(self, system: "System") -> str | None:
        faint_slope = NOISE * system.scale_of("T") / system.geometry.length
        return self.balance(system).doubt(float(self._heat.conductivity) * faint_slope**2)

    def squared_errors(self, state: State, integrate: Callable[[Expr], float]) -> dict[str, float]:
        assert self.problem.exact is not None
        error = state["T"] - self.problem.exact.T
        gradient = self.problem.geometry.grad(error)
        T_l2 = integrate(error**2)
        return {"T_l2": T_l2, "T_h1": T_l2 + integrate(inner(gradient, gradient))}

    @property
    def _capacity(self) -> float:
        """ρc, the heat capacity of a unit of volume."""
        return float(self._law.density) * float(self._heat.capacity)

    @property
    def _sensitivity(self) -> float:
        return float(np.nan_to_num(self._heat.sensitivities(np.array(self._typical))))

    def _is_open(self, system: "System") -> bool:
        """Tell whether fluid passes through the domain."""
        has_openings = bool(marked(self.problem.boundaries, Marker.OPENING | Marker.DEVELOPED))
        return has_openings or self.problem.tags.any(system.boundary.values.inflow)

    def _evaluate(self) -> None:
        self._heat.check_numbers()
        self._boundary.evaluate()
        thermal_checks.check_prescribed(self.problem, self._boundary)

    def _heat_is_in_range(self, T: float) -> bool:
        """The surroundings may be far colder than the fluid ever is."""
        try:
            thermal_checks.check_range(self._heat, "T", T, T)
        except InputError:
            return False
        return True

    def _initial_range(self) -> tuple[float, float]:
        """Return the least and the greatest of the cells' initial temperatures, if any are given."""
        if (given := self.problem.initial_fields.get("T")) is None:
            return np.inf, -np.inf
        means = fd.Function(fd.FunctionSpace(self.problem.mesh, "DG", 0))
        project_into(means, given, self.problem.geometry)
        low, high = extremes(self._comm, means.dat.data_ro)
        if isinstance(self._heat.shift, Shift):
            check_kelvin("the initial temperature", low)
        thermal_checks.check_range(self._heat, "the initial temperature", low, high)
        return low, high

    def _first_temperature(self, initial: tuple[float, float]) -> float:
        typical = self._boundary.typical_temperature()
        if typical is not None and self._heat_is_in_range(typical):
            return typical
        low, high = initial
        if low <= high:
            return (low + high) / 2
        if isinstance(self._heat.shift, Shift):
            return float(self._heat.shift.reference)
        raise InputError(
            "nothing fixes the temperature of this flow: give a boundary a Temperature or a Convection, or for a "
            "Simulation give the Problem T0="
        )

    def _range_of(self, system: "System") -> tuple[float, float]:
        """Return that of the solution, at the points where the forms evaluate it in the cells."""
        points, _ = cell_rule(system.forms.cell_degree)
        return extremes(self._comm, system.packing.sample(system.solution, "T", points))

    def _warn_of_no_density(self, system: "System") -> None:
        if self.has_memory or self._has_warned_of_density:
            return
        if float(system.state.shift) or self._is_open(system) or self.balance(system).is_convected():
            self._has_warned_of_density = True
            warn(
                self._comm,
                "the fluid's density is 0, so it neither carries nor stores heat, whatever its capacity. If it should, "
                "give it its true density: that of a melt adds no inertia to speak of.",
            )
