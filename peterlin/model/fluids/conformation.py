"""The formulations of the conformation tensor C: the unknown c holds either C or the log-conformation.

c has three components, four if C33 can differ from 1, and six with swirl. Each formulation gives C in terms of c, the
advected variable, and that variable's time derivative for a given ∂t C.
"""

import numpy as np
from ufl import Identity, as_matrix, as_vector, conditional, dot, exp, inner, ln, max_value, sqrt, sym, tr
from ufl.core.expr import Expr

from peterlin.base.components import PLANE, WHOLE, WITH_C33, TensorComponents
from peterlin.model.fluids.log_conformation_3d import Logarithm3D
from peterlin.model.fluids.tensors import components, embedded, plane, stretching, symmetric


class StandardConformation:
    """The standard formulation: c is C, stored by ``layout``. The fluid's laws take a C with ``dimension`` rows."""

    def __init__(self, layout: TensorComponents, dimension: int) -> None:
        self.layout = layout
        self._dimension = dimension

    def tensor(self, c: Expr) -> Expr:
        """Return C."""
        return self._full_size(symmetric(c, self.layout))

    def conserved(self, c: Expr) -> Expr:
        """Return the advected variable, for which the constitutive equation is written."""
        return c

    def rate(self, c: Expr, change: Expr) -> Expr:
        """Return the time derivative of the advected variable, given ∂t C = ``change``."""
        return components(change, self.layout)

    def stretching(self, c: Expr, G: Expr) -> Expr:
        """Return the time derivative of the advected variable, given ∂t C = G C + C Gᵀ."""
        C = symmetric(c) if G.ufl_shape[0] == PLANE.dimension else self.tensor(c)
        return components(stretching(G, C), self.layout)

    def encode(self, C: np.ndarray) -> np.ndarray:
        """Return c from the components of ``C`` (..., component)."""
        return C

    def _full_size(self, stored: Expr) -> Expr:
        return stored if self._dimension == self.layout.dimension else embedded(stored, 1)


def _sinh_remainder(square: Expr) -> Expr:
    """Return (sinh r / r − 1)/r² from r². The series near 0 keeps the Jacobian finite at equilibrium."""
    series = 0
    for n in range(13, 1, -2):
        series = (1 + square * series) / (n * (n - 1))
    r = sqrt(max_value(square, 0.125))
    growth = exp(r)
    return conditional(square < 0.25, series, ((growth - 1 / growth) / (2 * r) - 1) / r**2)


class _PlaneLogarithm:
    """Functions of the symmetric 2 x 2 tensor Ψ = m I + Δ, without eigenvectors (Knechtges, Behr and Elgeti, 2014).

    Δ has the eigenvalues ±r, and N is the direction in which Ψ changes when its eigenvectors rotate.
    """

    def __init__(self, c: Expr) -> None:
        Psi = symmetric(c)
        self.m = (Psi[0, 0] + Psi[1, 1]) / 2
        gamma = (Psi[0, 0] - Psi[1, 1]) / 2
        shear = Psi[0, 1]
        self.Delta = as_matrix([[gamma, shear], [shear, -gamma]])
        self.N = as_matrix([[-shear, gamma], [gamma, shear]])
        square = gamma**2 + shear**2
        # Half-angle formulae need only one exponential: s = sinh r / r, and cosh r = 1 + r² half²/2.
        quarter = _sinh_remainder(square / 4)
        half = 1 + square / 4 * quarter
        cosh_half = sqrt(1 + square / 4 * half**2)
        self.s = half * cosh_half
        self.cosh = 1 + square * half**2 / 2
        remainder = (quarter + half**3 / (1 + cosh_half)) / 4
        # (r coth r − 1)/r², and (r/sinh r − cosh r)/(2 r²).
        self.g = (half**2 / 2 - remainder) / self.s
        self.j = -(remainder / self.s + half**2 / 2) / 2

    @property
    def exponential(self) -> Expr:
        return exp(self.m) * (self.cosh * Identity(2) + self.s * self.Delta)

    def rate(self, change: Expr) -> Expr:
        """Return ∂t Ψ, given ∂t exp Ψ = ``change``."""
        change = plane(change)
        scaled_inverse = self.cosh * Identity(2) - self.s * self.Delta
        return (sym(dot(scaled_inverse, change)) + self.j * inner(self.N, change) * self.N) / exp(self.m)

    def stretching(self, G: Expr) -> Expr:
        """Return ∂t Ψ, given ∂t exp Ψ = G exp Ψ + exp Ψ Gᵀ."""
        G = plane(G)
        return sym(dot(G, self.Delta) - dot(self.Delta, G) + 2 * G) + self.g * inner(self.N, G) * self.N


class _BlockLogarithm:
    """Functions of a block-diagonal 3 x 3 tensor Ψ, whose third axis is an eigenvector."""

    def __init__(self, c: Expr) -> None:
        self._plane = _PlaneLogarithm(c)
        self._out_of_plane = exp(c[WITH_C33.column(2, 2)])

    @property
    def exponential(self) -> Expr:
        return embedded(self._plane.exponential, self._out_of_plane)

    def rate(self, change: Expr) -> Expr:
        return embedded(self._plane.rate(change), change[2, 2] / self._out_of_plane)

    def stretching(self, G: Expr) -> Expr:
        return embedded(self._plane.stretching(G), 0 if G.ufl_shape[0] == PLANE.dimension else 2 * G[2, 2])


class LogConformation(StandardConformation):
    """The log-conformation formulation: c is Ψ = log(f C), with f = 1/(1 − tr C/L²), or f = 1 without a bound L².

    Every Ψ gives a positive definite C with tr C < L². The equation is still written for log C: the one for Ψ is
    logistic in f, and Newton's method diverges on it from a guess far below the root.
    """

    def __init__(self, layout: TensorComponents, dimension: int, max_trace: Expr | float | None) -> None:
        super().__init__(layout, dimension)
        # The bound on the trace of the stored components. A C33 that is not stored adds 1 to tr C.
        self._bound = None if max_trace is None else max_trace - (dimension - layout.dimension)
        self._cache: dict[Expr, _PlaneLogarithm | _BlockLogarithm | Logarithm3D] = {}

    def tensor(self, c: Expr) -> Expr:
        return self._full_size(self._functions(c).exponential / self._f(c))

    def conserved(self, c: Expr) -> Expr:
        if self._bound is None:
            return c
        return c - ln(self._f(c)) * as_vector(self.layout.identity.tolist())

    def rate(self, c: Expr, change: Expr) -> Expr:
        return self._f(c) * components(self._functions(c).rate(change), self.layout)

    def stretching(self, c: Expr, G: Expr) -> Expr:
        return components(self._functions(c).stretching(G), self.layout)

    def encode(self, C: np.ndarray) -> np.ndarray:
        if self._bound is not None:
            C = C / (1 - self.layout.trace(C)[..., None] / float(self._bound))
        values, vectors = np.linalg.eigh(self.layout.unpack(C))
        return self.layout.pack((vectors * np.log(values)[..., None, :]) @ vectors.swapaxes(-1, -2))

    def _f(self, c: Expr) -> Expr | float:
        return 1 if self._bound is None else 1 + tr(self._functions(c).exponential) / self._bound

    def _functions(self, c: Expr) -> _PlaneLogarithm | _BlockLogarithm | Logarithm3D:
        """Return the functions of Ψ. They are cached, since UFL is slow to compare large equal expressions."""
        if c not in self._cache:
            if self.layout == WHOLE:
                self._cache[c] = Logarithm3D(symmetric(c, WHOLE))
            else:
                self._cache[c] = _PlaneLogarithm(c) if self.layout == PLANE else _BlockLogarithm(c)
        return self._cache[c]
