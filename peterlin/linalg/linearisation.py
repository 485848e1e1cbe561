"""Linear solves with the Jacobian at a converged solution, and with its transpose."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from peterlin.linalg.krylov import GMRES, Corrector

# A solve with this relative error counts as exact.
EXACT = 1e-9


class Linearisation:
    """The Jacobian J of the ``form`` at ``x``, for tangent, adjoint and eigenvalue problems.

    It shares the factors of Newton's ``corrector``, but not the user's PETSc options for that.
    """

    def __init__(self, corrector: Corrector, solution: fd.Function) -> None:
        self.corrector = corrector
        self.form = corrector.form
        self.layout = corrector.form.layout
        self.scaling = corrector.scaling
        self.x = self.layout.vector()
        self._solution = solution
        self._gmres = GMRES(self.form, corrector.inverse, self.scaling)
        self._gmres.ksp.setGMRESRestart(150)

    def update(self) -> PETSc.Vec:
        """Linearise at the current solution and data. Return the residual there."""
        self.layout.read(self._solution, self.x)
        self.scaling.fit(self.x.array_r)
        self.form.refresh()
        residual = self.layout.vector()
        self.form.residual(self.x, residual)
        return residual

    def solve(self, rhs: PETSc.Vec, tolerance: float, *, transposed: bool = False) -> PETSc.Vec:
        """Return J⁻¹ ``rhs``, or J⁻ᵀ ``rhs``, to this relative ``tolerance``, or raise SolveFailure."""
        corrector = self.corrector
        result = self.layout.vector()
        self._gmres.ksp.setTolerances(rtol=tolerance, atol=0, max_it=40 if corrector.inverse.is_exact else 600)
        with np.errstate(all="ignore"):
            corrector.with_factors(self.x, lambda: corrector.iterate(self._gmres, rhs, result, transposed=transposed))
        return result

    @contextmanager
    def factorised(self) -> Iterator[Callable[[PETSc.Vec], PETSc.Vec]]:
        """Yield J⁻¹ as a function, for many solves. Its factors are new, and are not used afterwards.

        It applies the factors alone if they pass a random trial, and runs GMRES otherwise.
        """
        corrector = self.corrector

        def directly(rhs: PETSc.Vec) -> PETSc.Vec:
            result = self.layout.vector()
            corrector.inverse.apply(rhs.array_r, result.array_w)
            return result

        trial = self.layout.vector()
        trial.array_w[:] = self.scaling.units * np.random.default_rng(0).uniform(-1, 1, trial.local_size)
        product = self.layout.vector()
        self.form.derivative(trial, product)
        corrector.inverse.use_double_precision()
        corrector.rule.due = True
        try:
            self.solve(product, EXACT)
            suffice = self.scaling.norm(directly(product) - trial) < 100 * EXACT
            yield directly if suffice else lambda rhs: self.solve(rhs, EXACT)
        finally:
            corrector.rule.due = True
