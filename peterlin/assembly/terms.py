"""The splitting of a UFL form into integrals that are local to each cell.

Whatever is accepted here is assembled as Firedrake assembles it. Everything else is refused by name.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Integral as WholeNumber

import firedrake as fd
import numpy as np
import ufl
from ufl import Argument, Form

from peterlin.assembly.layout import Layout
from peterlin.assembly.restrictions import seen_from_one_cell
from peterlin.assembly.tabulation import CellData, Jet, Quantity, ReferencePoints, jets_in, unsupported
from peterlin.base.errors import InputError
from peterlin.base.runtime import everywhere
from peterlin.mesh.reference import VALUE
from peterlin.mesh.sampling import cell_rule, facet_rule, is_trace, set_cell_values
from peterlin.pointwise.graph import Node, gradient, needed, tangents

MEASURES = {"cell": "dx", "interior_facet": "dS", "exterior_facet": "ds"}
# The boundaries of all cells: a term over dS together with the same over ds.
ALL_FACETS = "dK"


@dataclass(frozen=True)
class Integral:
    """An integral over a range of ``cells``. ``fluxes`` has the coefficient of each jet of the test function."""

    fluxes: dict[Node, Node]
    points: ReferencePoints
    weights: np.ndarray
    cells: range


def integrals_of(
    form: Form,
    unknown: fd.Function,
    data: CellData,
    layout: Layout,
    transform: Callable[[Node], Node] = lambda own: own,
) -> Iterator[Integral]:
    """Yield one integral for each measure and quadrature rule. Curved cells get their own, which costs more.

    Each integrand is what ``transform`` makes of the form's.
    """
    _check_arguments(form, unknown)
    all_cells = range(len(layout.cells))
    straight = range(layout.curved.stop, len(layout.cells))
    is_exterior = data.quantity("is_exterior")
    measures = {
        "dx": (cell_rule, data.cell_measure(), all_cells),
        "ds": (facet_rule, data.facet_measure() * is_exterior, layout.boundary),
        ALL_FACETS: (facet_rule, data.facet_measure(), all_cells),
        "dS": (facet_rule, data.facet_measure() * (data.graph.one - is_exterior), all_cells),
    }
    terms = _terms(form, data)
    for name, (rule, measure, cells) in measures.items():
        for degree, nodes in sorted(terms[name].items()):
            integrand = measure * transform(sum(nodes, data.graph.zero))
            points, weights = rule(degree)
            reference = ReferencePoints(points)
            versions = [(integrand, cells)]
            if layout.geometry.is_curved:
                versions = [
                    (integrand, overlap(cells, layout.curved)),
                    (data.straightened(integrand), overlap(cells, straight)),
                ]
            for version, own in versions:
                if fluxes := _fluxes(version):
                    yield Integral(fluxes, reference, weights, own)


def overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def _check_arguments(form: Form, unknown: fd.Function) -> None:
    if not isinstance(form, Form):
        raise InputError(f"an HDG form must be a sum of UFL integrals, not a {type(form).__name__}")
    try:
        spaces = [argument.function_space() for argument in form.arguments()]
    except ValueError:
        spaces = []
    if spaces != [unknown.function_space()]:
        raise InputError("an HDG form must have the TestFunction of its unknown's space, and no TrialFunction")


def _terms(form: Form, data: CellData) -> dict[str, dict[int, list[Node]]]:
    """Return the integrands, by the name of their measure and their quadrature degree."""
    terms: dict[str, dict[int, list[Node]]] = defaultdict(lambda: defaultdict(list))
    for integral in form.integrals():
        name = _measure_of(integral, data)
        (node,) = data.trace(integral.integrand())
        if name == "dS":
            node = seen_from_one_cell(node)
        _check_leaves(node, name)
        degree = _degree_of(integral, node, data, name)
        if integral.subdomain_id() != "everywhere":
            node = _on_subdomain(node, integral.subdomain_id(), data, name)
        terms[name][degree].append(node)
    for degree, inside in terms["dS"].items():
        outside = terms["ds"][degree]
        for node in list(inside):
            if node in outside:
                inside.remove(node)
                outside.remove(node)
                terms[ALL_FACETS][degree].append(node)
    return terms


def _measure_of(integral: ufl.Integral, data: CellData) -> str:
    if integral.integral_type() not in MEASURES:
        raise unsupported(f"an integral of the type {integral.integral_type()}")
    if integral.ufl_domain() is not data.geometry.mesh:
        raise unsupported("an integral over another mesh")
    if integral.subdomain_data() is not None:
        raise unsupported("a measure with subdomain_data")
    for key, value in integral.metadata().items():
        if key != "quadrature_degree" and (key != "quadrature_rule" or value != "default"):
            raise unsupported(f"a measure with the {key} {value!r}")
    return MEASURES[integral.integral_type()]


def _check_leaves(integrand: Node, measure: str) -> None:
    for node in needed([integrand]):
        if node.operation == "restricted":
            raise InputError(f'a restriction such as u("+") belongs in an integral over dS, and not over {measure}')
        if measure == "dx" and isinstance(node.value, Jet) and is_trace(node.value.space):
            raise InputError("a function on the facets (HDiv Trace) has no value in an integral over dx")
        if measure == "dx" and isinstance(node.value, Quantity) and node.value.name in ("normal", "facet_size"):
            raise InputError("FacetNormal and FacetArea have no value in an integral over dx")


def _degree_of(integral: ufl.Integral, integrand: Node, data: CellData, measure: str) -> int:
    """Return the quadrature degree.

    It may be omitted only for a polynomial. For anything else the result would depend on Firedrake's estimate of it.
    """
    degree = integral.metadata().get("quadrature_degree")
    if degree is None:
        degree = _polynomial_degree(integrand * (data.cell_measure() if measure == "dx" else data.facet_measure()))
    if not isinstance(degree, WholeNumber) or int(degree) < 0:
        raise InputError(
            f"an integral over {measure} of what is no polynomial needs a quadrature degree, as in {measure}(degree=6)"
        )
    return int(degree)


def _polynomial_degree(integrand: Node) -> int | None:
    degrees: dict[Node, int] = {}
    for node in needed([integrand]):
        of_operands = [degrees[operand] for operand in node.operands]
        if isinstance(node.value, Jet):
            degrees[node] = max(node.value.space.ufl_element().embedded_superdegree - sum(node.value.derivative), 0)
        elif node.operation == "*":
            degrees[node] = sum(of_operands)
        elif node.operation == "+" or not any(of_operands) or (node.operation == "select" and not of_operands[0]):
            degrees[node] = max(of_operands, default=0)
        else:
            return None
    return degrees[integrand]


def _on_subdomain(integrand: Node, tags: int | str | tuple[int, ...], data: CellData, measure: str) -> Node:
    """Restrict ``integrand`` to the subdomains ``tags``. An entity with two of them counts twice, as in Firedrake."""
    geometry = data.geometry
    space = fd.FunctionSpace(geometry.mesh, "DG", 0) if measure == "dx" else geometry.facet_space
    nodes = space.cell_node_map().values
    counts = np.zeros(nodes.shape)
    for tag in tags if isinstance(tags, tuple) else [tags]:
        if isinstance(tag, str):
            raise unsupported(f"the subdomain {measure}({tag!r})")
        tagged = np.zeros(nodes.shape, dtype=bool)
        if measure == "dx":
            tagged[:, 0] = np.isin(np.arange(len(nodes)), geometry.mesh.cell_subset(tag).indices)
        elif tag in geometry.mesh.exterior_facets.unique_markers:
            tagged = np.isin(nodes, space.boundary_nodes(tag)) & (geometry.is_exterior == (measure == "ds"))
        if everywhere(geometry.comm, not tagged.any()):
            raise InputError(f"the form has an integral over {measure}({tag}), and the mesh has no such subdomain")
        counts += tagged
    function = fd.Function(space)
    set_cell_values(function, counts[..., None])
    graph = data.graph
    count = graph.input(Jet(function, 0, VALUE))
    # Elsewhere the integrand may not even be finite.
    return graph.select(graph.apply(">", count, graph.zero), count * integrand, graph.zero)


def _fluxes(integrand: Node) -> dict[Node, Node]:
    """Return the coefficient of each jet of the test function."""
    graph = integrand.graph
    tests = [node for node, jet in jets_in([integrand]) if isinstance(jet.field, Argument)]
    tested = _tested_nodes(integrand, tests)
    if not any(node.operation == "select" for node in tested):
        return gradient(integrand, tests)
    # Reverse mode would multiply the branch that is not taken by 0, and that branch may be NaN.
    derivatives = tangents([integrand], ({test: graph.one} for test in tests))
    return {
        test: derivative for test, (derivative,) in zip(tests, derivatives, strict=True) if derivative is not graph.zero
    }


def _tested_nodes(integrand: Node, tests: list[Node]) -> set[Node]:
    """Return the nodes that depend on the ``tests``. Each must be linear in them."""
    zero = integrand.graph.zero
    tested = set(tests)
    is_linear = True
    for node in needed([integrand]):
        if tested.isdisjoint(node.operands):
            continue
        marks = [operand in tested or operand is zero for operand in node.operands]
        is_linear &= (node.operation, marks) in (
            ("+", [True, True]),
            ("*", [True, False]),
            ("*", [False, True]),
            ("select", [False, True, True]),
        )
        tested.add(node)
    if not is_linear or not (integrand in tested or integrand is zero):
        raise InputError("each term of an HDG form must be linear in the test function")
    return tested
