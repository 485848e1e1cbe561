"""The positivity correction of a whole field, with a count of what it changes."""

import firedrake as fd
import numpy as np

from peterlin.base.components import PLANE
from peterlin.discretisation.paper.positivity import correct
from peterlin.mesh.sampling import bernstein, cell_values, combine

FROBENIUS = np.sqrt(PLANE.multiplicity)


class Limiter:
    """The positivity-preserving limiter, which corrects the components ``c`` of C in place.

    ``report`` holds, for the last call, the number of cells that were changed, of those whose mean needed its deviator
    shrunk or was reset, and the largest change in a cell relative to the size of C there.
    """

    def __init__(self, c: fd.Function) -> None:
        self._c = c
        self._to_bernstein = bernstein(c.function_space(), c.ufl_element().degree())
        self._to_nodes = np.linalg.inv(self._to_bernstein)
        self.report: dict[str, float] = {}

    def apply(self) -> None:
        before = combine(self._to_bernstein, cell_values(self._c))
        result = correct(before)
        changed = result.changed
        after = result.coefficients
        self._c.dat.data[self._c.cell_node_map().values[changed]] = combine(self._to_nodes, after[changed])

        def size(c: np.ndarray) -> np.ndarray:
            return np.linalg.norm(FROBENIUS * c[changed], axis=(1, 2))

        comm = self._c.comm
        cells = {"corrected_cells": changed, "shrunk_cells": result.shrunk, "reset_cells": result.reset}
        self.report = {name: comm.allreduce(int(which.sum())) for name, which in cells.items()}
        change = size(after - before) / np.maximum(size(before), size(after))
        self.report["largest_correction"] = max(comm.allgather(float(change.max(initial=0))))
