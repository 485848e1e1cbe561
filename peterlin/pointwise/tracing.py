"""The translation of UFL expressions into graph nodes, one scalar component at a time."""

from collections.abc import Callable
from typing import NamedTuple

import firedrake as fd
import numpy as np
from ufl import as_ufl, classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.pointwise.graph import DERIVATIVES, Graph, Node

Component = tuple[int, ...]
COMPARISONS = {"LT": "<", "GT": ">", "LE": "<=", "GE": ">=", "EQ": "==", "NE": "!="}
COMPARISONS |= {"AndCondition": "&", "OrCondition": "|"}
ARITHMETIC = ("Sum", "Product", "Division", "Power", "MaxValue", "MinValue", "NotCondition")
# C's name for each of UFL's functions.
FUNCTIONS = {{"fabs": "Abs", "log": "Ln"}.get(name, name.capitalize()): name for name in DERIVATIVES}


class Variable(fd.Constant):
    """The argument of a pointwise function: to UFL a tensor without a mesh, and to the tracer an input that varies."""


class Parameter(NamedTuple):
    """An input that is the same at every point: an entry of a Constant."""

    constant: fd.Constant
    entry: int


class Tracer:
    """A translator from UFL to a ``graph``.

    ``leaf`` returns the node for a component of a field or of the geometry, or for its derivative along an axis.
    """

    def __init__(self, graph: Graph, leaf: Callable[[Expr, Component, int | None], Node]) -> None:
        self._graph = graph
        self._leaf = leaf
        # Keyed by identity, since comparing UFL trees is slow. So each tree is kept alive.
        self._traced: dict[tuple, Node] = {}
        self._kept: list[Expr] = []

    def __call__(self, expression: Expr) -> list[Node]:
        """Return the components of ``expression``, row by row."""
        lowered = apply_derivatives(apply_algebra_lowering(as_ufl(expression)))
        self._kept.append(lowered)
        return [self._trace(lowered, component, {}) for component in np.ndindex(lowered.ufl_shape)]

    def _trace(self, e: Expr, component: Component, indices: dict[int, int]) -> Node:
        key = id(e), component, *(indices[index] for index in e.ufl_free_indices)
        if key not in self._traced:
            handle = self._operator if e.ufl_operands else self._terminal
            self._traced[key] = handle(e, component, indices)
        return self._traced[key]

    def _terminal(self, e: Expr, component: Component, indices: dict[int, int]) -> Node:
        match e:
            case fd.Constant() if not isinstance(e, Variable):
                return self._graph.input(Parameter(e, int(np.ravel_multi_index(component, e.ufl_shape))))
            case classes.Zero():
                return self._graph.zero
            case classes.ScalarValue() if np.isnan(e.value()):
                raise InputError("the law of the fluid holds a NaN")
            case classes.ScalarValue():
                return self._graph.number(e.value())
            case classes.Identity():
                return self._graph.number(component[0] == component[1])
        return self._leaf(e, component, None)

    def _operator(self, e: Expr, component: Component, indices: dict[int, int]) -> Node:
        first = e.ufl_operands[0]
        last = e.ufl_operands[-1]
        name = type(e).__name__
        match name:
            case "Indexed":
                chosen = tuple(int(i) if isinstance(i, classes.FixedIndex) else indices[i.count()] for i in last)
                return self._trace(first, chosen, indices)
            case "ComponentTensor":
                return self._trace(first, (), indices | {i.count(): c for i, c in zip(last, component, strict=True)})
            case "ListTensor":
                return self._trace(e.ufl_operands[component[0]], component[1:], indices)
            case "IndexSum":
                terms = (self._trace(first, component, indices | {last[0].count(): i}) for i in range(e.dimension()))
                return sum(terms, self._graph.zero)
            case "Grad" if not first.ufl_operands:
                return self._leaf(first, component[:-1], component[-1])
            case "Conj" | "Real" | "Variable":
                return self._trace(first, component, indices)
            case "Grad":
                raise InputError('a second derivative can be used in an HDG form only with solver="monolithic"')
            case "PositiveRestricted" | "NegativeRestricted":
                return self._graph.restricted(self._trace(first, component, indices), e.side())
            case "Conditional":
                yes, no = (self._trace(branch, component, indices) for branch in e.ufl_operands[1:])
                return self._graph.select(self._trace(first, (), indices), yes, no)
        if name not in ARITHMETIC and name not in COMPARISONS and name not in FUNCTIONS:
            raise InputError(f"UFL's {name} cannot be used in the law of a fluid or in an HDG form")
        return self._arithmetic(name, *(self._trace(operand, component, indices) for operand in e.ufl_operands))

    def _arithmetic(self, name: str, *operands: Node) -> Node:
        graph = self._graph
        a = operands[0]
        b = operands[-1]
        match name:
            case "Sum":
                return a + b
            case "Product":
                return a * b
            case "Division":
                return a / b
            case "Power":
                return graph.power(a, b)
            case "Sqrt":
                return graph.apply("sqrt", graph.off_zero(a))
            case "MaxValue" | "MinValue":
                return graph.select(graph.apply(">" if name == "MaxValue" else "<", a, b), a, b)
            case "NotCondition":
                return graph.apply("==", a, graph.zero)
        if name in COMPARISONS:
            return graph.apply(COMPARISONS[name], a, b)
        return graph.apply(FUNCTIONS[name], a)
