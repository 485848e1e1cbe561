"""The geometry of a mesh. The forms, and all that measures a solution, ask it and nothing else."""

from dataclasses import dataclass
from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from firedrake.functionspaceimpl import WithGeometry as Space
from firedrake.petsc import PETSc
from ufl import Form, Measure
from ufl.core.expr import Expr

from peterlin.base.runtime import everywhere, gathered
from peterlin.mesh import reference
from peterlin.mesh.cells import Cells
from peterlin.mesh.sampling import cell_rule, gauss_derivative


@dataclass(frozen=True)
class CellBoundaries:
    """The measure Σ_K ∫_∂K, in a way that is right cell by cell, in Slate, and in ordinary assembly."""

    dS: Measure
    ds: Measure

    def __rmul__(self, integrand: Expr) -> Form:
        return (integrand("+") + integrand("-")) * self.dS + integrand * self.ds


class Geometry:
    """Straight triangles in the plane, as the mesh has them now. ``cells`` has the maps of this rank's own.

    In UFL, ``x`` is the position, ``n`` the outward normal of a cell, and ``t`` the tangent with the cell on its left.
    """

    dimension = reference.DIMENSION
    facets_per_cell = reference.FACETS

    def __init__(self, mesh: fd.MeshGeometry) -> None:
        self.mesh = mesh
        self.comm = mesh.comm
        self._coordinates = mesh.coordinates.dat.data_ro_with_halos.copy()
        self.cells = Cells(self._coordinates[mesh.coordinates.cell_node_map().values])
        self.cell_count = self.comm.allreduce(len(self.cells))
        # The area of the domain, and a length that stands for its size.
        self.size = self.comm.allreduce(self.cells.sizes.sum())
        self.length = self.size ** (1 / self.dimension)

        self.x = fd.SpatialCoordinate(mesh)
        self.n = fd.FacetNormal(mesh)
        self.t = ufl.perp(self.n)
        self.cell_size = fd.CellVolume(mesh)
        self.facet_size = fd.FacetArea(mesh)

    # Derivatives and measures, for forms.

    def grad(self, field: Expr) -> Expr:
        return ufl.grad(field)

    def div(self, field: Expr) -> Expr:
        return ufl.div(field)

    def dx(self, degree: int) -> Measure:
        """Return the measure of the cells, with a rule that is exact for polynomials of this ``degree``."""
        return fd.dx(self.mesh, degree=degree)

    def ds(self, degree: int, tag: int | None = None) -> Measure:
        """Return the measure of the outer boundary, or of its part with this ``tag``."""
        return fd.ds("everywhere" if tag is None else tag, domain=self.mesh, degree=degree)

    def dS(self, degree: int, tag: int | None = None) -> Measure:
        """Return the measure of the facets between two cells, or of those with this ``tag``."""
        return fd.dS("everywhere" if tag is None else tag, domain=self.mesh, degree=degree)

    def dK(self, degree: int) -> CellBoundaries:
        return CellBoundaries(self.dS(degree), self.ds(degree))

    # The same, for arrays.

    def quantities(self) -> dict[str, np.ndarray]:
        """Return what a cell's kernel needs, as arrays (cell, facet, component). One of a whole cell has one facet."""
        cells = self.cells
        return {
            "to_reference": cells.to_reference.reshape(len(cells), 1, self.dimension**2),
            "cell_size": cells.sizes[:, None, None],
            "normal": cells.normals,
            "facet_size": cells.facet_sizes[..., None],
            "is_exterior": self.is_exterior[..., None],
        }

    def transposed_gradient(self, u: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Return (∇u)ᵀn from ``u`` (cell, facet, Gauss point, component), on the facets of these ``cells``.

        As ∇·u = 0, it takes only the derivative along the facet. So it is exact where u is given, and 0 on a wall.
        """
        chosen = self.cells[cells]
        lengths = chosen.facet_sizes[..., None, None]
        slopes = gauss_derivative(u.shape[2]) @ u / lengths
        n = chosen.normals[:, :, None]
        t = chosen.facet_vectors[:, :, None] / lengths
        return t * (n * slopes).sum(axis=3, keepdims=True) - n * (t * slopes).sum(axis=3, keepdims=True)

    def all_cells(self) -> Cells:
        """Return those of all ranks, in the order of the ranks."""
        return Cells(gathered(self.comm, self.cells.vertices))

    def cells_with_halo(self) -> Cells:
        return Cells(self._coordinates[self.mesh.coordinates.cell_node_map().values_with_halo])

    def has_moved(self) -> bool:
        now = self.mesh.coordinates.dat.data_ro
        return not everywhere(self.comm, np.array_equal(now, self._coordinates[: len(now)]))

    # How the cells meet.

    @cached_property
    def facet_space(self) -> Space:
        """One number on each facet."""
        return fd.FunctionSpace(self.mesh, "HDiv Trace", 0)

    @cached_property
    def is_exterior(self) -> np.ndarray:
        """A mask (cell, facet) of the outer boundary."""
        return np.isin(self.facet_space.cell_node_map().values, self.facet_space.boundary_nodes("on_boundary"))

    @cached_property
    def facet_numbers(self) -> np.ndarray:
        """The number of each facet among those of all ranks: an array (cell, facet)."""
        return _global_numbers(self.facet_space)

    @cached_property
    def vertex_numbers(self) -> np.ndarray:
        """The same of the vertices: an array (cell, vertex)."""
        return _global_numbers(fd.FunctionSpace(self.mesh, "CG", 1))


class Quadrature:
    """Integrals over the whole mesh, from values at the reference ``points`` of a rule of the given degree."""

    def __init__(self, geometry: Geometry, degree: int) -> None:
        self._geometry = geometry
        self.points, self._weights = cell_rule(degree)

    def integrate(self, values: np.ndarray) -> np.ndarray:
        """Integrate ``values`` (cell, point, component). Return one number for each component."""
        return self._geometry.comm.allreduce(self._geometry.cells.integral(values, self._weights))

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.integrate(values) / self._geometry.size


def _global_numbers(space: Space) -> np.ndarray:
    numbers = fd.Function(space)
    with numbers.dat.vec_wo as vector:
        vector.array[:] = range(*vector.owner_range)
    return numbers.dat.data_ro_with_halos[space.cell_node_map().values].astype(PETSc.IntType)
