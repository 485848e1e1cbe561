"""Solves with the Jacobian of a finished solve, and with its transpose, by the factors of that solve."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from peterlin.assembly.cellwise import CellwiseForm
from peterlin.linalg.cellwise_condensation import OwnCondensation
from peterlin.linalg.failure import Cause, SolveFailure, reason_of
from peterlin.linalg.krylov import Corrector, weakly
from peterlin.linalg.scaling import Scaling

# A solve with this relative error counts as exact.
EXACT = 1e-9


class Linearisation:
    """J is that of the ``form`` at ``x``. With the factors P and the fields' units U, GMRES works on U⁻¹ P⁻¹ J U.

    That is near the identity in any units, and so is its transpose.
    """

    def __init__(
        self,
        form: CellwiseForm,
        corrector: Corrector,
        inverse: OwnCondensation,
        scaling: Scaling,
        solution: fd.Function,
    ) -> None:
        self.form = form
        self.layout = layout = form.layout
        self.scaling = scaling
        self.corrector = corrector
        self._inverse = inverse
        self._solution = solution
        self.x = layout.vector()
        self._work = layout.vector()
        self._product = layout.vector()
        context = SimpleNamespace(mult=weakly(self._multiply))
        self._ksp = PETSc.KSP().create(layout.comm)
        self._ksp.setOperators(PETSc.Mat().createPython((self.x.sizes,) * 2, context, comm=layout.comm))
        self._ksp.setType("gmres")
        self._ksp.setGMRESRestart(150)
        self._ksp.pc.setType("none")
        self._is_transposed = False

    def update(self) -> PETSc.Vec:
        """Take the solution and the form's data as they stand. Return the residual."""
        self.layout.read(self._solution, self.x)
        self.scaling.fit(self.x.array_r)
        self.form.refresh()
        residual = self.layout.vector()
        self.form.residual(self.x, residual)
        return residual

    def solve(self, rhs: PETSc.Vec, tolerance: float, *, transposed: bool = False) -> PETSc.Vec:
        """Return J⁻¹ ``rhs``, or J⁻ᵀ ``rhs``, to this relative ``tolerance``. It may raise SolveFailure."""
        result = self.layout.vector()
        inverse = self._inverse
        self._is_transposed = transposed
        self._ksp.setTolerances(rtol=tolerance, atol=0, max_it=40 if inverse.is_exact else 600)

        def attempt() -> None:
            scaled = self.layout.vector()
            if transposed:
                scaled.array_w[:] = rhs.array_r * self.scaling.units
            else:
                inverse.apply(rhs.array_r, scaled.array_w)
                scaled.array[:] /= self.scaling.units
            self._ksp.solve(scaled, result)
            self.corrector.iterations += self._ksp.its + 1
            if not self._ksp.is_converged:
                raise SolveFailure(Cause.LINEAR, reason_of(self._ksp))

        with np.errstate(all="ignore"):
            self.corrector.with_factors(self.x, attempt)
        if transposed:
            inverse.apply_transposed(result.array_r / self.scaling.units, result.array_w)
        else:
            result.array[:] *= self.scaling.units
        return result

    @contextmanager
    def factorised(self) -> Iterator[Callable[[PETSc.Vec], PETSc.Vec]]:
        """Yield J⁻¹, for many solves. It gets new factors, which are not used afterwards."""
        corrector = self.corrector

        def directly(rhs: PETSc.Vec) -> PETSc.Vec:
            result = self.layout.vector()
            self._inverse.apply(rhs.array_r, result.array_w)
            return result

        trial = self.layout.vector()
        trial.array_w[:] = self.scaling.units * np.random.default_rng(0).uniform(-1, 1, trial.local_size)
        product = self.layout.vector()
        self.form.derivative(trial, product)
        self._inverse.use_double_precision()
        corrector.rule.due = True
        try:
            self.solve(product, EXACT)
            suffice = self.scaling.norm(directly(product) - trial) < 100 * EXACT
            yield directly if suffice else lambda rhs: self.solve(rhs, EXACT)
        finally:
            corrector.rule.due = True

    def _multiply(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        units = self.scaling.units
        inverse = self._inverse
        if self._is_transposed:
            inverse.apply_transposed(x.array_r / units, self._work.array_w)
            self.form.transposed_derivative(self._work, y)
            y.array[:] *= units
        else:
            np.multiply(x.array_r, units, out=self._work.array_w)
            self.form.derivative(self._work, self._product)
            inverse.apply(self._product.array_r, y.array_w)
            y.array[:] /= units
