"""The rates s of (J + s M) x = 0, by SLEPc's Krylov-Schur method on (J + σ M)⁻¹ M.

That has the eigenvalues μ = 1/(σ − s). Constraints have infinite rates, and so μ = 0.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import SimpleNamespace
from typing import NamedTuple

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from peterlin.base.interrupts import is_interrupted, raise_if_interrupted
from peterlin.base.runtime import optional_module
from peterlin.linalg.linearisation import Linearisation

# Two conjugate rates whose frequency is below this fraction of the shift are one double real rate.
SPLIT_BY_ROUND_OFF = 1e-5


class Eigenpair(NamedTuple):
    """The complex ``vector`` is in the layout's order. Of two conjugate pairs, that with Im s ≥ 0 stands for both."""

    rate: complex
    vector: np.ndarray
    shift: float
    # The relative residual.
    error: float


class EigenTarget(NamedTuple):
    """Rates are sought in the order of their ``merit``, to this relative ``accuracy``, with a ``basis`` so large.

    The search ends when it ``is_enough``, given the rates that have converged and the best that has not.
    """

    merit: Callable[[complex], float]
    accuracy: float
    is_enough: Callable[[list[complex], complex], bool]
    basis: int
    restarts: int


class ShiftInvert:
    """``linear`` has J + σ M for the real ``shift`` σ, which the form knows as the Constant ``rate``.

    After a search, ``unsettled`` is the best rate that has not converged, if it had to stop before that was enough.
    """

    def __init__(
        self, linear: Linearisation, inverse: Callable[[PETSc.Vec], PETSc.Vec], rate: fd.Constant, shift: float
    ) -> None:
        self._linear = linear
        self._inverse = inverse
        self._rate = rate
        self.shift = shift
        self._given = linear.layout.vector()
        self._product = linear.layout.vector()
        self.unsettled: complex | None = None
        self.applications = 0
        self._random = np.random.default_rng(linear.layout.comm.rank)

    def search(self, wish: EigenTarget, start: np.ndarray | None = None) -> list[Eigenpair]:
        """Without a ``start``, each search begins with another random vector, and so finds another of an eigenspace."""
        SLEPc = optional_module("slepc4py.SLEPc", "Stability", "built on Firedrake's PETSc: see docs/install.md")
        layout = self._linear.layout
        units = self._linear.scaling.units
        first = layout.vector()
        first.array_w[:] = self._random.normal(size=len(units))
        if start is not None:
            first.array_w[:] = (start.real + start.imag) / units
        # Twice, since the pressure's infinite rates come in chains of two.
        for _ in range(2):
            self._multiply(None, first.copy(), first)
            if not first.normalize():
                return []

        operator = PETSc.Mat().createPython((first.sizes,) * 2, SimpleNamespace(mult=self._multiply), comm=layout.comm)
        eps = SLEPc.EPS().create(layout.comm)
        eps.setOperators(operator)
        eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.USER)
        eps.setDimensions(wish.basis // 2, wish.basis)
        eps.setTolerances(wish.accuracy, wish.restarts)
        eps.setPurify(False)
        eps.setInitialSpace(first)
        self._direct(eps, wish)
        try:
            eps.solve()
            raise_if_interrupted(layout.comm)
            pairs = []
            imaginary = layout.vector()
            for number in range(eps.getConverged()):
                rate = self._rate_of(complex(eps.getEigenpair(number, first, imaginary)))
                vector = units * (first.array_r + 1j * imaginary.array_r)
                pair = Eigenpair(rate, vector, self.shift, eps.getErrorEstimate(number))
                if 0 < abs(rate.imag) < SPLIT_BY_ROUND_OFF * self.shift:
                    part = vector.real if rate.imag > 0 else vector.imag
                    pairs.append(pair._replace(rate=complex(rate.real), vector=part + 0j))
                elif rate.imag >= 0:
                    pairs.append(pair)
            return pairs
        finally:
            eps.destroy()
            operator.destroy()

    def _direct(self, eps: PETSc.Object, wish: EigenTarget) -> None:
        def compare(first: complex, second: complex, *_: object) -> int:
            a, b = (wish.merit(self._rate_of(complex(value.real, abs(value.imag)))) for value in (first, second))
            return (a < b) - (a > b)

        def stop(_: object, cycle: int, most: int, count: int, wanted: int) -> int:
            rates = [self._rate_of(value) for value in _ritz_values(eps.getDS())]
            best = rates[count] if count < len(rates) else None
            is_enough = best is None or wish.is_enough(rates[:count], best)
            self.unsettled = None if is_enough else best
            ends = is_enough or cycle >= most or count >= wanted or is_interrupted(self._linear.layout.comm)
            return eps.ConvergedReason.CONVERGED_USER if ends else eps.ConvergedReason.CONVERGED_ITERATING

        eps.setEigenvalueComparison(compare)
        eps.setStoppingTest(stop)

    def _rate_of(self, value: complex) -> complex:
        """The operator is multiplied by σ, which makes it dimensionless."""
        return self.shift * (1 - 1 / (value or 1e-100))

    def _multiply(self, matrix: PETSc.Mat | None, x: PETSc.Vec, y: PETSc.Vec) -> None:
        units = self._linear.scaling.units
        self.applications += 1
        np.multiply(x.array_r, units, out=self._given.array_w)
        self._linear.form.mixed_derivative(self._rate, self._given, self._product)
        y.array_w[:] = self.shift * self._inverse(self._product).array_r / units


def cosine(comm: MPI.Comm, vector: np.ndarray, others: Sequence[np.ndarray]) -> float:
    """Return that of the angle between a complex ``vector`` and the span of the ``others``."""
    if not others:
        return 0.0
    columns = np.column_stack([vector, *others])
    gram = comm.allreduce(columns.conj().T @ columns)
    sizes = np.sqrt(gram.diagonal().real)
    gram = gram / (np.outer(sizes, sizes) + (np.outer(sizes, sizes) == 0))
    products = gram[1:, 0]
    return float(abs(products.conj() @ np.linalg.pinv(gram[1:, 1:], 1e-5, hermitian=True) @ products) ** 0.5)


def _ritz_values(projection: PETSc.Object) -> list[complex]:
    """Return the eigenvalues of SLEPc's small Schur form, in its order, with Im μ ≥ 0."""
    matrix = projection.getMat(projection.MatType.A)
    schur = matrix.getDenseArray().copy()
    projection.restoreMat(projection.MatType.A, matrix)
    size = schur.shape[1]
    values: list[complex] = []
    while (first := len(values)) < size:
        end = first + (2 if first + 1 < size and schur[first + 1, first] else 1)
        values += [complex(value.real, abs(value.imag)) for value in np.linalg.eigvals(schur[first:end, first:end])]
    return values


@contextmanager
def shift_invert(linear: Linearisation, rate: fd.Constant) -> Iterator[ShiftInvert]:
    with linear.factorised() as inverse:
        yield ShiftInvert(linear, inverse, rate, float(rate))
