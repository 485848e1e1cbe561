"""The constitutive law of a viscoelastic fluid, in terms of an unknown c that is C or the log-conformation."""

from collections.abc import Callable
from functools import cached_property

import firedrake as fd
import numpy as np
from mpi4py import MPI
from ufl import Identity, as_vector, dot, inner, max_value, min_value, sqrt
from ufl.core.expr import Expr

from peterlin.base.components import PLANE, WITH_C33, Components, TensorComponents, tensor_components
from peterlin.base.errors import InputError
from peterlin.base.invariants import least_eigenvalue
from peterlin.base.runtime import failing_together
from peterlin.mesh.geometry import Geometry
from peterlin.model.fluids.conformation import LogConformation, StandardConformation
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.kinds import ElasticFluid
from peterlin.model.fluids.symbolic import SymbolicFluid, sampled_laws
from peterlin.model.fluids.tensors import components, embedded, plane, stretching, symmetric
from peterlin.pointwise.function import PointFunction

# The fractions of the viscosity that the solvent has, up to which a fluid thins freely, and from which it is dilute.
CONCENTRATED = 0.25
DILUTE = 0.5
# Below about this |C − I|², a fluid counts as at rest for its thinning.
NEAR_REST = 0.01


class ElasticLaw(ConstitutiveLaw):
    """The stress and the relaxation of each mode. Its c has ``size`` components in a ``layout``, and ``form`` gives C.

    ``time_scale`` is the fluid's relaxation time, or a positive stand-in if that is 0. ``observed`` has the columns of
    C and of the stress that are ``active_components``.

    ``modes`` has a law for each mode, which is this one if there is only one. Otherwise this one stands in the forms
    for each of them in turn, with ``mode_count`` times its stress. The mean of those forms is that of the whole fluid.
    """

    fluid: ElasticFluid
    data_names = ("C0", "F")

    def __init__(self, fluid: Fluid, *, logarithmic: bool = False, active_components: TensorComponents = PLANE) -> None:
        assert isinstance(fluid, ElasticFluid)
        super().__init__(active_components)
        self._symbolic = SymbolicFluid(fluid.modes[0].equivalent())
        self.symbolic = self._symbolic.fluid
        self.foreign_constants = self._symbolic.foreign_constants
        self.logarithmic = logarithmic
        self.is_polymer = fluid.is_polymer
        self.may_thin = fluid.has_modulus and not promises(fluid, "never_thins")
        # The paper's step takes any symmetric C, such as 0. A polymer's is positive definite.
        self.has_range = logarithmic or self.is_polymer

        self.layout = (
            WITH_C33
            if active_components == PLANE and self.is_polymer and _C33_moves(self.symbolic)
            else active_components
        )
        self.observed = Components(C=active_components.size, stress=active_components.size, energy=1)
        self.size = self.layout.size
        self.fixes_C33 = self.layout == PLANE
        self.dimension = len(fluid.rest)
        self.form = StandardConformation(self.layout, self.dimension)
        if logarithmic:
            self.form = LogConformation(self.layout, self.dimension, self.symbolic.max_trace)
        self._rest = self.layout.pack(fluid.rest)

        self.polymer_viscosity = fd.Constant(0.0)
        # 1/G, or 0 if there is no polymer.
        self.compliance = fd.Constant(0.0)
        # The fluid's own relaxation time, and 1 if that is positive or else 0.
        self.memory = fd.Constant(0.0)
        self.elastic = fd.Constant(0.0)
        self.mode_count = len(fluid.modes)
        self._weight = fd.Constant(self.mode_count)
        self._others = []
        if self.mode_count > 1:
            self._others = [
                ElasticLaw(mode, logarithmic=logarithmic, active_components=active_components) for mode in fluid.modes
            ]
        self.assign(fluid)

    @property
    def modes(self) -> list["ElasticLaw"]:
        return self._others or [self]

    @property
    def width(self) -> int:
        """The number of components of all modes."""
        return self.size * self.mode_count

    def check(self, fluid: Fluid) -> None:
        assert isinstance(fluid, ElasticFluid)
        for mode in fluid.modes:
            self._symbolic.check(mode.equivalent())

    def assign(self, fluid: Fluid) -> None:
        assert isinstance(fluid, ElasticFluid)
        self.check(fluid)
        self.fluid = fluid
        for law, mode in zip(self._others, fluid.modes, strict=False):
            law.assign(mode)
        equivalent = fluid.equivalent()
        density, viscosity, diffusion = equivalent.coefficients
        self.density.assign(density)
        self.viscosity.assign(viscosity)
        self.whole_viscosity.assign(viscosity + equivalent.elastic_viscosity)
        self.diffusion.assign(diffusion)
        self.time_scale = equivalent.time_scale
        self.select(0)
        vars(self).pop("modulus", None)

    def select(self, number: int) -> None:
        """Stand for this mode in the forms."""
        mode = self.modes[number].fluid
        equivalent = mode.equivalent()
        self._symbolic.assign(equivalent)
        polymer = self.mode_count * equivalent.elastic_viscosity
        self.polymer_viscosity.assign(polymer)
        self.compliance.assign(mode.time_scale / polymer if polymer else 0)
        self.memory.assign(mode.time_scale)
        self.elastic.assign(float(mode.time_scale > 0))

    # For a Problem.

    @staticmethod
    def rest_conformation(fluid: ElasticFluid) -> np.ndarray:
        return fluid.rest

    @staticmethod
    def users_constants(fluid: ElasticFluid) -> list[fd.Constant]:
        return SymbolicFluid(fluid.modes[0].equivalent()).foreign_constants

    @staticmethod
    def samples(fluid: ElasticFluid) -> np.ndarray:
        return np.concatenate([sampled_laws(mode.equivalent()) for mode in fluid.modes])

    @staticmethod
    def exact_stress(fluid: ElasticFluid, G: Expr, C: Expr) -> Expr:
        stress = SymbolicFluid(fluid.equivalent()).fluid.stress(C)
        return stress if G.ufl_shape == C.ufl_shape else plane(stress)

    @staticmethod
    def exact_sources(
        fluid: ElasticFluid,
        geometry: Geometry,
        G: Expr,
        C: Expr,
        material_derivative: Callable[[Expr], Expr],
        shift_factor: Expr | int,
    ) -> dict[str, Expr]:
        _, _, diffusion = fluid.equivalent().coefficients
        laws = SymbolicFluid(fluid.equivalent()).fluid
        stretched = stretching(laws.felt_gradient(G if G.ufl_shape == C.ufl_shape else embedded(G, 0)), C)
        diffused = fd.Constant(diffusion) * geometry.div(geometry.grad(C))
        return {"F": material_derivative(C) - diffused - stretched + laws.relaxation(C) / shift_factor}

    @staticmethod
    def opening_miss(excess: Expr, stress: Expr, geometry: Geometry) -> Expr:
        """Only a polymer with a second normal stress difference has σ_tt in its condition."""
        return min_value(abs(excess), abs(excess - dot(geometry.t, dot(stress, geometry.t))))

    # In UFL.

    def visible(self, tensor: Expr) -> Expr:
        return plane(tensor) if self.active_components == PLANE else tensor

    def conformation(self, c: Expr) -> Expr:
        return self.visible(self.form.tensor(c))

    def stress(self, c: Expr) -> Expr:
        stress = self.visible(self.symbolic.stress(self.form.tensor(c)))
        return stress if self.mode_count == 1 else self._weight * stress

    def stretching(self, c: Expr, G: Expr) -> Expr:
        """Return the source of the transported quantity by which the velocity gradient ``G`` stretches C."""
        return self.elastic * self.form.stretching(c, self.symbolic.felt_gradient(G))

    def relaxation(self, c: Expr, F: Expr | None = None, shift_factor: Expr | int = 1) -> Expr:
        """Return the source of the transported quantity that stands for F − R(C)/a, with the ``shift_factor`` a."""
        change = -self.symbolic.relaxation(self.form.tensor(c)) / shift_factor
        if F is not None:
            change += self.elastic * F
        return self.form.rate(c, change)

    def thinning(self, c: Expr, n: Expr) -> Expr | float:
        """Return the viscosity in shear across the direction ``n``, roughly, over that at rest. It is at most 1.

        It falls with the effective relaxation time |C − I|/|R|, and where C has shrunk along ``n``. A dilute
        solution hardly thins, and is taken not to: where it stretches, Newton's method needs the whole penalty.
        """
        if not self.may_thin:
            return 1
        C = self.form.tensor(c)
        excess = C - Identity(self.dimension)
        relaxed = self.memory * self.symbolic.relaxation(C)
        time = sqrt(min_value((inner(excess, excess) + NEAR_REST) / (inner(relaxed, relaxed) + NEAR_REST), 1))
        of_solvent = self.viscosity / self.whole_viscosity
        least = min_value((of_solvent - CONCENTRATED) / (DILUTE - CONCENTRATED), 1)
        return max_value(time * max_value(time, min_value(dot(n, dot(self.visible(C), n)), 1)), least)

    def of_each_mode(self, c: Expr) -> list[tuple["ElasticLaw", Expr]]:
        """Return the law of each mode, with its part of the whole ``c``."""
        if self.mode_count == 1:
            return [(self, c)]
        entries = list(c)
        return [(law, as_vector(entries[self.columns(number)])) for number, law in enumerate(self.modes)]

    @property
    def stress_constants(self) -> list[fd.Constant]:
        each = [getattr(law.symbolic, name) for law in self.modes for name in law.fluid.parameters]
        return [value for value in each if isinstance(value, fd.Constant)]

    def whole_stress(self, c: Expr) -> Expr:
        """Return σ, from the c of all modes."""
        first, *others = (law.stress(own) for law, own in self.of_each_mode(c))
        return sum(others, first)

    # On arrays (..., component) of all modes.

    def columns(self, number: int) -> slice:
        """Return those of one mode."""
        return slice(number * self.size, (number + 1) * self.size)

    def split(self, c: np.ndarray) -> list[tuple["ElasticLaw", np.ndarray]]:
        """Return the law of each mode, with its columns of ``c``."""
        return [(law, c[..., self.columns(number)]) for number, law in enumerate(self.modes)]

    def stresses(self, c: np.ndarray) -> np.ndarray:
        """Return the active components of σ."""
        return np.sum([self.observed.of(law.observables(own), "stress") for law, own in self.split(c)], axis=0)

    def fields(self, c: np.ndarray) -> dict[str, np.ndarray]:
        """Return C and the stress as matrices. With several modes, C has an axis for them before its rows."""
        found = np.stack([law.observables(own) for law, own in self.split(c)], axis=-2)
        C = self.active_components.unpack(self.observed.of(found, "C"))
        stress = self.active_components.unpack(self.observed.of(found, "stress").sum(axis=-2))
        return {"C": C if self.mode_count > 1 else C.squeeze(-3), "stress": stress}

    @property
    def resting(self) -> np.ndarray:
        """c at rest."""
        return np.concatenate([law.form.encode(self._rest) for law in self.modes])

    @cached_property
    def modulus(self) -> float:
        """How much the stress changes with c, at rest."""
        if self.mode_count > 1:
            return sum(law.modulus for law in self.modes)
        sheared = self.resting.copy()
        sheared[self.layout.column(0, 1)] += 0.01
        stress = self.observed.of(self.observables(sheared), "stress")
        return abs(float(PLANE.entry(stress, 0, 1))) / 0.01

    @property
    def has_unique_steady_state(self) -> bool:
        if self.mode_count > 1:
            return all(law.has_unique_steady_state for law in self.modes)
        rest = np.append(self._rest, 1) if self.layout == PLANE else WITH_C33.take(self._rest)
        _, slopes = self._symbolic.laws.interpreted(rest, jacobian=True)
        slopes = slopes[: self.size, : self.size]
        if not np.isfinite(slopes).all():
            return True
        return bool(np.linalg.svd(slopes, compute_uv=False).min() * self.time_scale > 1e-9)

    # On arrays (..., component) of one mode.

    @cached_property
    def observables(self) -> PointFunction:
        """The function from c to the columns ``observed``."""

        def function(c: Expr) -> Expr:
            C = self.form.tensor(c)
            stress = components(self.stress(c), self.active_components)
            energy = [self.symbolic.energy(C)]
            return as_vector(
                self.observed.pack_entries(C=components(C, self.active_components), stress=stress, energy=energy)
            )

        return PointFunction(function, self.size)

    @cached_property
    def conserved(self) -> PointFunction:
        return PointFunction(self.form.conserved, self.size)

    def active_conformation(self, c: np.ndarray) -> np.ndarray:
        return self.observed.of(self.observables(c), "C") if self.logarithmic else self.active_components.take(c)

    def trace(self, C: np.ndarray) -> np.ndarray:
        """Return the trace of ``C``, with a C33 of 1 where that is not stored and stays 1."""
        given = tensor_components(C.shape[-1])
        stays_one = self.is_polymer and given == self.layout == PLANE
        return given.trace(C) + float(stays_one)

    def is_finite_at(self, c: np.ndarray) -> bool:
        """Tell whether the stress and the relaxation are finite for all of ``c``."""
        C = PointFunction(lambda c: components(self.form.tensor(c), WITH_C33), self.size).interpreted(c)
        return bool(np.isfinite(self._symbolic.laws.interpreted(C)).all())

    def encode(self, name: str, C: np.ndarray, comm: MPI.Comm) -> np.ndarray:
        """Return c from the data ``C``, which messages call ``name``. A missing C33 is at rest beside the others."""
        if self.fluid.time_scale == 0:
            C = np.broadcast_to(self._rest, (*C.shape[:-1], self.size))
        if self.has_range:
            with failing_together(comm):
                self._check_range(name, C)
        if self.size > C.shape[-1] == PLANE.size:
            C = self._with_resting_C33(C)
        return self.form.encode(self.layout.padded(C))

    def _check_range(self, name: str, C: np.ndarray) -> None:
        C33 = PLANE.others(C)
        if self.layout == PLANE and not np.allclose(C33, 1, rtol=0, atol=1e-10):
            raise InputError(f"{name} must have C33 = 1: in this model it never leaves that value")
        least = least_eigenvalue(C, tensor_components(C.shape[-1]))
        if not (least > 0).all():
            raise InputError(f"{name} must be positive definite, and has an eigenvalue of {least.min():.3g}")
        bound = self.fluid.max_trace
        if bound is not None and not (self.trace(C) < bound).all():
            raise InputError(
                f"{name} has a trace of {self.trace(C).max():.6g}, with C33, and in this model that stays below "
                f"L2 = {bound:g}"
            )

    def _with_resting_C33(self, C: np.ndarray) -> np.ndarray:
        """Solve R33 = 0 by bisection in the logarithm. That is right at rest and in steady shear."""
        room = (self.fluid.max_trace or np.inf) - PLANE.trace(C)
        low = np.full(room.shape, -40.0)
        high = np.log(np.minimum(room, 1e10))
        for _ in range(56):
            middle = (low + high) / 2
            whole = np.concatenate([C, np.exp(middle)[..., None]], axis=-1)
            too_large = self._R33(whole) > 0
            low = np.where(too_large, low, middle)
            high = np.where(too_large, middle, high)
        return whole

    @cached_property
    def _R33(self) -> PointFunction:
        return PointFunction(lambda c: self.symbolic.relaxation(symmetric(c, WITH_C33))[2, 2], WITH_C33.size)


def promises(fluid: Fluid, name: str) -> bool:
    """Tell whether the fluid's very class sets this flag. A subclass may change the laws, and so inherits none."""
    return bool(vars(type(fluid)).get(name))


def _C33_moves(fluid: ElasticFluid) -> bool:
    """Tell whether R33 can differ from 0 where C33 = 1, for any state and any values of the parameters."""
    return not PointFunction(lambda c: fluid.relaxation(embedded(symmetric(c), 1))[2, 2], PLANE.size).is_zero()
