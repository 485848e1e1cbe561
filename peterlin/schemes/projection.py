"""L² projections of the problem's data. The HDG forms see only these, so all problems share their kernels."""

from typing import Any

import firedrake as fd
import numpy as np
from ufl import as_vector, inner

from peterlin.base.errors import RunError
from peterlin.solvers.assembled import Assembled
from peterlin.problem.expressions import Watch
from peterlin.problem.problem import Problem
from peterlin.base.runtime import everywhere
from peterlin.meshes.sampling import reference_mass
from peterlin.schemes.tensors import components, symmetric


def data_degree(degree: int) -> int:
    """The quadrature for data. It is high so that a smooth gradient in f does not leak into the velocity."""
    return 2 * degree + 6


class Projection:
    """Keeps ``function``, in a discontinuous space on the cells, the projection of ``expression``."""

    def __init__(self, expression: Any, space: Any) -> None:
        mesh = space.mesh()
        self.function = fd.Function(space)
        self._watch = Watch(expression)
        # Divided by the area, the mass matrix of every straight cell is the same.
        dx = fd.dx(mesh, degree=data_degree(space.ufl_element().degree()))
        self._moments = Assembled(inner(expression, fd.TestFunction(space)) / fd.CellVolume(mesh) * dx)
        self._inverse_mass = np.linalg.inv(reference_mass(space))
        self._nodes = space.cell_node_map().values

    def update(self) -> Any:
        if self._watch.changed():
            self.function.dat.data_wo[self._nodes] = (
                self._inverse_mass @ self._moments.update().dat.data_ro[self._nodes]
            )
        return self.function


class Forcing:
    """``f`` and ``F`` in discontinuous polynomials. If those hold the test functions, the scheme is unchanged.

    They are projected together, because those of an exact solution share most of their costly subexpressions.
    """

    def __init__(self, problem: Problem, degree: int) -> None:
        space = fd.VectorFunctionSpace(problem.mesh, "DG", degree, dim=5)
        self._projection = Projection(as_vector([*problem.f, *components(problem.F)]), space)
        both = self._projection.function
        self.f, self.F = as_vector([both[0], both[1]]), symmetric(both, 2)

    def update(self) -> None:
        both = self._projection.update()
        if not everywhere(both.comm, np.isfinite(both.dat.data_ro).all()):
            raise RunError("the forcing, f or F, is not finite")
