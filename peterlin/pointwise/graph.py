"""A graph of scalar expressions with common subexpressions merged, and its automatic differentiation.

UFL differentiates a form tensor by tensor, and so repeats the constitutive law in every block of the Jacobian. Here
the law is differentiated once, as a function of the few numbers that meet at a quadrature point.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import pi, sqrt
from sys import float_info

# The replacement for 0 under a root. It is below any round-off, and its negative powers do not overflow.
ALMOST_ZERO = 1e-120


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """A scalar expression: an ``operation`` on ``operands``.

    The operation is a C operator, "select", or the name of a C function. Or it has a ``value``, and is "number",
    "input", or "restricted" to one side of a facet.
    """

    graph: "Graph"
    index: int
    operation: str
    operands: tuple["Node", ...]
    value: Hashable

    def __add__(self, other: "Node") -> "Node":
        if self is self.graph.zero or other is self.graph.zero:
            return other if self is self.graph.zero else self
        return self._commuting("+", other)

    def __mul__(self, other: "Node") -> "Node":
        if self is self.graph.zero or other is self.graph.one:
            return self
        if other is self.graph.zero or self is self.graph.one:
            return other
        return self._commuting("*", other)

    def __neg__(self) -> "Node":
        return self.graph.number(-1) * self

    def __sub__(self, other: "Node") -> "Node":
        return self + -other

    def __truediv__(self, other: "Node") -> "Node":
        """Multiply by a reciprocal, which all the quotients with this denominator then share."""
        return self if other is self.graph.one else self * self.graph.apply("/", self.graph.one, other)

    def _commuting(self, operation: str, other: "Node") -> "Node":
        return self.graph.apply(operation, *((self, other) if self.index < other.index else (other, self)))


class Graph:
    """The set of all nodes, each stored once.

    They are numbered as they are made, so each comes after its operands, in the same order in every process.
    """

    def __init__(self) -> None:
        self._nodes: dict[Hashable, Node] = {}
        self.zero = self.number(0)
        self.one = self.number(1)

    def apply(self, operation: str, *operands: Node, value: Hashable = None) -> Node:
        key = operation, operands, value
        if (node := self._nodes.get(key)) is None:
            node = self._nodes[key] = Node(self, len(self._nodes), operation, operands, value)
        return node

    def number(self, value: float) -> Node:
        """Return a literal. Infinity becomes the largest float, since the compiler assumes finite numbers."""
        return self.apply("number", value=min(max(float(value), -float_info.max), float_info.max))

    def input(self, key: Hashable) -> Node:
        return self.apply("input", value=key)

    def select(self, condition: Node, yes: Node, no: Node) -> Node:
        return yes if yes is no else self.apply("select", condition, yes, no)

    def restricted(self, node: Node, side: str) -> Node:
        """Mark ``node`` as the value on one ``side`` of a facet. No kernel can hold such a mark."""
        return node if node.operation == "number" else self.apply("restricted", node, value=side)

    def off_zero(self, node: Node) -> Node:
        """Guard the argument of a root against 0, so that a law like |C − I| (C − I) has a finite slope at rest."""
        return self.select(self.apply("==", node, self.zero), self.number(ALMOST_ZERO), node)

    def power(self, base: Node, exponent: Node) -> Node:
        count = exponent.value
        if not (isinstance(count, float) and count.is_integer() and abs(count) <= 8):
            return self.apply("pow", self.off_zero(base), exponent)
        product = self.one
        for _ in range(abs(int(count))):
            product *= base
        return product if count >= 0 else self.one / product


def needed(outputs: Iterable[Node]) -> list[Node]:
    """Return the nodes that ``outputs`` depend on, in topological order."""
    found = set(outputs)
    waiting = list(found)
    while waiting:
        for operand in waiting.pop().operands:
            if operand not in found:
                found.add(operand)
                waiting.append(operand)
    return sorted(found, key=lambda node: node.index)


def substituted(outputs: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """Return the ``outputs`` with some nodes replaced. Sums and products with 0 or 1 are simplified."""
    new = dict(replacements)
    for node in needed(outputs):
        if node in new or not any(operand in new for operand in node.operands):
            continue
        operands = [new.get(operand, operand) for operand in node.operands]
        match node.operation:
            case "+":
                new[node] = operands[0] + operands[1]
            case "*":
                new[node] = operands[0] * operands[1]
            case "/":
                new[node] = operands[0] / operands[1]
            case "select":
                new[node] = node.graph.select(*operands)
            case operation:
                new[node] = node.graph.apply(operation, *operands)
    return [new.get(output, output) for output in outputs]


# The derivative of y = f(x), from the graph, x and y.
DERIVATIVES: dict[str, Callable[[Graph, Node, Node], Node]] = {
    "exp": lambda g, x, y: y,
    "log": lambda g, x, y: g.one / x,
    "sqrt": lambda g, x, y: g.number(0.5) / y,
    "sin": lambda g, x, y: g.apply("cos", x),
    "cos": lambda g, x, y: -g.apply("sin", x),
    "tan": lambda g, x, y: g.one + y * y,
    "sinh": lambda g, x, y: g.apply("cosh", x),
    "cosh": lambda g, x, y: g.apply("sinh", x),
    "tanh": lambda g, x, y: g.one - y * y,
    "asin": lambda g, x, y: g.one / g.apply("sqrt", g.one - x * x),
    "acos": lambda g, x, y: -g.one / g.apply("sqrt", g.one - x * x),
    "atan": lambda g, x, y: g.one / (g.one + x * x),
    "erf": lambda g, x, y: g.number(2 / sqrt(pi)) * g.apply("exp", -x * x),
    # 0 at 0, so that in a fluid at rest the upwind terms have no preferred side.
    "fabs": lambda g, x, y: g.select(g.apply(">", x, g.zero), g.one, g.select(g.apply("<", x, g.zero), -g.one, g.zero)),
}


def _chain(node: Node, place: int, change: Node) -> Node:
    """Return ``change`` times the derivative of ``node`` with respect to the operand at ``place``."""
    graph = node.graph
    operands = node.operands
    match node.operation, place:
        case "+", _:
            return change
        case "*", _:
            return change * operands[1 - place]
        case "/", _:
            return change * -(node * node)
        case "select", 1:
            return graph.select(operands[0], change, graph.zero)
        case "select", 2:
            return graph.select(operands[0], graph.zero, change)
        case "pow", 0:
            return change * operands[1] * graph.apply("pow", operands[0], operands[1] - graph.one)
        case "pow", 1:
            return change * node * graph.apply("log", operands[0])
        case name, 0 if name in DERIVATIVES:
            return change * DERIVATIVES[name](graph, operands[0], node)
    return graph.zero


def tangents(outputs: Sequence[Node], directions: Iterable[Mapping[Node, Node]]) -> list[list[Node]]:
    """Differentiate in forward mode. Return the change of every output for each direction, a change of some inputs."""
    nodes = needed(outputs)
    results = []
    for direction in directions:
        changes = dict(direction)
        for node in nodes:
            for place, operand in enumerate(node.operands):
                if operand in changes and (part := _chain(node, place, changes[operand])) is not node.graph.zero:
                    changes[node] = changes[node] + part if node in changes else part
        results.append([changes.get(output, output.graph.zero) for output in outputs])
    return results


def gradient(output: Node, inputs: Iterable[Node]) -> dict[Node, Node]:
    """Differentiate in reverse mode. Return the nonzero derivatives of one output with respect to many inputs."""
    wanted = list(inputs)
    nodes = needed([output])
    zero = output.graph.zero
    active = set(wanted)
    for node in nodes:
        if not active.isdisjoint(node.operands):
            active.add(node)
    adjoints = {output: output.graph.one}
    for node in reversed(nodes):
        for place, operand in enumerate(node.operands):
            if node in adjoints and operand in active:
                adjoints[operand] = adjoints.get(operand, zero) + _chain(node, place, adjoints[node])
    return {node: adjoints[node] for node in wanted if adjoints.get(node, zero) is not zero}
