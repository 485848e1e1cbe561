"""The exponential of a symmetric 3 x 3 tensor, and the rate of its logarithm, without eigenvectors.

Eigenvectors have no derivative where two eigenvalues meet, as all do at rest. But by Cayley and Hamilton any function
of a 3 x 3 matrix is a quadratic in it. So each series here is summed on three scalars, and is smooth everywhere.
"""

import math
from collections.abc import Sequence
from functools import cached_property

from numpy.polynomial import Polynomial
from ufl import Identity, as_matrix, as_vector, det, dev, dot, exp, inv, skew, sym, tr
from ufl.core.expr import Expr

# With these, the error is round-off while the eigenvalues of the exponential are within a factor of 1e8.
HALVINGS = 5
TERMS = 14
DEPTH = 18

# The coefficients of I, of a matrix, and of its square.
Quadratic = tuple[Expr | float, Expr | float, Expr | float]


class _Functions:
    """Polynomials in one ``matrix``, each reduced to a quadratic."""

    def __init__(self, matrix: Expr) -> None:
        self._matrix = matrix
        self._square = dot(matrix, matrix)
        self._first = tr(matrix)
        self._second = (self._first**2 - tr(self._square)) / 2
        self._third = det(matrix)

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
            self._third * square + factor * term[0],
            constant - self._second * square + factor * term[1],
            linear + self._first * square + factor * term[2],
        )


def _exponential(Psi: Expr) -> Expr:
    """By scaling and squaring. That is done on the excess over I, which keeps its digits near rest."""
    functions = _Functions(dev(Psi))
    excess = functions.polynomial([0, *(2.0 ** (-HALVINGS * n) / math.factorial(n) for n in range(1, TERMS))])
    for _ in range(HALVINGS):
        constant, linear, square = excess
        excess = functions.product(excess, (2 + constant, linear, square))
    return exp(tr(Psi) / 3) * (Identity(3) + functions.matrix(excess))


def _continued_fraction() -> tuple[list[float], list[float]]:
    """Return the numerator and the denominator of (z coth z − 1)/z² = 1/(3 + z²/(5 + ...)), as polynomials in z²."""
    above = Polynomial([0.0])
    below = Polynomial([1.0])
    for odd in range(2 * DEPTH + 1, 1, -2):
        above, below = below, odd * below + Polynomial([0, 1]) * above
    return (above.coef / below.coef[0]).tolist(), (below.coef / below.coef[0]).tolist()


def _commutator(A: Expr, B: Expr) -> Expr:
    return dot(A, B) - dot(B, A)


class Spatial:
    """Functions of the symmetric 3 x 3 tensor ``Psi``."""

    def __init__(self, Psi: Expr) -> None:
        self._Psi = Psi

    @cached_property
    def exponential(self) -> Expr:
        return _exponential(self._Psi)

    def rate(self, change: Expr) -> Expr:
        """∂t Ψ where ∂t exp Ψ = ``change``. Any such change is a stretching."""
        return self.stretching(dot(change, self._inverse) / 2)

    def stretching(self, G: Expr) -> Expr:
        """∂t Ψ where ∂t exp Ψ = G exp Ψ + exp Ψ Gᵀ.

        In the eigenvectors, sym G is multiplied by 2z coth z, where z is half the gap between two eigenvalues of Ψ.
        """
        K = _commutator(self._Psi, sym(G))
        a, b, c = dot(self._of_gaps, as_vector([K[1, 2], K[2, 0], K[0, 1]]))
        turning = as_matrix([[0, c, -b], [-c, 0, a], [b, -a, 0]])
        return 2 * sym(G) + _commutator(self._Psi, turning - skew(G))

    @cached_property
    def _inverse(self) -> Expr:
        return _exponential(-self._Psi)

    @cached_property
    def _of_gaps(self) -> Expr:
        """(z coth z − 1)/(2z²), of the tensor that has z² along each eigenvector, for the gap between the other two."""
        square = dot(dev(self._Psi), dev(self._Psi))
        functions = _Functions((2 * tr(square) * Identity(3) - 3 * square) / 4)
        above, below = (functions.matrix(functions.polynomial(part)) for part in _continued_fraction())
        return dot(inv(below), above) / 2
