"""A user's own subclass of ``Forms``: checking it, and telling it from any other."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import firedrake as fd
import numpy as np
from ufl import Form, as_vector, outer
from ufl.algorithms import expand_derivatives
from ufl.classes import ScalarValue
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.base.runtime import warn
from peterlin.discretisation.forms import Forms, Pair
from peterlin.discretisation.settings import IMPLICIT
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.sampling import node_points, set_cell_values
from peterlin.mesh.tags import Tags
from peterlin.model.expressions import terminals

METHODS = [name for name, member in vars(Forms).items() if callable(member) and not name.startswith("_")]


def variant_of(given: type | None, geometry: Geometry) -> type[Forms] | None:
    """Return the setting ``forms``, or None if it stands for the paper's."""
    if given is None or given is Forms:
        return None
    if not issubclass(given, Forms):
        raise InputError(f"forms must be a subclass of peterlin.Forms, and {given.__name__} is none")
    for name in METHODS:
        _check_signature(given, name)
    own = {name for kind in given.__mro__ if kind not in Forms.__mro__ for name in vars(kind)}
    methods = sorted(name for name in own if callable(getattr(given, name)) and not name.startswith("__"))
    if methods and own.isdisjoint(name for name, member in vars(Forms).items() if callable(member)):
        warn(
            geometry.comm,
            f"{given.__name__} changes nothing: no scheme calls {', '.join(methods)}. They call {', '.join(METHODS)}.",
        )
    return given


def _check_signature(variant: type[Forms], name: str) -> None:
    expected = inspect.signature(getattr(Forms, name)).parameters
    by_place = [key for key, parameter in expected.items() if parameter.kind is not parameter.KEYWORD_ONLY]
    try:
        inspect.signature(getattr(variant, name)).bind(*by_place, **dict.fromkeys(expected.keys() - by_place))
    except TypeError:
        raise InputError(f"{variant.__name__}.{name} must take the arguments ({', '.join(expected)})") from None


def instance_of(variant: type[Forms], geometry: Geometry, degree: int, nu: Expr, eps: Expr) -> Forms:
    """Return one whose methods say so if they return no form."""
    forms = variant(geometry, degree, nu, eps)

    def checked(name: str, method: Callable[..., Form]) -> Callable[..., Form]:
        def call(*arguments: Any, **options: Any) -> Form:
            form = method(*arguments, **options)
            if not isinstance(form, Form):
                raise InputError(f"{variant.__name__}.{name} must return a sum of integrals, not {form!r:.60}")
            return form

        return call

    for name in METHODS:
        setattr(forms, name, checked(name, getattr(forms, name)))
    return forms


def warn_of_unused(variant: type[Forms], unused: Mapping[str, str], geometry: Geometry) -> None:
    """``unused`` tells, for some methods, why a change of theirs would not act as meant."""
    for name, reason in unused.items():
        if getattr(variant, name) is not getattr(Forms, name):
            warn(geometry.comm, f"{variant.__name__} changes {name}, but {reason}.")


def check_is_linear(form: Form, solution: fd.Function, variant: type[Forms]) -> None:
    """The paper's step is one linear solve, which would be one step of Newton's method for any other form."""
    if solution in expand_derivatives(fd.derivative(form, solution)).coefficients():
        raise InputError(
            f"{variant.__name__} is not linear in the new unknowns, as the paper's step must be: "
            f'use scheme="{IMPLICIT}"'
        )


class Fingerprint:
    """What tells a variant from another of its name: its value on fixed fields, and the numbers that it holds.

    The numbers are for terms that are switched off on those fields. C has ``size`` components.
    """

    def __init__(self, variant: type[Forms], geometry: Geometry, degree: int, size: int) -> None:
        summed = _on_fixed_fields(geometry, degree, size)
        self._form = summed(variant)
        papers = set(leaves_of(summed(Forms)))
        self.leaves = [leaf for leaf in leaves_of(self._form) if leaf not in papers]

    def rows(self) -> list[list[float]]:
        constants = [value for leaf in self.leaves if isinstance(leaf, fd.Constant) for value in leaf.values()]
        literals = [leaf.value() for leaf in self.leaves if isinstance(leaf, ScalarValue)]
        return [[float(np.nan_to_num(value))] for value in (fd.assemble(self._form), *sorted([*constants, *literals]))]


def leaves_of(form: Form) -> list[Expr]:
    return terminals(*(integral.integrand() for integral in form.integrals()))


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


def flux_of(momentum: Callable[[Pair], Form], tags: Tags) -> Expr:
    """Return the numerical flux of ``momentum``, which is what multiplies −v̂ on the boundary."""
    geometry = tags.geometry
    # UFL takes no gradient of a plain 0.
    v = geometry.vector(as_vector([fd.Constant(0.0) * geometry.x[0]] * geometry.components))
    entries = []
    for direction in np.eye(geometry.components):
        form = momentum((v, geometry.vector(fd.Constant(-direction))))
        entry = 0
        for integral in form.integrals_by_type("exterior_facet"):
            where = integral.subdomain_id()
            is_there = 1 if where == "everywhere" else tags.indicator(tags.facets(np.ravel(where)))
            entry += is_there * integral.integrand()
        entries.append(entry)
    return geometry.per_depth(geometry.vector(as_vector(entries)))
