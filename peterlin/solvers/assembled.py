"""Assembly into storage that is kept."""

from typing import Any

import firedrake as fd
from firedrake.assemble import get_assembler


class Assembled:
    """A form or Slate tensor together with the storage that it is assembled into, again and again."""

    def __init__(self, form: Any, **options: Any) -> None:
        self._assembler = get_assembler(form, **options)
        self.tensor = self._assembler.allocate()

    def update(self) -> Any:
        if isinstance(self.tensor, fd.Cofunction):
            # The checks in assemble() take as long as the kernels do on a coarse mesh.
            self.tensor.dat.zero()
            self._assembler.execute_parloops(self.tensor)
        else:
            self._assembler.assemble(tensor=self.tensor)
        return self.tensor
