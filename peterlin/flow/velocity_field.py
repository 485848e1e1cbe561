"""The velocity as a Firedrake function, for the user's own UFL."""

import firedrake as fd
import numpy as np

from peterlin.mesh.geometry import Geometry
from peterlin.mesh.reference import lattice
from peterlin.mesh.sampling import basis, combine, degree_of, node_points, sample, set_cell_values


class VelocityField:
    """The physical velocity, as a Firedrake ``function``, of the polynomials ``w``. On straight cells it is ``w``.

    On curved cells it is in the broken Brezzi-Douglas-Marini space, which uses the same Piola map, and so is exact.
    That space has no swirl component, so a velocity with swirl is interpolated at a higher degree.
    """

    def __init__(self, w: fd.Function, geometry: Geometry) -> None:
        self._w = w
        self._geometry = geometry
        self.function = w
        if geometry.is_curved:
            degree = degree_of(w)
            if len(w) > geometry.dimension:
                space = fd.VectorFunctionSpace(geometry.mesh, "DG", degree + geometry.order - 1, dim=len(w))
            else:
                element = fd.FiniteElement("BDM", geometry.mesh.ufl_cell(), degree)
                space = fd.FunctionSpace(geometry.mesh, fd.BrokenElement(element))
            self.function = fd.Function(space, name=w.name())
            self.update()

    def update(self) -> None:
        if self.function is self._w:
            return
        space = self.function.function_space()
        if space.block_size > 1:
            set_cell_values(self.function, self._geometry.sample_velocity(self._w, node_points(space)))
            return
        cells = self._geometry.cells
        points = lattice(degree_of(self._w))
        # An array (cell, reference coordinate, point).
        in_reference = (sample(self._w, points) @ cells.to_reference).swapaxes(1, 2)
        in_reference *= np.linalg.det(cells.from_reference)[:, None, None]
        table = basis(space, points).swapaxes(0, 1).reshape(-1, space.finat_element.space_dimension())
        set_cell_values(self.function, combine(np.linalg.inv(table), in_reference.reshape(len(cells), len(table), 1)))
