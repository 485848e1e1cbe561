"""A norm that scales each field by its own size, so that no tolerance depends on the user's units."""

from collections.abc import Callable

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

# Maps the largest magnitude of each component of a solution to the unit in which that component is measured.
# If it has a method ``origins``, that returns the value which each component's magnitude is counted from.
UnitRule = Callable[[np.ndarray], np.ndarray]


class Scaling:
    """The units of a vector's entries. ``components`` gives the component that each entry belongs to."""

    def __init__(self, components: np.ndarray, rule: UnitRule, comm: MPI.Comm) -> None:
        self._components = components.astype(np.intp)
        self._rule = rule
        self._comm = comm
        self._count = 1 + max(comm.allgather(int(components.max(initial=0))))
        self.root_size = comm.allreduce(len(components)) ** 0.5

    @classmethod
    def of_function(cls, function: fd.Function, rule: UnitRule) -> "Scaling":
        """Return a scaling for vectors in Firedrake's own order."""
        parts = []
        first = 0
        for part in function.dat:
            parts.append(first + np.arange(part.data_ro.size) % part.cdim)
            first += part.cdim
        return cls(np.concatenate(parts), rule, function.comm)

    def sizes(self, values: np.ndarray) -> np.ndarray:
        """Return the largest magnitude of each component, over all ranks."""
        sizes = np.zeros(self._count)
        with np.errstate(invalid="ignore"):
            np.maximum.at(sizes, self._components, np.abs(values))
        return np.max(self._comm.allgather(sizes), axis=0)

    def entries_of(self, chosen: np.ndarray) -> np.ndarray:
        """Return a mask of the entries, from one of the components."""
        return chosen.take(self._components)

    def fit(self, solution: np.ndarray) -> None:
        """Take the units from a ``solution``: ``by_component`` for each component, and ``units`` for each entry."""
        if hasattr(self._rule, "origins") and (origins := self._rule.origins()).any():
            solution = solution - origins.take(self._components)
        self.by_component = self._rule(self.sizes(solution))
        self.units = self.by_component.take(self._components)

    def norm(self, vector: PETSc.Vec) -> float:
        """Return the root mean square of the scaled entries."""
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = vector.array_r / self.units
            return float(self._comm.allreduce(float(scaled @ scaled)) ** 0.5 / self.root_size)
