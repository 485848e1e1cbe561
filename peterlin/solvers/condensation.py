"""Static condensation with every operator stored, so that applying it again costs no assembly."""

from typing import Any

import firedrake as fd
from firedrake.petsc import PETSc

from peterlin.solvers.assembled import Assembled


class Condensation:
    """The inverse of a bilinear form as it stood at the last ``factorise()``, as a PETSc Python preconditioner.

    The last field lives on facets and the others on cells. Of these, only the first may couple to the facets:

        [A B]⁻¹   [I  −A⁻¹B] [A⁻¹  0 ] [  I    0]
        [C D]   = [0    I  ] [ 0  S⁻¹] [−CA⁻¹  I],    S = D − C A⁻¹ B.
    """

    def __init__(self, form: Any, prefix: str) -> None:
        space = form.arguments()[0].function_space()
        facet = len(space) - 1
        cells = slice(0, facet)
        blocks = fd.Tensor(form).blocks
        A, B, C, D = blocks[cells, cells], blocks[cells, facet], blocks[facet, cells], blocks[facet, facet]
        self._operators = [
            *(Assembled(tensor, mat_type="aij") for tensor in (A.inv, blocks[0, facet], blocks[facet, 0])),
            Assembled(D - C * A.inv * B, mat_type="baij"),
        ]
        self._A_inverse, self._B, self._C, self._S = (operator.tensor.petscmat for operator in self._operators)
        self.ksp = PETSc.KSP().create(space.comm)
        self.ksp.setOptionsPrefix(prefix)
        self.ksp.setOperators(self._S)

        self._cell_rhs, self._cell_solution = self._A_inverse.createVecs()
        self._facet_rhs, self._facet_solution = self._S.createVecs()
        self._coupled = self._B.createVecLeft()

    def factorise(self) -> None:
        for operator in self._operators:
            operator.update()
        self.ksp.setUp()

    def apply(self, pc: Any, rhs: Any, solution: Any) -> None:
        # On each rank the fields follow one another, so a part of a vector is a slice of its array.
        cells, coupled = self._cell_rhs.local_size, self._coupled.local_size
        self._cell_rhs.array_w[:] = rhs.array_r[:cells]
        self._A_inverse.mult(self._cell_rhs, self._cell_solution)
        self._coupled.array_w[:] = self._cell_solution.array_r[:coupled]
        self._C.mult(self._coupled, self._facet_rhs)
        self._facet_rhs.array_w[:] = rhs.array_r[cells:] - self._facet_rhs.array_r
        self.ksp.solve(self._facet_rhs, self._facet_solution)
        self._B.mult(self._facet_solution, self._coupled)
        self._cell_rhs.array_w[:coupled] -= self._coupled.array_r
        self._A_inverse.mult(self._cell_rhs, self._cell_solution)
        solution.array_w[:cells] = self._cell_solution.array_r
        solution.array_w[cells:] = self._facet_solution.array_r
