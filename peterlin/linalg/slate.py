"""Static condensation of the paper's step by Slate, which inverts the cell matrices and forms the Schur complement."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl import Form, Integral
from ufl.algorithms import expand_derivatives

from peterlin.assembly.assembled import Assembled
from peterlin.assembly.layout import Layout
from peterlin.base.runtime import everywhere
from peterlin.linalg.condensation import Condensation
from peterlin.linalg.facet_system import FacetSystem


class SlateCondensation(Condensation):
    """The condensation of stock SCPC, but with stored operators: SCPC inverts the cell matrices at every application.

    ``form`` is linear in the ``solution``. Its last field lives on the facets, and only its first couples to that one.
    """

    def __init__(self, form: Form, solution: fd.Function, layout: Layout, prefix: str) -> None:
        space = solution.function_space()
        facet = len(space) - 1
        cells = slice(0, facet)
        blocks = fd.Tensor(_jacobian(form, solution)).blocks
        A = blocks[cells, cells]
        B = blocks[cells, facet]
        C = blocks[facet, cells]
        D = blocks[facet, facet]

        self._A_inverse = Assembled(A.inv, mat_type="aij")
        self._facet_system = Assembled(D - C * A.inv * B, mat_type="baij")
        # Firedrake cannot assemble a block with mixed rows and plain columns, so B and C leave out their zeros.
        self._B = Assembled(blocks[0, facet], mat_type="aij")
        self._C = Assembled(blocks[facet, 0], mat_type="aij")

        scalar = len(set(layout.local_components[layout.cell_width :])) == 1
        self._S = FacetSystem(self._facet_system.matrix, layout.block, prefix, scalar=scalar)
        self._layout = layout
        self.systems = [self._S]
        self._cell_order = layout.cell_unknowns_in_firedrake(space)
        self._cell_rhs, self._cell_solution = self._A_inverse.matrix.createVecs()
        self._on_facets, self._first_field = self._B.matrix.createVecs()

    def factorise(self, units: np.ndarray) -> bool:
        for operator in (self._A_inverse, self._facet_system, self._B, self._C):
            operator.update()
        row_sizes = self._row_sizes(units)
        if not everywhere(self._layout.comm, np.isfinite(row_sizes).all() and row_sizes.all()):
            return False
        self._S.factorise(row_sizes, self._facet_units(units))
        return True

    def apply(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        cell_rhs, facet_rhs = self._layout.split(rhs)
        cell_solution, facet_solution = self._layout.split(solution)
        first = slice(0, self._first_field.local_size)

        # Eliminate the cells, and solve for the facets.
        self._cell_rhs.array_w[self._cell_order] = cell_rhs
        self._A_inverse.matrix.mult(self._cell_rhs, self._cell_solution)
        self._first_field.array_w[:] = self._cell_solution.array_r[first]
        self._C.matrix.mult(self._first_field, self._on_facets)
        facet_solution[:] = self._S.solve(facet_rhs - self._on_facets.array_r)

        # Recover the cells.
        self._on_facets.array_w[:] = facet_solution
        self._B.matrix.mult(self._on_facets, self._first_field)
        self._cell_rhs.array[first] -= self._first_field.array_r
        self._A_inverse.matrix.mult(self._cell_rhs, self._cell_solution)
        cell_solution[:] = self._cell_solution.array_r[self._cell_order]

    def _facet_units(self, units: np.ndarray) -> np.ndarray:
        """Return the unit of each of this rank's facet unknowns."""
        return units[self._layout.split(self._layout.components)[1]]

    def _row_sizes(self, units: np.ndarray) -> np.ndarray:
        """Return the sum of the magnitudes in each row of S, with the columns in their fields' units."""
        self._on_facets.array_w[:] = self._facet_units(units)
        scaled = self._S.matrix.convert("aij", PETSc.Mat())
        scaled.diagonalScale(R=self._on_facets)
        starts, _, entries = scaled.getValuesCSR()
        scaled.destroy()
        return np.add.reduceat(np.abs(entries), starts[:-1])


def _jacobian(form: Form, solution: fd.Function) -> Form:
    """Return the Jacobian, with one integral per measure and its derivatives expanded.

    Slate would otherwise expand them again for each term and each block.
    """
    sums: dict[str, Integral] = {}
    for integral in form.integrals():
        measure = str((integral.integral_type(), integral.subdomain_id(), integral.metadata()))
        earlier = sums.get(measure)
        sums[measure] = earlier.reconstruct(earlier.integrand() + integral.integrand()) if earlier else integral
    return expand_derivatives(fd.derivative(Form(list(sums.values())), solution))
