"""Repeated assembly by Firedrake into the same storage. Only this module goes beneath ``firedrake.assemble``."""

import firedrake as fd
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from firedrake.slate import TensorBase
from ufl import Form


class Assembled:
    """A form or a Slate tensor, with the vector or matrix that it is repeatedly assembled into.

    ``assemble`` analyses the form again at each call, which on a coarse mesh takes longer than the kernels do.
    """

    def __init__(self, form: Form | TensorBase, **options: str) -> None:
        self._assembler = get_assembler(form, **options)
        self._tensor = self._assembler.allocate()

    @property
    def matrix(self) -> PETSc.Mat:
        return self._tensor.petscmat

    def update(self) -> fd.Cofunction:
        self._assembler.assemble(tensor=self._tensor)
        return self._tensor
