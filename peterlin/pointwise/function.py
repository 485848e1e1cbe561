"""A function that is written in UFL, applied to NumPy arrays."""

from collections.abc import Callable
from functools import cached_property

import firedrake as fd
import numpy as np
from scipy.sparse import csr_array
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.pointwise.graph import Graph, Node, needed, tangents
from peterlin.pointwise.inspection import evaluate, vanishes
from peterlin.pointwise.kernel import Kernel, SparseTable
from peterlin.pointwise.tracing import Component, Parameter, Tracer, Variable


class PointFunction:
    """A UFL ``function`` from a vector of length ``size`` to any tensor, compiled for NumPy arrays.

    Its Constants are read at each call.
    """

    def __init__(self, function: Callable[[Expr], Expr], size: int) -> None:
        graph = Graph()
        argument = Variable(np.zeros(size))
        expression = function(argument)
        self._shape = expression.ufl_shape
        self._inputs = [graph.input(i) for i in range(size)]

        def leaf(terminal: Expr, component: Component, axis: int | None) -> Node:
            if terminal is not argument:
                raise InputError(f"the law of a fluid may depend on C and on its parameters, but not on {terminal}")
            return self._inputs[component[0]]

        self._outputs = Tracer(graph, leaf)(expression)

    def __call__(self, arguments: np.ndarray) -> np.ndarray:
        """Return the values. The last axis of ``arguments`` is the vector, and the result's axes replace it."""
        return self._value(arguments).reshape(arguments.shape[:-1] + self._shape)

    def jacobian(self, arguments: np.ndarray) -> np.ndarray:
        """Return an array like the value's, with one more axis for the component of the argument."""
        return self._derivatives(arguments).reshape(*arguments.shape[:-1], *self._shape, len(self._inputs))

    def interpreted(self, arguments: np.ndarray, *, jacobian: bool = False) -> np.ndarray:
        """Return the value or the Jacobian without compiling. That is faster for one call at a few points."""
        outputs = self._jacobian_entries if jacobian else self._outputs
        values = evaluate(outputs, dict(zip(self._inputs, np.moveaxis(arguments, -1, 0), strict=True)))
        points = arguments.shape[:-1]
        stacked = np.stack([np.broadcast_to(value, points) for value in values], axis=-1)
        return stacked.reshape(points + self._shape + (len(self._inputs),) * jacobian)

    def is_zero(self) -> bool:
        """Return whether it is symbolically 0, for all arguments and all values of its Constants."""
        return all(output is output.graph.zero or vanishes(output) for output in self._outputs)

    @property
    def constants(self) -> list[fd.Constant]:
        leaves = (node.value for node in needed(self._outputs))
        return list(dict.fromkeys(leaf.constant for leaf in leaves if isinstance(leaf, Parameter)))

    @cached_property
    def _jacobian_entries(self) -> list[Node]:
        columns = tangents(self._outputs, ({node: node.graph.one} for node in self._inputs))
        return [entry for row in zip(*columns, strict=True) for entry in row]

    @cached_property
    def _value(self) -> Callable[[np.ndarray], np.ndarray]:
        return self._compile(self._outputs)

    @cached_property
    def _derivatives(self) -> Callable[[np.ndarray], np.ndarray]:
        return self._compile(self._jacobian_entries)

    def _compile(self, outputs: list[Node]) -> Callable[[np.ndarray], np.ndarray]:
        kernel = Kernel(outputs)
        size = len(self._inputs)
        chosen = np.eye(size)[[self._inputs.index(node) for node in kernel.inputs]]
        spread = SparseTable.of_used_columns(csr_array(chosen))
        return lambda vectors: kernel.sample(1, spread, np.ascontiguousarray(vectors, dtype=float).reshape(-1, size))
