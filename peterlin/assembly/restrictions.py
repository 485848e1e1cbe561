"""The conversion of an integrand over dS, written for the sides "+" and "-", into one over each cell's boundary."""

from collections.abc import Hashable

from peterlin.assembly.tabulation import Jet, Quantity, unsupported
from peterlin.base.errors import InputError
from peterlin.mesh.reference import VALUE
from peterlin.pointwise.graph import Node, needed, substituted


def seen_from_one_cell(integrand: Node) -> Node:
    """Return the e for which ``integrand`` is e("+") + e("-"). Only such a term is hybrid."""
    plus, minus = _Sides(integrand).parts(integrand)
    if plus is not minus:
        raise unsupported('a term over dS that treats the sides "+" and "-" differently')
    return plus


class _Sides:
    """For each node, the sides that it is restricted to, and the sides whose cells its value depends on."""

    def __init__(self, integrand: Node) -> None:
        self._written: dict[Node, frozenset[Hashable]] = {}
        # None stands for a cell whose side is not named.
        self._read: dict[Node, frozenset[Hashable]] = {}
        self._restrictions: dict[Node, Node] = {}
        for node in needed([integrand]):
            written = frozenset().union(*(self._written[operand] for operand in node.operands))
            read = frozenset().union(*(self._read[operand] for operand in node.operands))
            if node.operation == "restricted":
                if written:
                    raise InputError('an expression is restricted twice, as in u("+")("-")')
                written = frozenset([node.value])
                read = written if read else read
                self._restrictions[node] = node.operands[0]
            elif _differs_across_a_facet(node.value):
                read = frozenset([None])
            self._written[node] = written
            self._read[node] = read
        if None in self._read[integrand]:
            raise InputError('what is discontinuous needs a restriction over dS, such as u("+")')

    def parts(self, node: Node) -> tuple[Node, Node]:
        """Return what the cells "+" and "-" each add to ``node``."""
        graph = node.graph
        if len(self._written[node]) == 2 and node.operation == "+":
            first, second = node.operands
            if first.operation == second.operation == "restricted" and first.operands == second.operands:
                return first.operands[0], first.operands[0]
            (first_plus, first_minus), (second_plus, second_minus) = self.parts(first), self.parts(second)
            return first_plus + second_plus, first_minus + second_minus
        if len(self._written[node]) == 2 and node.operation == "*":
            factor, other = sorted(node.operands, key=lambda one: (len(self._read[one]), len(self._written[one])))
            if not self._read[factor]:
                plus, minus = self.parts(other)
                return self._plain(factor) * plus, self._plain(factor) * minus
        if len(self._read[node]) == 2:
            raise unsupported("a term over dS that couples two cells, such as a product of jumps,")
        plain = self._plain(node)
        if not self._read[node]:
            return graph.number(0.5) * plain, graph.number(0.5) * plain
        return (plain, graph.zero) if "+" in self._read[node] else (graph.zero, plain)

    def _plain(self, node: Node) -> Node:
        return substituted([node], self._restrictions)[0]


def _differs_across_a_facet(leaf: Hashable) -> bool:
    if isinstance(leaf, Jet):
        return leaf.derivative != VALUE or leaf.space.ufl_element().family() not in ("Lagrange", "HDiv Trace")
    return isinstance(leaf, Quantity) and leaf.name != "facet_size"
