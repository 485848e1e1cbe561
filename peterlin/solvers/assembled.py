"""Assembly by Firedrake into storage that is kept. This is the one place that goes beneath ``firedrake.assemble``."""

import firedrake as fd
from firedrake.assemble import get_assembler
from ufl import Form


class Assembled:
    """A linear form together with the vector that it is assembled into, again and again.

    ``assemble`` analyses the form anew at each call, which on a coarse mesh takes longer than the kernels do.
    """

    def __init__(self, form: Form) -> None:
        self._assembler = get_assembler(form)
        self._vector = self._assembler.allocate()

    def update(self) -> fd.Cofunction:
        self._assembler.assemble(tensor=self._vector)
        return self._vector
