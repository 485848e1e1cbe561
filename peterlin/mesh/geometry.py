"""The geometry of a mesh. The forms, and everything that measures a solution, take it from here alone."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property, wraps
from typing import Any, TypeVar

import firedrake as fd
import numpy as np
import ufl
from firedrake.functionspaceimpl import WithGeometry as Space
from firedrake.petsc import PETSc
from ufl import Form, Measure
from ufl.core.expr import Expr

from peterlin.base.components import PLANE
from peterlin.base.runtime import everywhere, gathered
from peterlin.mesh import reference
from peterlin.mesh.cell_map import CellMap
from peterlin.mesh.cells import Cells, Frames
from peterlin.mesh.curved_cells import CurvedCells
from peterlin.mesh.sampling import (
    Rule,
    basis,
    cell_rule,
    combine,
    gauss_derivative,
    node_points,
    sample,
    set_cell_values,
)

# The tag of the outer boundary that has no condition. The mesh has no such tag, so its measure is the whole boundary's.
ELSEWHERE = -1
T = TypeVar("T")


def cached_until_moved(compute: Callable[[Any], T]) -> Callable[[Any], T]:
    """Cache a method without arguments, until the ``_geometry`` of its object moves."""

    @wraps(compute)
    def cached(self: Any) -> T:
        key = f"_cached_{compute.__name__}"
        moves, value = vars(self).get(key, (None, None))
        if moves != self._geometry.moves:
            moves, value = vars(self)[key] = self._geometry.moves, compute(self)
        return value

    return cached


@dataclass(frozen=True)
class CellBoundaries:
    """The measure Σ_K ∫_∂K, written so that cell-wise assembly, Slate and ordinary assembly all agree on it."""

    dS: Measure
    ds: Measure

    def __rmul__(self, integrand: Expr) -> Form:
        return (integrand("+") + integrand("-")) * self.dS + integrand * self.ds

    def __call__(self, *, degree: int) -> "CellBoundaries":
        return CellBoundaries(self.dS(degree=degree), self.ds(degree=degree))


@dataclass(frozen=True)
class Weighted:
    """A measure with a ``weight``."""

    weight: Expr
    measure: Measure | CellBoundaries

    def __rmul__(self, integrand: Expr) -> Form:
        return self.weight * integrand * self.measure

    def __call__(self, *subdomain: int | tuple[int, ...], **options: int) -> "Weighted":
        """Return the same measure with a tag or a degree, as calling a UFL measure does."""
        return Weighted(self.weight, self.measure(*subdomain, **options))


class Geometry:
    """The geometry of straight or curved triangles in the plane, for the mesh's current coordinates.

    ``cells`` has this rank's own cells in NumPy. In UFL, ``x`` is the position, ``n`` the outward normal of a cell, and
    ``t`` the tangent with the cell on its left. ``cell_size`` and ``facet_size`` are those of the straight cell.

    A mesh with a free surface has ``movable`` cells, and counts its ``moves``. Any other stays where it is.
    """

    dimension = reference.DIMENSION
    facets_per_cell = reference.FACETS
    # The name of the axis of symmetry, and the index of the radial coordinate.
    axis: str | None = None
    radial: int | None = None
    swirl = False
    is_duct = False
    # The number of stored velocity components, and the components of a symmetric tensor that act on the flow.
    components = reference.DIMENSION
    tensors = PLANE

    def __init__(self, mesh: fd.MeshGeometry) -> None:
        self.mesh = mesh
        self.comm = mesh.comm
        self.order = mesh.coordinates.ufl_element().degree()
        self.is_curved = self.order > 1
        self._coordinates = mesh.coordinates.dat.data_ro_with_halos.copy()
        self.cells = self._cells_at(mesh.coordinates.cell_node_map().values)
        self.movable = np.zeros(len(self.cells), dtype=bool)
        self.moves = 0
        self._derived: list[tuple[fd.Function, Callable[[Cells], np.ndarray]]] = []
        self.cell_count = self.comm.allreduce(len(self.cells))
        # The area of the straight cells, and a characteristic length of the domain.
        self.area = self.comm.allreduce(self.cells.sizes.sum())
        self.length = self.area ** (1 / self.dimension)

        self.x = fd.SpatialCoordinate(mesh)
        self._normal = fd.FacetNormal(mesh)
        self.n = self.vector(self._normal)
        self.t = self.vector(ufl.perp(self._normal))

    @property
    def is_plain(self) -> bool:
        """Whether it has the paper's measures: of straight cells, in the plane."""
        return not self.is_curved and self.axis is None

    @property
    def has_waves(self) -> bool:
        """Whether its fields can vary along a third direction."""
        return False

    @property
    def is_solenoidal(self) -> bool:
        """Whether the discrete ∇·u is 0 at every point. If not, it is 0 only against the pressure's polynomials."""
        return not self.has_waves

    @cached_property
    def size(self) -> float:
        """The area of the domain, or the volume of its body of revolution."""
        if self.is_plain:
            return self.area
        return self.comm.allreduce(Quadrature(self, 0).weights.sum())

    def move(self, positions: np.ndarray) -> None:
        """Give the mesh's nodes these ``positions`` (cell, node, coordinate). ``area`` and ``length`` stay."""
        coordinates = self.mesh.coordinates
        set_cell_values(coordinates, positions)
        self._coordinates = coordinates.dat.data_ro_with_halos.copy()
        self.cells = self._cells_at(coordinates.cell_node_map().values, self.movable)
        self.moves += 1
        vars(self).pop("size", None)
        for function, compute in self._derived:
            set_cell_values(function, compute(self.cells))

    def derived(self, space: Space, compute: Callable[[Cells], np.ndarray]) -> fd.Function:
        """Return a Function whose values (cell, node, component) follow from the cells, wherever those move."""
        function = fd.Function(space)
        set_cell_values(function, compute(self.cells))
        self._derived.append((function, compute))
        return function

    # Fields, derivatives and measures, for forms.

    @cached_property
    def deformation_gradient(self) -> fd.Function:
        """The derivative F of the map from each straight cell to the curved one. This space holds it exactly."""
        space = fd.TensorFunctionSpace(self.mesh, "DG", self.order - 1)
        points = node_points(space)
        shape = len(self.cells), len(points), space.block_size
        return self.derived(space, lambda cells: cells.deformation_gradients(points).reshape(shape))

    @cached_property
    def _map(self) -> CellMap:
        F = self.deformation_gradient
        return CellMap([F[index] for index in np.ndindex(F.ufl_shape)], ufl.sqrt)

    @cached_property
    def cell_size(self) -> Expr:
        if not self.is_curved:
            return fd.CellVolume(self.mesh)
        return self.derived(fd.FunctionSpace(self.mesh, "DG", 0), lambda cells: cells.sizes[:, None, None])

    @cached_property
    def facet_size(self) -> Expr:
        if not self.is_curved:
            return fd.FacetArea(self.mesh)
        return self.derived(self.facet_space, lambda cells: cells.facet_sizes[..., None])

    @property
    def tangents(self) -> list[Expr]:
        """The directions along a facet in which the fluid can move."""
        return [self.t]

    def vector(self, stored: Expr) -> Expr:
        """Return a vector as the forms take it, from its ``stored`` components."""
        return stored

    def velocity(self, w: Expr) -> Expr:
        """Return the velocity for the cell polynomials ``w``. On curved cells that is their Piola transform."""
        return self.vector(ufl.as_vector(self._map.piola(w)) if self.is_curved else w)

    def inverse_piola(self, u: Expr) -> Expr:
        """Return the inverse of ``velocity``."""
        return ufl.as_vector(self._map.inverse_piola(u)) if self.is_curved else u

    def grad(self, field: Expr) -> Expr:
        return ufl.grad(field)

    def div(self, field: Expr) -> Expr:
        return ufl.div(field)

    def cell_degree(self, k: int) -> int:
        """Return the quadrature degree in cells for a solution of degree ``k``. It is exact for the paper's step."""
        return 4 * k

    def facet_degree(self, k: int) -> int:
        """Return the quadrature degree on the facets. It is exact too, except for |w·n|, which is no polynomial."""
        return 3 * k + 1

    def dx(self, degree: int) -> Measure | Weighted:
        """Return the measure of the body, with a rule that is exact for polynomials of this ``degree``."""
        return self._of_body(fd.dx(self.mesh, degree=degree))

    def ds(self, degree: int, tag: int | None = None) -> Measure | Weighted:
        """Return the measure of the outer boundary, or of its part with this ``tag``."""
        return self._of_body(self._facets(fd.ds, degree, tag))

    def dK(self, degree: int) -> CellBoundaries | Weighted:
        """Return the measure of the boundaries of all cells."""
        return self._of_body(CellBoundaries(self._facets(fd.dS, degree), self._facets(fd.ds, degree)))

    def flat_dx(self, degree: int) -> Measure | Weighted:
        """Return the measure of the straight cells in the plane. In it, all mass matrices are multiples of one."""
        dx = fd.dx(self.mesh, degree=degree)
        return Weighted(1 / self._map.determinant, dx) if self.is_curved else dx

    def flat_ds(self, degree: int, tag: int | None = None) -> Measure | Weighted:
        """Return the measure of the straight facets of the outer boundary."""
        ds = self._facets(fd.ds, degree, tag)
        return Weighted(self._map.chord_per_arc(self._normal), ds) if self.is_curved else ds

    def flat_dS(self, degree: int, tag: int | None = None) -> Measure | Weighted:
        """Return the measure of the straight interior facets."""
        dS = self._facets(fd.dS, degree, tag)
        return Weighted(self._map.chord_per_arc(self._normal)("+"), dS) if self.is_curved else dS

    def per_depth(self, integrand: Expr) -> Expr:
        """Divide an ``integrand`` by the weight that the body's measures carry."""
        return integrand

    def _facets(self, kind: Measure, degree: int, tag: int | None = None) -> Measure:
        return kind("everywhere" if tag in (None, ELSEWHERE) else tag, domain=self.mesh, degree=degree)

    def _of_body(self, measure: Measure | CellBoundaries) -> Measure | CellBoundaries | Weighted:
        return measure

    # The geometry in NumPy.

    def quantities(self) -> dict[str, np.ndarray]:
        """Return what a cell's kernel needs, as arrays (cell, facet, component). A cell's quantity has one facet."""
        cells = self.cells
        return {
            "to_reference": cells.to_reference.reshape(len(cells), 1, self.dimension**2),
            "cell_size": cells.sizes[:, None, None],
            "normal": cells.normals,
            "facet_size": cells.facet_sizes[..., None],
            "is_exterior": self.is_exterior[..., None],
        }

    def depths(self, positions: np.ndarray) -> np.ndarray:
        """Return the body's extent out of the plane at ``positions`` (..., coordinate). In the plane it is 1."""
        return np.ones(positions.shape[:-1])

    def cell_weights(self, rule: Rule) -> np.ndarray:
        """Return the weights (cell, point) that integrate over the body by a rule for the cells."""
        points, means = rule
        cells = self.cells
        return np.outer(cells.sizes, means) * cells.map_at(points).determinant * self.depths(cells.positions(points))

    def facet_weights(self, rule: Rule) -> np.ndarray:
        """Return the like weights (cell, facet, point) of a rule for the facets."""
        points, means = rule
        frames = self.cells.frames(points)
        return frames.lengths * means.reshape(self.facets_per_cell, -1) * self.depths(frames.positions)

    def on_axis(self, cells: Cells) -> np.ndarray:
        """Return a mask (cell, facet) of the facets on the axis of symmetry."""
        return np.zeros(cells.facet_sizes.shape, dtype=bool)

    def sample_velocity(self, w: fd.Function, points: np.ndarray) -> np.ndarray:
        """Return the velocity for the polynomials ``w`` at reference ``points``: an array (cell, point, component)."""
        return self.cells.piola(sample(w, points), points)

    def transposed_gradient(self, u: np.ndarray, frames: Frames) -> np.ndarray:
        """Return (∇u)ᵀn from ``u`` (cell, facet, Gauss point, component), at the points of the ``frames``.

        As ∇·u = 0, it needs only the tangential derivative. So it is exact where u is given, and 0 on a wall.
        """
        derivatives = gauss_derivative(u.shape[2]) @ u / frames.lengths[..., None]
        n = frames.normals
        t = frames.tangents
        return t * (n * derivatives).sum(axis=3, keepdims=True) - n * (t * derivatives).sum(axis=3, keepdims=True)

    def all_cells(self, gather: Callable[[Any, np.ndarray], np.ndarray] = gathered) -> Cells:
        """Return the cells of all ranks, in the order of the ranks."""
        parts = (getattr(self.cells, part.name) for part in fields(self.cells))
        return type(self.cells)(*(gather(self.comm, part) for part in parts))

    def _cells_at(self, nodes: np.ndarray, movable: np.ndarray | bool = False) -> Cells:
        if not self.is_curved:
            return Cells(self._coordinates[nodes])
        return CurvedCells.through(combine(self._to_lattice, self._coordinates[nodes]), self.order, movable)

    @cached_property
    def _to_lattice(self) -> np.ndarray:
        return basis(self.mesh.coordinates.function_space(), reference.lattice(self.order))

    def cells_with_halo(self) -> Cells:
        return self._cells_at(self.mesh.coordinates.cell_node_map().values_with_halo)

    def has_moved(self) -> bool:
        now = self.mesh.coordinates.dat.data_ro
        return not everywhere(self.comm, np.array_equal(now, self._coordinates[: len(now)]))

    # Topology.

    @cached_property
    def facet_space(self) -> Space:
        """The space with one number on each facet."""
        return fd.FunctionSpace(self.mesh, "HDiv Trace", 0)

    @cached_property
    def is_exterior(self) -> np.ndarray:
        """A mask (cell, facet) of the outer boundary."""
        return np.isin(self.facet_space.cell_node_map().values, self.facet_space.boundary_nodes("on_boundary"))

    @cached_property
    def facet_numbers(self) -> np.ndarray:
        """The global number of each facet: an array (cell, facet)."""
        return global_numbers(self.facet_space)[self.facet_space.cell_node_map().values]

    @cached_property
    def vertex_numbers(self) -> np.ndarray:
        """The global number of each vertex: an array (cell, vertex)."""
        space = fd.FunctionSpace(self.mesh, "CG", 1)
        return global_numbers(space)[space.cell_node_map().values]


class Quadrature:
    """A quadrature rule of a given degree over the whole mesh, for values at its reference ``points``."""

    def __init__(self, geometry: Geometry, degree: int) -> None:
        self._geometry = geometry
        # The determinant of a curved cell's map, and the radius, raise the degree.
        more = 2 * (geometry.order - 1) + (0 if geometry.axis is None else geometry.order)
        self.degree = degree + more
        self.points, self._means = cell_rule(self.degree)

    @property
    @cached_until_moved
    def weights(self) -> np.ndarray:
        """The weights, as an array (cell, point)."""
        return self._geometry.cell_weights((self.points, self._means))

    def integrate(self, values: np.ndarray) -> np.ndarray:
        """Integrate ``values`` (cell, point, component). Return one number for each component."""
        geometry = self._geometry
        if geometry.is_plain:
            return geometry.comm.allreduce(geometry.cells.integral(values, self._means))
        return geometry.comm.allreduce(np.tensordot(self.weights, values, axes=2))

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.integrate(values) / self._geometry.size


def global_numbers(space: Space) -> np.ndarray:
    """Return the global number of each of this rank's nodes, including those of its halo."""
    numbers = fd.Function(space)
    with numbers.dat.vec_wo as vector:
        vector.array[:] = range(*vector.owner_range)
    return numbers.dat.data_ro_with_halos.astype(PETSc.IntType)
