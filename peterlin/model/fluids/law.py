"""A fluid as the forms see it: with Constants for its parameters, and in terms of the unknown c that stands for C."""

from functools import cached_property

import firedrake as fd
import numpy as np
from mpi4py import MPI
from ufl import as_vector
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.base.invariants import least_eigenvalue
from peterlin.model.fluids.conformation import Direct, Logarithmic
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.symbolic import SymbolicFluid
from peterlin.model.fluids.tensors import components, embedded, plane, symmetric
from peterlin.pointwise.function import PointFunction


class Law:
    """``fluid`` is the one last assigned. ``elastic`` is 0 where C never leaves its rest, and 1 elsewhere.

    ``memory`` is the fluid's own relaxation time, and ``time_scale`` a positive one even if that is 0.
    """

    def __init__(self, fluid: Fluid, *, logarithmic: bool = False) -> None:
        self._symbolic = SymbolicFluid(fluid.equivalent())
        self.symbolic, self.logarithmic = self._symbolic.fluid, logarithmic
        self.foreign_constants = self._symbolic.foreign_constants
        self.density, self.viscosity, self.diffusion, self.elastic = (fd.Constant(0.0) for _ in range(4))
        self.polymer_viscosity, self.memory = fd.Constant(0.0), fd.Constant(0.0)
        self.dimension = len(fluid.rest)
        self.assign(fluid)
        self.size = 4 if self.dimension == 3 and self._C33_moves() else 3
        bound = self.symbolic.max_trace
        self.form = Logarithmic(self.size, self.dimension, bound) if logarithmic else Direct(self.size, self.dimension)
        self._rest = np.append(fluid.rest[[0, 0, 1], [0, 1, 1]], 1)[: self.size]
        # The paper's step takes any symmetric C, such as 0. A polymer's is positive definite.
        self.has_range = logarithmic or self.dimension == 3

    def check(self, fluid: Fluid) -> None:
        """Refuse a fluid of this model whose laws are not these, with other values of the Constants."""
        self._symbolic.check(fluid.equivalent())

    def assign(self, fluid: Fluid) -> None:
        equivalent = fluid.equivalent()
        self._symbolic.assign(equivalent)
        self.fluid = fluid
        for constant, value in zip(
            (self.density, self.viscosity, self.diffusion), equivalent.coefficients, strict=True
        ):
            constant.assign(value)
        self.elastic.assign(float(fluid.time_scale > 0))
        self.memory.assign(fluid.time_scale)
        self.polymer_viscosity.assign(equivalent.elastic_viscosity)
        self.time_scale = equivalent.time_scale
        vars(self).pop("modulus", None)

    @property
    def forgets(self) -> bool:
        """Whether every small disturbance of the rest state relaxes. If not, a steady state depends on its history."""
        rest = np.append(self._rest, 1)[:4]
        slopes = self._symbolic.laws.interpreted(rest, jacobian=True)[1, : self.size, : self.size]
        if not np.isfinite(slopes).all():
            return True
        return bool(np.linalg.svd(slopes, compute_uv=False)[-1] * self.time_scale > 1e-9)

    def is_finite_at(self, c: np.ndarray) -> bool:
        """Whether the stress and the relaxation are finite for all of ``c`` (point, component)."""
        C = PointFunction(lambda c: components(self.form.tensor(c), 4), self.size).interpreted(c)
        return bool(np.isfinite(self._symbolic.laws.interpreted(C)).all())

    @property
    def resting(self) -> np.ndarray:
        """c at rest."""
        return self.form.encode(self._rest)

    @cached_property
    def modulus(self) -> float:
        """How much the stress changes with c, at rest."""
        shear = np.eye(self.size)[1] / 100
        return abs(float(self.observables(self.resting + shear)[4])) * 100

    def conformation(self, c: Expr) -> Expr:
        return plane(self.form.tensor(c))

    def stress(self, c: Expr) -> Expr:
        return plane(self.symbolic.stress(self.form.tensor(c)))

    def stretching(self, c: Expr, G: Expr) -> Expr:
        return self.elastic * self.form.stretching(c, G)

    def relaxation(self, c: Expr, F: Expr | None = None) -> Expr:
        """The rate of what is carried, where ∂t C = F − R(C)."""
        change = -self.symbolic.relaxation(self.form.tensor(c))
        return self.form.rate(c, change if F is None else change + self.elastic * F)

    @cached_property
    def observables(self) -> PointFunction:
        """From c to C11, C12, C22, the same of the stress, and the elastic energy."""

        def function(c: Expr) -> Expr:
            C = self.form.tensor(c)
            return as_vector([*components(C), *components(self.stress(c)), self.symbolic.energy(C)])

        return PointFunction(function, self.size)

    @cached_property
    def carried(self) -> PointFunction:
        return PointFunction(self.form.carried, self.size)

    def components(self, c: np.ndarray) -> np.ndarray:
        """C11, C12 and C22."""
        return (self.observables(c) if self.logarithmic else c)[..., :3]

    def encode(self, name: str, C: np.ndarray, comm: MPI.Comm) -> np.ndarray:
        """c from data with the components of C along its last axis. A missing C33 is at rest beside the others."""
        if self.fluid.time_scale == 0:
            C = np.broadcast_to(self._rest, (*C.shape[:-1], self.size))
        if self.has_range and (complaint := max(comm.allgather(self._out_of_range(C)))):
            raise InputError(f"{name} {complaint}")
        if self.size > C.shape[-1]:
            C = self._with_resting_C33(C)
        return self.form.encode(C[..., : self.size])

    def _out_of_range(self, C: np.ndarray) -> str:
        if self.size == 3 and not np.allclose(C[..., 3:], 1, rtol=0, atol=1e-10):
            return "must have C33 = 1: in this model it never leaves that value"
        least = np.minimum(least_eigenvalue(C), C[..., 3:].min(axis=-1, initial=np.inf))
        if not (least > 0).all():
            return f"must be positive definite, and has an eigenvalue of {least.min():.3g}"
        trace = C[..., 0] + C[..., 2:].sum(axis=-1) + (C.shape[-1] == self.size == 3)
        if (bound := self.fluid.max_trace) is not None and not (trace < bound).all():
            return f"has a trace of {trace.max():.6g}, with C33, and in this model that stays below L2 = {bound:g}"
        return ""

    def _with_resting_C33(self, C: np.ndarray) -> np.ndarray:
        """By bisection in the logarithm, for R33 = 0. That is right at rest and in steady shear."""
        room = (self.fluid.max_trace or np.inf) - C[..., 0] - C[..., 2]
        low, high = np.full(room.shape, -40.0), np.log(np.minimum(room, 1e10))
        for _ in range(56):
            middle = (low + high) / 2
            whole = np.concatenate([C, np.exp(middle)[..., None]], axis=-1)
            too_large = self._R33(whole) > 0
            low, high = np.where(too_large, low, middle), np.where(too_large, middle, high)
        return whole

    @cached_property
    def _R33(self) -> PointFunction:
        return PointFunction(lambda c: self.symbolic.relaxation(embedded(symmetric(c), c[3]))[2, 2], 4)

    def _C33_moves(self) -> bool:
        """Whether R33 can differ from 0 where C33 = 1, for any state and any values of the parameters."""
        return not PointFunction(lambda c: self.symbolic.relaxation(embedded(symmetric(c), 1))[2, 2], 3).is_zero()
