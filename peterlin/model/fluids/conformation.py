"""The unknown c that stands for C: its own components, or those of a logarithm.

c has three components, or four where C33 leaves 1. Each form says what C is, which function of c the flow carries,
and how that changes when C does.
"""

import numpy as np
from ufl import Identity, as_matrix, as_vector, conditional, dot, exp, inner, ln, max_value, sqrt, sym, tr
from ufl.core.expr import Expr

from peterlin.model.fluids.tensors import components, embedded, plane, stretching, symmetric


class Direct:
    """c is C itself."""

    def __init__(self, size: int, dimension: int) -> None:
        self.size, self._dimension = size, dimension

    def tensor(self, c: Expr) -> Expr:
        return self._whole(symmetric(c), c[3] if self.size == 4 else 1)

    def carried(self, c: Expr) -> Expr:
        """What the equation is written for."""
        return c

    def rate(self, c: Expr, change: Expr) -> Expr:
        """Its rate of change where ∂t C = ``change``."""
        return components(change, self.size)

    def stretching(self, c: Expr, G: Expr) -> Expr:
        """Its rate of change where ∂t C = G C + C Gᵀ."""
        return components(stretching(G, symmetric(c)), self.size)

    def encode(self, C: np.ndarray) -> np.ndarray:
        """c from the components of C, along the last axis."""
        return C

    def _whole(self, in_plane: Expr, C33: Expr | float) -> Expr:
        return in_plane if self._dimension == 2 else embedded(in_plane, C33)


def _sinh_remainder(square: Expr) -> Expr:
    """(sinh r / r − 1)/r² from r². Near 0 by its series, without which the Jacobian at rest is not finite."""
    series = 0
    for n in range(13, 1, -2):
        series = (1 + square * series) / (n * (n - 1))
    r = sqrt(max_value(square, 0.125))
    growth = exp(r)
    return conditional(square < 0.25, series, ((growth - 1 / growth) / (2 * r) - 1) / r**2)


class _Plane:
    """Functions of the symmetric 2 x 2 tensor Ψ = m I + Δ, without eigenvectors (Knechtges, Behr and Elgeti, 2014).

    Δ has the eigenvalues ±r, and N is the direction in which Ψ moves when its eigenvectors turn.
    """

    def __init__(self, c: Expr) -> None:
        self.m, gamma = (c[0] + c[2]) / 2, (c[0] - c[2]) / 2
        self.Delta, self.N = as_matrix([[gamma, c[1]], [c[1], -gamma]]), as_matrix([[-c[1], gamma], [gamma, c[1]]])
        square = gamma**2 + c[1] ** 2
        # All from the half angle, so that one exponential serves: s = sinh r / r, and cosh r = 1 + r² half²/2.
        quarter = _sinh_remainder(square / 4)
        half = 1 + square / 4 * quarter
        cosh_half = sqrt(1 + square / 4 * half**2)
        self.s, self.cosh = half * cosh_half, 1 + square * half**2 / 2
        remainder = (quarter + half**3 / (1 + cosh_half)) / 4
        # (r coth r − 1)/r², and (r/sinh r − cosh r)/(2 r²).
        self.g = (half**2 / 2 - remainder) / self.s
        self.j = -(remainder / self.s + half**2 / 2) / 2

    def exponential(self) -> Expr:
        return exp(self.m) * (self.cosh * Identity(2) + self.s * self.Delta)

    def rate(self, change: Expr) -> Expr:
        """∂t Ψ where ∂t exp Ψ = ``change``."""
        scaled_inverse = self.cosh * Identity(2) - self.s * self.Delta
        return (sym(dot(scaled_inverse, change)) + self.j * inner(self.N, change) * self.N) / exp(self.m)

    def stretching(self, G: Expr) -> Expr:
        """∂t Ψ where ∂t exp Ψ = G exp Ψ + exp Ψ Gᵀ."""
        return sym(dot(G, self.Delta) - dot(self.Delta, G) + 2 * G) + self.g * inner(self.N, G) * self.N


class Logarithmic(Direct):
    """c is Ψ = log(f C), with f = 1/(1 − tr C/L²), or f = 1 if the trace has no bound L².

    Every Ψ gives a C that is positive definite and has tr C < L². The equation is that for log C all the same:
    the one for Ψ is logistic in f, and Newton's method runs away from its root when it starts far below.
    """

    def __init__(self, size: int, dimension: int, max_trace: Expr | float | None) -> None:
        super().__init__(size, dimension)
        # Of the stored components: a C33 that stays 1 takes that much of the bound.
        self._bound = None if max_trace is None else max_trace - (size == 3 and dimension == 3)

    def tensor(self, c: Expr) -> Expr:
        f = self._f(c)
        return self._whole(_Plane(c).exponential() / f, exp(c[3]) / f if self.size == 4 else 1)

    def carried(self, c: Expr) -> Expr:
        return c if self._bound is None else c - ln(self._f(c)) * as_vector([1, 0, 1, 1][: self.size])

    def rate(self, c: Expr, change: Expr) -> Expr:
        across = [components(change, 4)[3] / exp(c[3])] if self.size == 4 else []
        return self._f(c) * as_vector([*components(_Plane(c).rate(plane(change))), *across])

    def stretching(self, c: Expr, G: Expr) -> Expr:
        return components(_Plane(c).stretching(G), self.size)

    def encode(self, C: np.ndarray) -> np.ndarray:
        if self._bound is not None:
            C = C / (1 - (C[..., :1] + C[..., 2:].sum(axis=-1, keepdims=True)) / float(self._bound))
        values, vectors = np.linalg.eigh(C[..., [[0, 1], [1, 2]]])
        logarithm = (vectors * np.log(values)[..., None, :]) @ vectors.swapaxes(-1, -2)
        return np.concatenate([logarithm[..., [0, 0, 1], [0, 1, 1]], np.log(C[..., 3:])], axis=-1)

    def _f(self, c: Expr) -> Expr | float:
        if self._bound is None:
            return 1
        return 1 + (tr(_Plane(c).exponential()) + (exp(c[3]) if self.size == 4 else 0)) / self._bound
