"""Each cell's data as a row of numbers, and the tabulated bases that interpolate that row to quadrature points."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry as Space
from scipy.sparse import coo_array, csr_array
from ufl import Argument, classes, identity_pullback
from ufl.core.expr import Expr
from ufl.domain import extract_unique_domain

from peterlin.base.components import Components
from peterlin.base.errors import InputError
from peterlin.mesh.cell_map import CellMap
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.reference import DIMENSION, FIRST_DERIVATIVES, VALUE, Derivative
from peterlin.mesh.sampling import basis, cell_values, is_trace
from peterlin.pointwise.graph import Graph, Node, needed, substituted
from peterlin.pointwise.kernel import Kernel, SparseTable
from peterlin.pointwise.tracing import Component, Tracer

# UFL's measures of a straight cell's size, other than its area. Firedrake computes them.
CELL_LENGTHS = classes.CellDiameter | classes.Circumradius | classes.MinCellEdgeLength | classes.MaxCellEdgeLength


class Jet(NamedTuple):
    """A component of a field, or its derivative with respect to a reference coordinate."""

    field: fd.Function | Argument
    component: int
    derivative: Derivative

    @property
    def space(self) -> Space:
        """The subspace of a mixed field that holds the component."""
        return self._among_spaces()[0]

    @property
    def places(self) -> np.ndarray:
        """The indices of the component's basis functions among the field's ``local_values``."""
        space, number, component = self._among_spaces()
        *before, width = widths(self.field.function_space())[: number + 1]
        return sum(before) + np.arange(component, width, space.block_size)

    def _among_spaces(self) -> tuple[Space, int, int]:
        """Return the subspace, its index, and the component within it."""
        component = self.component
        for number, space in enumerate(self.field.function_space()):
            if component < space.block_size:
                return space, number, component
            component -= space.block_size
        raise IndexError(self.component)


def jets_in(outputs: Iterable[Node]) -> list[tuple[Node, Jet]]:
    return [(node, node.value) for node in needed(outputs) if isinstance(node.value, Jet)]


def unsupported(what: str) -> InputError:
    return InputError(f'{what} can be used in an HDG form only with solver="monolithic"')


class Quantity(NamedTuple):
    """A component of one of ``Geometry.quantities``."""

    name: str
    component: int


def widths(space: Space) -> list[int]:
    """Return how many values each field of ``space`` has in a cell."""
    return [field.cell_node_map().arity * field.block_size for field in space]


def local_values(function: fd.Function, cells: np.ndarray) -> np.ndarray:
    """Return a row for each of the ``cells``: field by field, node by node, component by component."""
    parts = [cell_values(part, cells) for part in function.subfunctions]
    return np.hstack([part.reshape(len(cells), part.shape[1] * part.shape[2]) for part in parts])


class ReferencePoints:
    """Points in the reference cell, or the same number of them on each of its facets in turn."""

    def __init__(self, points: np.ndarray) -> None:
        self.points = points
        self._bases: dict[Hashable, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self.points)

    def tabulate(self, jet: Jet) -> tuple[np.ndarray, np.ndarray]:
        """Return the basis as an array (point, basis function), and its indices among the ``local_values``."""
        space = jet.space
        key = space.ufl_element(), jet.derivative
        if key not in self._bases:
            self._bases[key] = basis(space, self.points, jet.derivative)
        return self._bases[key], jet.places


class CellData:
    """The inputs of the kernels on some ``cells``.

    ``trace`` translates a UFL expression to the ``graph``. ``values`` has a row for each cell, with everything that the
    traced expressions read.
    """

    def __init__(self, geometry: Geometry, cells: np.ndarray) -> None:
        self.geometry = geometry
        self.cells = cells
        self.graph = Graph()
        self.trace = Tracer(self.graph, self._leaf)
        self.columns: dict[fd.Function, slice] = {}
        self._versions: dict[fd.Function, int] = {}
        self._lengths: dict[Expr, fd.Function] = {}
        # The shape of each field that has been checked. UFL is slow to compute it for a mixed field.
        self._field_shapes: dict[Expr, Component] = {}

        quantities = geometry.quantities()
        # The number of facets and of components of each quantity.
        self._shapes = {name: values.shape[1:] for name, values in quantities.items()}
        sizes = {name: facets * width for name, (facets, width) in self._shapes.items()}
        self._quantities = Components(**sizes)
        self.values = np.empty((len(cells), self._quantities.width))
        self._read_quantities()

    def quantity(self, name: str, component: int = 0) -> Node:
        return self.graph.input(Quantity(name, component))

    def cell_measure(self) -> Node:
        return self.quantity("cell_size") * self._map.determinant

    def facet_measure(self) -> Node:
        _, arc_per_chord = self._facet
        return self.quantity("facet_size") * arc_per_chord

    def straightened(self, node: Node) -> Node:
        """Return ``node`` simplified for the straight cells of a curved mesh, where F is the identity."""
        graph = self.graph
        F = self.geometry.deformation_gradient
        _, arc_per_chord = self._facet
        replacements = {arc_per_chord: graph.one}
        for flat, entry in enumerate(np.eye(DIMENSION).flat):
            replacements[graph.input(Jet(F, flat, VALUE))] = graph.number(entry)
            replacements |= {graph.input(Jet(F, flat, derivative)): graph.zero for derivative in FIRST_DERIVATIVES}
        return substituted([node], replacements)[0]

    def place(self, function: fd.Function) -> slice:
        """Return the columns of ``values`` that hold ``function``."""
        if function not in self.columns:
            first = self.values.shape[1]
            width = sum(widths(function.function_space()))
            self.columns[function] = slice(first, first + width)
            self.values = np.hstack([self.values, np.zeros((len(self.cells), width))])
        return self.columns[function]

    def read(self, skipped: Sequence[fd.Function] = ()) -> None:
        """Copy the functions that have changed into ``values``."""
        if self._moves != self.geometry.moves:
            self._read_quantities()
        for function, columns in self.columns.items():
            version = function.dat.dat_version
            if self._versions.get(function) != version and not any(function is other for other in skipped):
                self.values[:, columns] = local_values(function, self.cells)
                self._versions[function] = version

    def forget(self) -> None:
        """Make the next ``read`` copy all functions, even those that have not changed."""
        self._versions = {}

    def spread(self, kernel: Kernel, points: ReferencePoints) -> SparseTable:
        """Return the table from a row of ``values`` to the kernel's inputs at each point."""
        entries = []
        for number, node in enumerate(kernel.inputs):
            if isinstance(node.value, Jet):
                table, places = points.tabulate(node.value)
                at, function = table.nonzero()
                columns = self.place(node.value.field).start + places[function]
                weights = table[at, function]
            else:
                assert isinstance(node.value, Quantity)
                facets, width = self._shapes[node.value.name]
                at = np.arange(len(points))
                facet = facets * at // len(points)
                columns = self._quantities.columns(node.value.name).start + facet * width + node.value.component
                weights = np.ones(len(points))
            entries.append((weights, at * len(kernel.inputs) + number, columns))
        shape = len(points) * len(kernel.inputs), self.values.shape[1]
        return SparseTable.of_used_columns(sparse(entries, shape))

    def _read_quantities(self) -> None:
        self._moves = self.geometry.moves
        for name, values in self.geometry.quantities().items():
            own = self._quantities.of(self.values, name)
            own[:] = values[self.cells].reshape(own.shape)

    def _leaf(self, terminal: Expr, component: Component, axis: int | None) -> Node:
        geometry = self.geometry
        if geometry.is_curved and axis is None and terminal is geometry.facet_size:
            # Each cell reads its own, so that cells can be moved one by one.
            return self.quantity("facet_size")
        if isinstance(terminal, fd.Function | Argument):
            return self._of_field(terminal, component, axis)
        name = f"UFL's {type(terminal).__name__}"
        if not isinstance(terminal, classes.GeometricQuantity):
            raise unsupported(name)
        if extract_unique_domain(terminal) is not geometry.mesh:
            raise unsupported(f"{name} of another mesh")
        match terminal:
            case classes.SpatialCoordinate():
                return self._of_field(geometry.mesh.coordinates, component, axis)
            case _ if axis is not None:
                raise unsupported(f"the gradient of {name}")
            case classes.FacetNormal():
                normal, _ = self._facet
                return normal[component[0]]
            case _ if geometry.is_curved:
                raise unsupported(f"on a curved mesh, {name}")
            case classes.FacetArea():
                return self.quantity("facet_size")
            case classes.CellVolume():
                return self.quantity("cell_size")
            case _ if isinstance(terminal, CELL_LENGTHS):
                if terminal not in self._lengths:
                    constants = fd.FunctionSpace(geometry.mesh, "DG", 0)
                    self._lengths[terminal] = fd.Function(constants).interpolate(terminal)
                return self._of_field(self._lengths[terminal], (), None)
        raise unsupported(name)

    def _of_field(self, field: fd.Function | Argument, component: Component, axis: int | None) -> Node:
        if field not in self._field_shapes:
            for space in field.function_space():
                self._check_space(space)
            self._field_shapes[field] = field.ufl_shape
        jet = Jet(field, int(np.ravel_multi_index(component, self._field_shapes[field])), VALUE)
        if axis is None:
            return self.graph.input(jet)
        if is_trace(jet.space):
            raise InputError("a function on the facets (HDiv Trace) has no gradient")
        chain_rule = (
            self.graph.input(jet._replace(derivative=derivative)) * gradient[axis]
            for derivative, gradient in zip(FIRST_DERIVATIVES, self._reference_gradients, strict=True)
        )
        return sum(chain_rule, self.graph.zero)

    def _check_space(self, space: Space) -> None:
        """Refuse a space that the reference cell's tables cannot serve, such as one whose element needs a pullback."""
        element = space.ufl_element()
        if space.mesh() is not self.geometry.mesh:
            raise InputError("an HDG form holds a function on another mesh than the flow's, and cannot move it there")
        if element.symmetry():
            raise unsupported("a function in a symmetric tensor space")
        if element.family() in ("Real", "Quadrature", "Boundary Quadrature") or element.pullback != identity_pullback:
            raise unsupported(f"a function in a {element.family()} space")
        if space.finat_element.complex.is_macrocell():
            raise unsupported("a function in a space of macro elements")

    @cached_property
    def _map(self) -> CellMap:
        """The cell's map. On a straight mesh it is the identity, which the graph simplifies away."""
        graph = self.graph
        entries = [graph.number(entry) for entry in np.eye(DIMENSION).flat]
        if self.geometry.is_curved:
            entries = [graph.input(Jet(self.geometry.deformation_gradient, i, VALUE)) for i in range(DIMENSION**2)]
        return CellMap(entries, partial(graph.apply, "sqrt"))

    @cached_property
    def _reference_gradients(self) -> list[list[Node]]:
        """The gradient of each reference coordinate."""
        axes = range(DIMENSION)
        return [self._map.gradient(self.quantity("to_reference", DIMENSION * x + r) for x in axes) for r in axes]

    @cached_property
    def _facet(self) -> tuple[list[Node], Node]:
        """The facet's unit normal, and its arc length per unit of chord length."""
        normal = [self.quantity("normal", axis) for axis in range(DIMENSION)]
        return self._map.facet(normal) if self.geometry.is_curved else (normal, self.graph.one)


def sparse(entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]], shape: tuple[int, int]) -> csr_array:
    """Return the matrix with these ``entries``, each of which has weights, their rows and their columns."""
    if not entries:
        return csr_array(shape)
    weights, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return coo_array((weights, (rows.astype(np.intc), columns.astype(np.intc))), shape=shape).tocsr()
