"""C and the stress, for the user's own UFL."""

import firedrake as fd
from ufl.algorithms import estimate_total_polynomial_degree
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.core.expr import Expr

from peterlin.flow.observer import Observer
from peterlin.mesh.sampling import node_points, set_cell_values


class TensorFields:
    """Functions that stand in for C and the stress, and are kept up to date.

    UFL takes an exponential of C for a polynomial of a degree in the hundreds, and its compiler then crashes.
    """

    def __init__(self, observer: Observer) -> None:
        self._mesh = observer.discretisation.problem.mesh
        self._observer = observer
        self._degree = 2 * observer.discretisation.settings.degree + 4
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
            fields = fields or self._observer.outputs(node_points(function.function_space()))
            values = fields[name] if mode is None else fields[name][:, :, mode]
            set_cell_values(function, values.reshape(*values.shape[:2], function.dat.cdim))
