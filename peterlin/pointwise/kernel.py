"""A graph compiled to C. The code does not depend on the mesh, the degree or the values of the Constants."""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from string import Template

import firedrake as fd
import numpy as np
from scipy.sparse import csr_array, eye_array

from peterlin.base.errors import InputError
from peterlin.pointwise.compiler import compiled
from peterlin.pointwise.graph import Node, needed
from peterlin.pointwise.tracing import Parameter

# Saved values of some Constants.
Known = dict[fd.Constant, np.ndarray]


class SparseTable:
    """A CSR matrix in the form that kernel.c takes. It holds only the ``used`` rows, or columns, of a larger one."""

    def __init__(self, matrix: csr_array, used: np.ndarray) -> None:
        self.used = used.astype(np.intc)
        self._arrays = [np.asarray(matrix.indptr, np.intc), np.asarray(matrix.indices, np.intc), matrix.data]
        self.pointers = np.array([array.ctypes.data for array in self._arrays], dtype=np.uintp)
        self.arguments = self.pointers.ctypes.data, len(self.used), self.used.ctypes.data

    @classmethod
    def of_used_columns(cls, matrix: csr_array) -> "SparseTable":
        used, columns = np.unique(matrix.indices, return_inverse=True)
        return cls(csr_array((matrix.data, columns, matrix.indptr), (matrix.shape[0], len(used)), dtype=float), used)


class Kernel:
    """The compiled function from ``inputs``, the leaves that vary from point to point, to ``outputs``."""

    def __init__(self, outputs: Sequence[Node]) -> None:
        nodes = needed(outputs)
        leaves = [node for node in nodes if node.operation == "input"]
        self.inputs = [node for node in leaves if not isinstance(node.value, Parameter)]
        self._parameters = [node.value for node in leaves if isinstance(node.value, Parameter)]
        names = {node: f"in[{i}][l]" for i, node in enumerate(self.inputs)}
        names |= {node: f"parameters[{i}]" for i, node in enumerate(n for n in leaves if n not in self.inputs)}
        lines: list[str] = []
        for node in nodes:
            if node.operation == "number":
                names[node] = f"({node.value!r})"
            elif node.operation != "input":
                names[node] = f"t{len(lines)}"
                lines.append(_statement(names[node], node.operation, [names[operand] for operand in node.operands]))
        lines += [f"out[{i}][l] = {names[node]};" for i, node in enumerate(outputs)]
        template = Template(Path(__file__).with_suffix(".c").read_text(encoding="utf-8"))
        self._run = _compiled(template.substitute(inputs=len(self.inputs), outputs=len(outputs), law="\n".join(lines)))
        self.output_count = len(outputs)

    def known(self) -> Known:
        """Return a copy of the current values of the Constants."""
        return {constant: constant.values().copy() for constant, _ in self._parameters}

    def parameter_values(self, known: Known | None = None) -> np.ndarray:
        """Return the parameters from the saved values ``known``, or else from the Constants."""
        if known is None:
            return np.array([constant.values()[entry] for constant, entry in self._parameters], dtype=float)
        return np.array([known[constant][entry] for constant, entry in self._parameters], dtype=float)

    def run(
        self,
        points: int,
        spread: SparseTable,
        values: np.ndarray,
        collect: SparseTable,
        result: np.ndarray,
        known: Known | None = None,
    ) -> None:
        """Add collect · law(spread · row) to ``result``, for each row of ``values``.

        ``spread`` interpolates a cell's values to the inputs at its ``points``, and ``collect`` integrates the outputs.
        """
        assert values.flags.c_contiguous and result.flags.c_contiguous and len(values) <= len(result)
        parameters = self.parameter_values(known)
        arguments: list[int] = [len(values), points, parameters.ctypes.data]
        for table, array in ((spread, values), (collect, result)):
            arguments += [*table.arguments, array.ctypes.data, array.shape[1]]
        if self._run(*arguments):
            raise MemoryError

    def sample(self, points: int, spread: SparseTable, values: np.ndarray) -> np.ndarray:
        """Return the outputs themselves, as an array (row of ``values``, point, output)."""
        result = np.zeros((len(values), points * self.output_count))
        self.run(points, spread, values, _identity(result.shape[1]), result)
        return result.reshape(len(values), points, self.output_count)


@cache
def _identity(size: int) -> SparseTable:
    return SparseTable(eye_array(size, format="csr"), np.arange(size))


def _statement(name: str, operation: str, operands: list[str]) -> str:
    if operation == "restricted":
        raise InputError('a restriction such as u("+") belongs in an integral over dS')
    if operation == "select":
        return "const double {} = {} ? {} : {};".format(name, *operands)
    if operation.isalpha():
        return f"const double {name} = {operation}({', '.join(operands)});"
    return f"const {'double' if operation in '+*/' else 'long'} {name} = {f' {operation} '.join(operands)};"


@cache
def _compiled(code: str) -> Callable[..., int]:
    run = compiled(code).run
    count = ctypes.c_int
    address = ctypes.c_void_p
    table_and_array: list[type] = [address, count, address, address, count]
    run.argtypes = [count, count, address, *table_and_array, *table_and_array]
    return run
