"""The matrix of an equation, applied without assembling it at each step."""

from typing import Any

import firedrake as fd
from firedrake.petsc import PETSc

from peterlin.solvers.assembled import Assembled
from peterlin.solvers.equation import Equation


class Operator:
    """A PETSc Python matrix: the fixed terms are assembled once, and the varying ones act matrix-free."""

    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        self._argument = fd.Function(equation.varying.arguments()[1].function_space())
        self._varying = Assembled(fd.action(equation.varying, self._argument))
        self.assemble_fixed()

    def assemble_fixed(self) -> None:
        # Through Slate, whose sparsity does not couple neighbouring cells, and without the zeros between components.
        matrix = fd.assemble(fd.Tensor(self._equation.fixed), mat_type="aij").petscmat
        starts, columns, values = matrix.getValuesCSR()
        kept = values != 0
        starts[1:] = kept.cumsum(dtype=starts.dtype)[starts[1:] - 1]
        self.fixed = PETSc.Mat().createAIJ(matrix.sizes, csr=(starts, columns[kept], values[kept]), comm=matrix.comm)
        matrix.destroy()

    def mult(self, matrix: Any, x: Any, y: Any) -> None:
        with self._argument.dat.vec_wo as argument:
            x.copy(argument)
        with self._varying.update().dat.vec_ro as varying:
            self.fixed.multAdd(x, varying, y)
