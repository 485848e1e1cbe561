"""An interpreter for the graph, and a symbolic test for 0. Neither compiles anything."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from peterlin.pointwise.graph import Node, needed
from peterlin.pointwise.tracing import Parameter


def _erf(x: np.ndarray) -> np.ndarray:
    from scipy.special import erf

    return erf(x)


# The operations that NumPy knows by another name.
NUMPY: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "*": np.multiply,
    "/": np.divide,
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "select": np.where,
    "erf": _erf,
}


def evaluate(outputs: Sequence[Node], inputs: Mapping[Node, np.ndarray]) -> list[np.ndarray]:
    """Return the ``outputs`` for arrays of ``inputs``, with the current values of the Constants."""
    values: dict[Node, Any] = dict(inputs)
    with np.errstate(all="ignore"):
        for node in needed(outputs):
            if isinstance(node.value, Parameter):
                values[node] = node.value.constant.values()[node.value.entry]
            elif node.operation == "number":
                values[node] = node.value
            elif node.operation != "input":
                operation = NUMPY.get(node.operation) or getattr(np, node.operation)
                values[node] = operation(*(values[operand] for operand in node.operands))
    return [values[node] for node in outputs]


def vanishes(output: Node) -> bool:
    """Return whether ``output`` simplifies to 0, for all inputs and Constants and in every branch."""
    import sympy

    exact: dict[str, Callable[..., Any]] = {
        "+": sympy.Add,
        "*": sympy.Mul,
        "/": lambda above, below: above / below,
        "pow": sympy.Pow,
        "fabs": sympy.Abs,
        "select": lambda condition, yes, no: condition * yes + (1 - condition) * no,
    }
    values: dict[Node, Any] = {}
    for node in needed([output]):
        operands = [values[operand] for operand in node.operands]
        if node.operation == "number":
            values[node] = sympy.Rational(node.value)
        elif node.operation in exact:
            values[node] = exact[node.operation](*operands)
        elif node.operation != "input" and node.operation.isalpha():
            values[node] = getattr(sympy, node.operation)(*operands)
        else:
            values[node] = sympy.Symbol(f"x{node.index}")
    return bool(values[output] == 0 or sympy.cancel(sympy.together(values[output])) == 0)
