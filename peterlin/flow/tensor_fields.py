"""C and the stress, for the user's own UFL."""

import firedrake as fd
from ufl.algorithms import estimate_total_polynomial_degree
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.core.expr import Expr

from peterlin.flow.observer import Observer
from peterlin.mesh.sampling import degree_of, node_points, set_cell_values


class TensorFields:
    """UFL takes an exponential of C for a polynomial of a degree in the hundreds, and its compiler then crashes.

    So such an expression is handed out as a Function that interpolates it, and is kept up to date.
    """

    def __init__(self, c: fd.Function, observer: Observer) -> None:
        self._mesh = c.function_space().mesh()
        self._observer = observer
        self._degree = 2 * degree_of(c) + 4
        self._functions: dict[tuple[str, int | None], fd.Function] = {}

    def field(self, name: str, expression: Expr, mode: int | None = None) -> Expr:
        """``expression`` or its stand-in. ``name`` is the observer's for it, and ``mode`` which of several it is."""
        if estimate_total_polynomial_degree(apply_algebra_lowering(expression)) <= self._degree:
            return expression
        function = fd.Function(
            fd.TensorFunctionSpace(self._mesh, "DG", self._degree, shape=expression.ufl_shape), name=name
        )
        function.stands_for = expression
        self._functions[name, mode] = function
        self.update()
        return function

    def update(self) -> None:
        fields = None
        for (name, mode), function in self._functions.items():
            fields = fields or self._observer.fields(node_points(function.function_space()))
            values = fields[name] if mode is None else fields[name][:, :, mode]
            set_cell_values(function, values.reshape(*values.shape[:2], function.dat.cdim))
