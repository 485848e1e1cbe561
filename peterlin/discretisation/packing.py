"""Packing the named fields into the three-field mixed space that static condensation takes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import firedrake as fd
import numpy as np
from ufl import Argument, as_vector
from ufl.core.expr import Expr

from peterlin.base.components import Components
from peterlin.discretisation.fields import Field, Values
from peterlin.discretisation.forms import Pair
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.sampling import fit, mean_rule, sample

# By name: each field on the cells with its trace on the facets. One that has only one of them has it in both places.
Unknowns = dict[str, Pair]


class Packing:
    """The mixed ``space`` of three vectors: the fields of degree k, those of degree k − 1, and the traces.

    The ``parts`` ``cell``, ``lower`` and ``facet`` tell their columns. For each component of the space, ``names`` has
    its field, and ``groups`` the number of its copy from 1, or 0 if all copies share it.
    """

    def __init__(self, geometry: Geometry, degree: int, fields: Sequence[Field]) -> None:
        self._geometry = geometry
        self._degree = degree
        self.fields = {field.name: field for field in fields}
        self._in_cells = {field.name: field for field in fields if field.is_in_cells}
        parts = [
            [field for field in fields if field.degree == degree and field.is_in_cells],
            [field for field in fields if field.degree == degree - 1],
            [field for field in fields if field.has_trace],
        ]
        self.parts = [Components(**{field.name: field.width for field in part}) for part in parts]
        self.cell, self.lower, self.facet = self.parts
        self.names = [name for columns in self.parts for name in columns.names]
        self.groups = [group for part in parts for field in part for group in _groups_of(field)]
        mesh = geometry.mesh
        lower = fd.FunctionSpace(mesh, "DG", degree - 1)
        if self.lower.width > 1:
            lower = fd.VectorFunctionSpace(mesh, "DG", degree - 1, dim=self.lower.width)
        self.space = (
            fd.VectorFunctionSpace(mesh, "DG", degree, dim=self.cell.width)
            * lower
            * fd.VectorFunctionSpace(mesh, "HDiv Trace", degree, dim=self.facet.width)
        )

    def of_one_copy(self) -> "Packing":
        return Packing(self._geometry, self._degree, [replace(field, copies=1) for field in self.fields.values()])

    def unpack(self, packed: fd.Function | Argument) -> Unknowns:
        parts = [part if part.ufl_shape else [part] for part in fd.split(packed)]

        def entries(field: Field, place: int) -> Expr:
            own = self.parts[place].entries(parts[place], field.name)
            return own[0] if field.size is None else as_vector(own)

        unknowns = {}
        for name, field in self.fields.items():
            on_cells = field.mapped(entries(field, self._place(name)), self._geometry)
            trace = entries(field, 2) if field.has_trace else on_cells
            unknowns[name] = on_cells, self._geometry.vector(trace) if field.is_piola_mapped else trace
        return unknowns

    def columns_of(self, names: Sequence[str]) -> list[list[np.ndarray]]:
        """Return, for each of these fields, a mask of its columns in each part."""
        return [[np.equal(columns.names, name) for columns in self.parts] for name in names]

    def tests(self) -> Unknowns:
        return self.unpack(fd.TestFunction(self.space))

    def values(self, packed: fd.Function) -> Values:
        """Return copies of the nodal values on the cells."""
        values = {}
        for name, field in self._in_cells.items():
            place = self._place(name)
            own = self.parts[place].of(_by_node(packed.dat[place].data_ro, self.parts[place]), name)
            values[name] = own.flatten() if field.width == 1 else own.copy()
        return values

    def sample(self, packed: fd.Function, name: str, points: np.ndarray, *, trace: bool = False) -> np.ndarray:
        """Return a field's polynomials, or its ``trace``, at reference points: an array (cell, point, component)."""
        place = 2 if trace else self._place(name)
        return self.parts[place].of(sample(packed.subfunctions[place], points), name)

    def fill(self, packed: fd.Function, uniform: Mapping[str, np.ndarray | float]) -> None:
        """Give each field of ``packed`` a ``uniform`` value."""
        for part, columns in zip(packed.dat, self.parts, strict=True):
            part.data_wo[:] = columns.pack(**{name: uniform[name] for name in columns.names})

    def take(self, packed: fd.Function, functions: Mapping[str, fd.Function]) -> None:
        """Give ``packed`` these fields on the cells, and their traces on the facets. A trace alone becomes 0."""
        *on_cells, facet = packed.subfunctions
        for name, field in self._in_cells.items():
            place = self._place(name)
            own = self.parts[place].of(_by_node(on_cells[place].dat.data, self.parts[place]), name)
            own[:] = functions[name].dat.data_ro.reshape(len(own), field.width)
        points, weights = mean_rule(facet.function_space())
        traces = {
            name: self.fields[name].sample(functions[name], self._geometry, points)
            for name in dict.fromkeys(self.facet.names)
            if name in self._in_cells
        }
        fit(facet, (points, weights), self.facet.pack(**dict.fromkeys(self.facet.names, 0.0) | traces))

    def _place(self, name: str) -> int:
        return self._degree - self.fields[name].degree if name in self._in_cells else 2


def _by_node(data: np.ndarray, columns: Components) -> np.ndarray:
    return data.reshape(len(data), columns.width)


def _groups_of(field: Field) -> list[int]:
    if field.copies == 1 and not field.is_separable:
        return [0] * field.width
    return [1 + column // (field.size or 1) for column in range(field.width)]
