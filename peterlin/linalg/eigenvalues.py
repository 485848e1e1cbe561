"""The eigenvalues s of (J + s M) x = 0, by shift-and-invert with SLEPc's Krylov–Schur method.

The operator (J + σ M)⁻¹ M has the eigenvalues μ = 1/(σ − s). Constraints have infinite s, and so μ = 0.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from peterlin.base.interrupts import is_interrupted, raise_if_interrupted
from peterlin.base.runtime import optional_module
from peterlin.linalg.linearisation import Linearisation
from peterlin.mesh.events import logged

# A conjugate pair whose imaginary part is below this fraction of the shift is a double real eigenvalue.
SPLIT_BY_ROUND_OFF = 1e-5

# It writes the product of a matrix with the first vector into the second.
Product = Callable[[PETSc.Vec, PETSc.Vec], None]


class Eigenpair(NamedTuple):
    """An ``eigenvalue``, with its complex ``vector`` in the layout's order and the ``shift`` that found it.

    Of two conjugate pairs, the one with Im s ≥ 0 stands for both.
    """

    eigenvalue: complex
    vector: np.ndarray
    shift: float
    # The relative residual.
    error: float


class EigenTarget(NamedTuple):
    """The goal of a search: eigenvalues in order of ``merit``, to a relative ``accuracy``, with this ``basis`` size.

    The search ends when ``is_enough`` holds, given the converged eigenvalues and the best unconverged one.
    """

    merit: Callable[[complex], float]
    accuracy: float
    is_enough: Callable[[list[complex], complex], bool]
    basis: int
    restarts: int


class ShiftInvert:
    """A shift-and-invert eigensolver, with the ``inverse`` of the matrix J + σ M that ``linear`` holds.

    The ``shift`` σ is real, and ``mass`` applies M. If a search stops before its target is met, ``unconverged`` is
    the best eigenvalue that has not converged.
    """

    def __init__(
        self, linear: Linearisation, inverse: Callable[[PETSc.Vec], PETSc.Vec], mass: Product, shift: float
    ) -> None:
        self._linear = linear
        self._inverse = inverse
        self._mass = mass
        self.shift = shift
        self._given = linear.layout.vector()
        self._product = linear.layout.vector()
        self.unconverged: complex | None = None
        self._random = np.random.default_rng(linear.layout.comm.rank)

    @logged("eigenvalues")
    def search(self, target: EigenTarget, start: np.ndarray | None = None) -> list[Eigenpair]:
        """Return the converged eigenpairs.

        Without a ``start``, each search begins with a new random vector, and so finds another member of an eigenspace.
        """
        SLEPc = optional_module("slepc4py.SLEPc", "Stability", "built on Firedrake's PETSc: see docs/install.md")
        layout = self._linear.layout
        units = self._linear.scaling.units
        first = layout.vector()
        first.array_w[:] = self._random.normal(size=len(units))
        if start is not None:
            first.array_w[:] = (start.real + start.imag) / units
        # Purify the start vector twice, since the pressure's infinite eigenvalues have Jordan chains of length two.
        for _ in range(2):
            self._multiply(None, first.copy(), first)
            if not first.normalize():
                return []

        operator = PETSc.Mat().createPython((first.sizes,) * 2, SimpleNamespace(mult=self._multiply), comm=layout.comm)
        eps = SLEPc.EPS().create(layout.comm)
        eps.setOperators(operator)
        eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.USER)
        eps.setDimensions(target.basis // 2, target.basis)
        eps.setTolerances(target.accuracy, target.restarts)
        eps.setPurify(False)
        eps.setInitialSpace(first)
        self._set_target(eps, target)
        try:
            eps.solve()
            raise_if_interrupted(layout.comm)
            pairs = []
            imaginary = layout.vector()
            for number in range(eps.getConverged()):
                eigenvalue = self._eigenvalue(complex(eps.getEigenpair(number, first, imaginary)))
                vector = units * (first.array_r + 1j * imaginary.array_r)
                pair = Eigenpair(eigenvalue, vector, self.shift, eps.getErrorEstimate(number))
                if 0 < abs(eigenvalue.imag) < SPLIT_BY_ROUND_OFF * self.shift:
                    part = vector.real if eigenvalue.imag > 0 else vector.imag
                    pairs.append(pair._replace(eigenvalue=complex(eigenvalue.real), vector=part + 0j))
                elif eigenvalue.imag >= 0:
                    pairs.append(pair)
            return pairs
        finally:
            eps.destroy()
            operator.destroy()

    def _set_target(self, eps: PETSc.Object, target: EigenTarget) -> None:
        """Make SLEPc order the eigenvalues and stop as the ``target`` asks."""

        def compare(first: complex, second: complex, *_: object) -> int:
            a, b = (target.merit(self._eigenvalue(complex(value.real, abs(value.imag)))) for value in (first, second))
            return int(a < b) - int(a > b)

        def stop(_: object, cycle: int, most: int, count: int, wanted: int) -> int:
            eigenvalues = [self._eigenvalue(value) for value in _ritz_values(eps.getDS())]
            best = eigenvalues[count] if count < len(eigenvalues) else None
            is_enough = best is None or target.is_enough(eigenvalues[:count], best)
            self.unconverged = None if is_enough else best
            ends = is_enough or cycle >= most or count >= wanted or is_interrupted(self._linear.layout.comm)
            return eps.ConvergedReason.CONVERGED_USER if ends else eps.ConvergedReason.CONVERGED_ITERATING

        eps.setEigenvalueComparison(compare)
        eps.setStoppingTest(stop)

    def _eigenvalue(self, value: complex) -> complex:
        """Return s for an eigenvalue σ μ of the operator, which is multiplied by σ to make it dimensionless."""
        return self.shift * (1 - 1 / (value or 1e-100))

    def _multiply(self, matrix: PETSc.Mat | None, x: PETSc.Vec, y: PETSc.Vec) -> None:
        units = self._linear.scaling.units
        np.multiply(x.array_r, units, out=self._given.array_w)
        self._mass(self._given, self._product)
        y.array_w[:] = self.shift * self._inverse(self._product).array_r / units


def cosine(comm: MPI.Comm, vector: np.ndarray, others: Sequence[np.ndarray]) -> float:
    """Return the cosine of the angle between a complex ``vector`` and the span of the ``others``."""
    if not others:
        return 0.0
    columns = np.column_stack([vector, *others])
    gram = comm.allreduce(columns.conj().T @ columns)
    sizes = np.sqrt(gram.diagonal().real)
    gram = gram / (np.outer(sizes, sizes) + (np.outer(sizes, sizes) == 0))
    products = gram[1:, 0]
    return float(abs(products.conj() @ np.linalg.pinv(gram[1:, 1:], 1e-5, hermitian=True) @ products) ** 0.5)


def _ritz_values(projection: PETSc.Object) -> list[complex]:
    """Return the Ritz values in the order of SLEPc's projected Schur form, with Im μ ≥ 0."""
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
def shift_invert(linear: Linearisation, mass: Product, shift: float) -> Iterator[ShiftInvert]:
    """Factorise ``linear``, which holds J + ``shift`` M, and yield its eigensolver."""
    with linear.factorised() as inverse:
        yield ShiftInvert(linear, inverse, mass, shift)
