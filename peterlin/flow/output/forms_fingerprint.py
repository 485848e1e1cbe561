"""The fingerprint of a user's own subclass of ``Forms``, by which a stored run knows it."""

from collections.abc import Callable

import firedrake as fd
import numpy as np
from ufl import Form, as_vector, outer
from ufl.classes import ScalarValue
from ufl.core.expr import Expr

from peterlin.discretisation.form_variants import leaves_of_form
from peterlin.discretisation.forms import Forms, Pair
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.sampling import node_points, set_cell_values


class Fingerprint:
    """A variant's value on fixed fields, and the numbers that it holds. They tell it from another of its name.

    The numbers are for terms that are switched off on those fields. C has ``size`` components.
    """

    def __init__(self, variant: type[Forms], geometry: Geometry, degree: int, size: int) -> None:
        summed = _on_fixed_fields(geometry, degree, size)
        self._form = summed(variant)
        papers = set(leaves_of_form(summed(Forms)))
        self.leaves = [leaf for leaf in leaves_of_form(self._form) if leaf not in papers]

    def rows(self) -> list[list[float]]:
        constants = [value for leaf in self.leaves if isinstance(leaf, fd.Constant) for value in leaf.values()]
        literals = [leaf.value() for leaf in self.leaves if isinstance(leaf, ScalarValue)]
        return [[float(np.nan_to_num(value))] for value in (fd.assemble(self._form), *sorted([*constants, *literals]))]


def _on_fixed_fields(geometry: Geometry, degree: int, size: int) -> Callable[[type[Forms]], Form]:
    """Return the function from a class of forms to their sum, on fields that jump.

    The fields have a size near 1 on a mesh of any size, and depend neither on the ranks nor on the fluid.
    """
    pair = _sample_fields(geometry, count=3 * geometry.components + 2 * size + 1)

    def vector_pair() -> Pair:
        on_cells, on_facets = pair(geometry.components)
        return geometry.vector(on_cells), geometry.vector(on_facets)

    velocity = vector_pair()
    test = vector_pair()
    w, _ = vector_pair()
    conformation = pair(size)
    c, _ = conformation
    d, dbar = pair(size)
    (p,), (pbar,) = pair(1)
    nu, eps, alpha, per_length = map(fd.Constant, (0.7, 0.3, 9.0, 1 / geometry.length))

    def stretched(G: Expr) -> Expr:
        return (G[0, 0] + nu * G[0, 1] + eps * G[1, 0]) * per_length * c

    def summed(kind: type[Forms]) -> Form:
        forms = kind(geometry, degree, nu, eps)
        return (
            forms.a_h(velocity, test, alpha / forms.h)
            + forms.A_h(conformation, (d, dbar), alpha / forms.h)
            + forms.b_h((p * per_length, pbar * per_length), test)
            + forms.o_h(w * per_length, velocity, test, 1)
            + forms.o_h(w * per_length, conformation, (d, dbar), 1)
            + forms.elastic(outer(w, w) * per_length, test)
            + forms.stretching(stretched, velocity, d, lifted=False)
            + forms.stretching(stretched, test, d, lifted=True)
        )

    return summed


def _sample_fields(geometry: Geometry, count: int) -> Callable[[int], Pair]:
    """Return a function that hands out the next components of ``count`` fields, on the cells and on the facets."""
    cells = geometry.cells
    low = np.min(geometry.comm.allgather(cells.vertices.min(axis=(0, 1), initial=np.inf)), axis=0)
    numbers = 1 + np.arange(count)

    def waves(positions: np.ndarray, shift: float) -> np.ndarray:
        x, y = np.moveaxis((positions[..., None, :] - low) / geometry.length, -1, 0)
        return 0.3 + np.cos(shift + numbers + 3 * np.sin(numbers) * x + 3 * np.cos(numbers) * y)

    on_cells = fd.Function(fd.VectorFunctionSpace(geometry.mesh, "DG", 1, dim=count))
    nodes = cells.positions(node_points(on_cells.function_space()))
    set_cell_values(on_cells, waves(nodes, 0) + waves(cells.centres[:, None], 1) / 2)
    # A sum over a facet's two cells is the same from both, also on a periodic side, where its place is not.
    with_halo = geometry.cells_with_halo()
    on_facets = fd.Function(fd.VectorFunctionSpace(geometry.mesh, "HDiv Trace", 0, dim=count))
    sums = np.zeros((geometry.facet_space.node_set.total_size, count))
    np.add.at(sums, geometry.facet_space.cell_node_map().values_with_halo, waves(with_halo.centres[:, None], 2))
    on_facets.dat.data_wo[:] = sums[: geometry.facet_space.node_set.size] / 2
    columns = iter(range(count))

    def pair(width: int) -> Pair:
        own = [next(columns) for _ in range(width)]
        return as_vector([on_cells[i] for i in own]), as_vector([on_facets[i] for i in own])

    return pair
