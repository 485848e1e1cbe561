"""A fluid as the forms see it: with Constants for its parameters, and in terms of the unknown c that stands for C."""

from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from ufl import as_vector
from ufl.core.expr import Expr

from peterlin.arrays.invariants import least_eigenvalue
from peterlin.base.errors import InputError
from peterlin.fluids.conformation import Direct, Logarithmic
from peterlin.fluids.fluid import Fluid
from peterlin.fluids.tensors import components, embedded, plane, symmetric
from peterlin.pointwise.function import PointFunction

# C11, C12 and C22 with nothing special about them, and a trace that every bound allows.
SAMPLE = np.array([1.11, 0.23, 0.71])


class Law:
    """``fluid`` is the one last assigned. ``elastic`` is 0 where C never leaves its rest, and 1 elsewhere."""

    def __init__(self, fluid: Fluid, *, logarithmic: bool = False) -> None:
        self.symbolic, self.logarithmic = fluid.equivalent().with_constants(), logarithmic
        self.density, self.viscosity, self.diffusion, self.elastic = (fd.Constant(0.0) for _ in range(4))
        self.dimension = len(fluid.rest)
        self._sample = fd.Constant(fluid.rest)
        self._literals = _literals(self._laws())
        self.assign(fluid)
        self.size = 4 if self.dimension == 3 and self._C33_moves() else 3
        bound = self.symbolic.max_trace
        self.form = Logarithmic(self.size, self.dimension, bound) if logarithmic else Direct(self.size, self.dimension)
        self._rest = np.append(fluid.rest[[0, 0, 1], [0, 1, 1]], 1)[: self.size]
        # The paper's step takes any symmetric C, such as 0. A polymer's is positive definite.
        self.has_range = logarithmic or self.dimension == 3

    def assign(self, fluid: Fluid) -> None:
        self.fluid, equivalent = fluid, fluid.equivalent()
        for name, value in equivalent.parameters.items():
            getattr(self.symbolic, name).assign(value)
        for constant, value in zip(
            (self.density, self.viscosity, self.diffusion), equivalent.coefficients, strict=True
        ):
            constant.assign(value)
        self.elastic.assign(float(fluid.time_scale > 0))
        self.time_scale = equivalent.time_scale
        vars(self).pop("modulus", None)
        if _literals(self._laws()) != self._literals:
            raise InputError(
                f"{type(fluid).__name__} turns a parameter into a plain number, so that it cannot change. "
                "Write stress and relaxation with UFL's functions, such as ufl.exp for math.exp."
            )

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
        """Whether R33 can differ from 0 where C33 = 1. Tried with odd parameters, since 0 would hide a term."""
        for number, (name, value) in enumerate(self.fluid.equivalent().parameters.items()):
            getattr(self.symbolic, name).assign(value or 0.1 + number / 100)
        moved = self._R33(np.append(SAMPLE, 1)) * self.fluid.equivalent().time_scale
        self.assign(self.fluid)
        return not abs(moved) < 1e-13

    def _laws(self) -> tuple[Expr, Expr]:
        laws = self.symbolic.stress(self._sample), self.symbolic.relaxation(self._sample)
        for name, law in zip(("stress", "relaxation"), laws, strict=True):
            if getattr(law, "ufl_shape", None) != self._sample.ufl_shape:
                size = f"{self.dimension} x {self.dimension}"
                raise InputError(f"{type(self.symbolic).__name__}.{name}(C) must give a {size} UFL tensor, as C is")
        return laws


def _literals(laws: tuple[Expr, Expr]) -> set[float]:
    terminals = (t for law in laws for t in ufl.corealg.traversal.traverse_unique_terminals(law))
    return {terminal.value() for terminal in terminals if isinstance(terminal, ufl.classes.ScalarValue)}
