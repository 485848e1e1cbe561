"""The log-conformation of a full 3 x 3 tensor: its exponential and its time derivative, without eigenvectors.

Eigenvectors are not differentiable where eigenvalues coincide, as all do at equilibrium. By the Cayley-Hamilton
theorem, any function of a 3 x 3 matrix is a quadratic in it. So each series is summed on three scalars, and is smooth
everywhere.
"""

import math
from collections.abc import Sequence
from functools import cached_property

from numpy.polynomial import Polynomial
from ufl import Identity, as_matrix, as_vector, det, dev, dot, exp, inv, skew, sym, tr
from ufl.core.expr import Expr

# These give round-off accuracy while the exponential has a condition number of at most 1e8.
SQUARINGS = 5
TAYLOR_TERMS = 14
FRACTION_DEPTH = 18

# The coefficients of I, of a matrix, and of its square.
Quadratic = tuple[Expr | float, Expr | float, Expr | float]


class _MatrixPolynomials:
    """Polynomials in one ``matrix``, each reduced to a quadratic through the principal invariants I1, I2 and I3."""

    def __init__(self, matrix: Expr) -> None:
        self._matrix = matrix
        self._square = dot(matrix, matrix)
        self._I1 = tr(matrix)
        self._I2 = (self._I1**2 - tr(self._square)) / 2
        self._I3 = det(matrix)

    def polynomial(self, coefficients: Sequence[float]) -> Quadratic:
        total: Quadratic = (0, 0, 0)
        for coefficient in reversed(coefficients):
            total = self._horner(total, coefficient, (1, 0, 0))
        return total

    def product(self, first: Quadratic, second: Quadratic) -> Quadratic:
        total: Quadratic = (0, 0, 0)
        for coefficient in reversed(second):
            total = self._horner(total, coefficient, first)
        return total

    def matrix(self, quadratic: Quadratic) -> Expr:
        constant, linear, square = quadratic
        return constant * Identity(3) + linear * self._matrix + square * self._square

    def _horner(self, total: Quadratic, factor: Expr | float, term: Quadratic) -> Quadratic:
        """Return the matrix times ``total``, plus ``factor`` times ``term``."""
        constant, linear, square = total
        return (
            self._I3 * square + factor * term[0],
            constant - self._I2 * square + factor * term[1],
            linear + self._I1 * square + factor * term[2],
        )


def _exponential(Psi: Expr) -> Expr:
    """Return exp Ψ by scaling and squaring. Squaring the difference from I avoids cancellation near equilibrium."""
    polynomials = _MatrixPolynomials(dev(Psi))
    excess = polynomials.polynomial([0, *(2.0 ** (-SQUARINGS * n) / math.factorial(n) for n in range(1, TAYLOR_TERMS))])
    for _ in range(SQUARINGS):
        constant, linear, square = excess
        excess = polynomials.product(excess, (2 + constant, linear, square))
    return exp(tr(Psi) / 3) * (Identity(3) + polynomials.matrix(excess))


def _continued_fraction() -> tuple[list[float], list[float]]:
    """Return the numerator and the denominator of (z coth z − 1)/z² = 1/(3 + z²/(5 + ...)), as polynomials in z²."""
    numerator = Polynomial([0.0])
    denominator = Polynomial([1.0])
    for odd in range(2 * FRACTION_DEPTH + 1, 1, -2):
        numerator, denominator = denominator, odd * denominator + Polynomial([0, 1]) * numerator
    return (numerator.coef / denominator.coef[0]).tolist(), (denominator.coef / denominator.coef[0]).tolist()


def _commutator(A: Expr, B: Expr) -> Expr:
    return dot(A, B) - dot(B, A)


class Logarithm3D:
    """Functions of the symmetric 3 x 3 tensor ``Psi``."""

    def __init__(self, Psi: Expr) -> None:
        self._Psi = Psi

    @cached_property
    def exponential(self) -> Expr:
        return _exponential(self._Psi)

    def rate(self, change: Expr) -> Expr:
        """Return ∂t Ψ, given ∂t exp Ψ = ``change``. Any such change can be written as a stretching."""
        return self.stretching(dot(change, self._inverse) / 2)

    def stretching(self, G: Expr) -> Expr:
        """Return ∂t Ψ, given ∂t exp Ψ = G exp Ψ + exp Ψ Gᵀ.

        In the eigenbasis, sym G is multiplied by 2z coth z, where z is half the gap between two eigenvalues of Ψ.
        """
        K = _commutator(self._Psi, sym(G))
        a, b, c = dot(self._gap_function, as_vector([K[1, 2], K[2, 0], K[0, 1]]))
        rotation = as_matrix([[0, c, -b], [-c, 0, a], [b, -a, 0]])
        return 2 * sym(G) + _commutator(self._Psi, rotation - skew(G))

    @cached_property
    def _inverse(self) -> Expr:
        return _exponential(-self._Psi)

    @cached_property
    def _gap_function(self) -> Expr:
        """The tensor with (z coth z − 1)/(2z²) along each eigenvector, for the gap 2z between the other two."""
        square = dot(dev(self._Psi), dev(self._Psi))
        polynomials = _MatrixPolynomials((2 * tr(square) * Identity(3) - 3 * square) / 4)
        numerator, denominator = (polynomials.matrix(polynomials.polynomial(part)) for part in _continued_fraction())
        return dot(inv(denominator), numerator) / 2
