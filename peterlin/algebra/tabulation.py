"""What each cell knows, as a row of numbers, and the tables that take that row to values at points."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry as Space
from scipy.sparse import coo_array, csr_array
from ufl import Argument, classes
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.mesh.cells import areas, facet_normals, to_reference
from peterlin.mesh.checks import cell_vertices
from peterlin.mesh.sampling import basis, cell_values
from peterlin.pointwise.graph import Graph, Node
from peterlin.pointwise.kernel import Kernel, Table, identity
from peterlin.pointwise.tracing import Component, Tracer

# The columns of the geometry: ∂ξr/∂xi at 2 i + r, the area, and then each quantity for the three facets in turn.
AREA, NORMAL, LENGTH, EXTERIOR, GEOMETRY_WIDTH = 4, (5, 8), 11, 14, 17


class Jet(NamedTuple):
    """A component of a field, or its derivative by a reference coordinate."""

    field: fd.Function | Argument
    component: int
    derivative: tuple[int, int]


def exterior_facets(mesh: fd.MeshGeometry) -> np.ndarray:
    """A mask (cell, facet)."""
    space = fd.FunctionSpace(mesh, "HDiv Trace", 0)
    return np.isin(space.cell_node_map().values, space.boundary_nodes("on_boundary"))


def widths(space: Space) -> list[int]:
    """How many values each field of ``space`` has in a cell."""
    return [field.cell_node_map().arity * field.block_size for field in space]


def local_values(function: fd.Function, cells: np.ndarray) -> np.ndarray:
    """A row for each cell: field by field, node by node, component by component."""
    parts = [cell_values(part, cells) for part in function.subfunctions]
    return np.hstack([part.reshape(len(cells), part.shape[1] * part.shape[2]) for part in parts])


class Points:
    """Reference points: in the cell, or the same number on each facet in turn."""

    def __init__(self, points: np.ndarray) -> None:
        self.points = points
        self._bases: dict[Hashable, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self.points)

    def tabulate(self, jet: Jet) -> tuple[np.ndarray, np.ndarray]:
        """An array (point, basis function), and the places of those functions among the field's ``local_values``."""
        space, component, first = jet.field.function_space(), jet.component, 0
        for field, width in zip(space, widths(space), strict=True):
            if component < field.block_size:
                break
            component, first = component - field.block_size, first + width
        key = field.ufl_element(), jet.derivative
        if key not in self._bases:
            self._bases[key] = basis(field, self.points, jet.derivative)
        return self._bases[key], first + np.arange(component, width, field.block_size)


class CellData:
    """Traces expressions on a mesh, and holds ``values``: for each of ``cells``, all that those expressions read."""

    def __init__(self, mesh: fd.MeshGeometry, cells: np.ndarray) -> None:
        self.mesh, self.cells, self.graph = mesh, cells, Graph()
        self.trace = Tracer(self.graph, self._leaf)
        self.columns: dict[fd.Function, slice] = {}
        self._versions: dict[fd.Function, int] = {}
        self.values = np.empty((len(cells), GEOMETRY_WIDTH))
        vertices = cell_vertices(mesh)[cells]
        normals, lengths = facet_normals(vertices)
        parts = to_reference(vertices).reshape(-1, 4), areas(vertices), normals[..., 0], normals[..., 1], lengths
        self.values[:] = np.column_stack([*parts, exterior_facets(mesh)[cells]])

    def geometry(self, column: int) -> Node:
        return self.graph.input(column)

    def place(self, function: fd.Function) -> slice:
        """The columns of ``values`` that hold ``function``."""
        if function not in self.columns:
            first, width = self.values.shape[1], sum(widths(function.function_space()))
            self.columns[function] = slice(first, first + width)
            self.values = np.hstack([self.values, np.zeros((len(self.cells), width))])
        return self.columns[function]

    def read(self, skipped: Sequence[fd.Function] = ()) -> None:
        """Take the functions' current values."""
        for function, columns in self.columns.items():
            version = function.dat.dat_version
            if self._versions.get(function) != version and not any(function is other for other in skipped):
                self.values[:, columns], self._versions[function] = local_values(function, self.cells), version

    def spread(self, kernel: Kernel, points: Points) -> Table:
        """From a row of ``values`` to the kernel's inputs at each point."""
        entries, every = [], np.arange(len(points))
        for number, node in enumerate(kernel.inputs):
            if isinstance(node.value, Jet):
                table, places = points.tabulate(node.value)
                at, function = table.nonzero()
                columns, weights = self.place(node.value.field).start + places[function], table[at, function]
            else:
                assert isinstance(node.value, int)
                at, weights = every, np.ones(len(points))
                columns = node.value + (node.value > AREA) * (3 * every // len(points))
            entries.append((weights, at * len(kernel.inputs) + number, columns))
        return Table(sparse(entries, (len(points) * len(kernel.inputs), self.values.shape[1])), drop="columns")

    def _leaf(self, terminal: Expr, component: Component, axis: int | None) -> Node:
        match terminal:
            case classes.FacetNormal():
                return self.geometry(NORMAL[component[0]])
            case classes.FacetArea():
                return self.geometry(LENGTH)
            case classes.CellVolume():
                return self.geometry(AREA)
            case classes.SpatialCoordinate():
                return self._leaf(self.mesh.coordinates, component, axis)
            case fd.Function() | Argument():
                flat = int(np.ravel_multi_index(component, terminal.ufl_shape))
                if axis is None:
                    return self.graph.input(Jet(terminal, flat, (0, 0)))
                along = [self.graph.input(Jet(terminal, flat, derivative)) for derivative in ((1, 0), (0, 1))]
                return along[0] * self.geometry(2 * axis) + along[1] * self.geometry(2 * axis + 1)
        raise InputError(f'UFL\'s {type(terminal).__name__} can be used in an HDG form only with solver="monolithic"')


def sparse(entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]], shape: tuple[int, int]) -> csr_array:
    """From lists of weights, rows and columns."""
    weights, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return coo_array((weights, (rows.astype(np.intc), columns.astype(np.intc))), shape=shape).tocsr()


class Sampler:
    """A vector-valued expression at the same reference ``points`` of some ``cells``."""

    def __init__(self, expression: Expr, mesh: fd.MeshGeometry, cells: np.ndarray, points: np.ndarray) -> None:
        self._data, self._points = CellData(mesh, cells), Points(points)
        self._kernel = Kernel(self._data.trace(expression))
        self._spread = self._data.spread(self._kernel, self._points)
        self._collect = Table(identity(len(points) * self._kernel.output_count), drop="rows")

    def __call__(self) -> np.ndarray:
        """An array (cell, point, component)."""
        self._data.read()
        shape = len(self._data.cells), len(self._points), self._kernel.output_count
        result = np.zeros((shape[0], shape[1] * shape[2]))
        self._kernel.run(shape[1], self._spread, self._data.values, self._collect, result)
        return result.reshape(shape)
