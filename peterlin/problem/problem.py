"""The diffusive Peterlin problem, equation (1.1) of the paper, with forcing and boundary conditions.

u_t + (u·∇)u − νΔu + ∇p − ∇·((tr C) C) = f,    ∇·u = 0,
C_t + (u·∇)C − εΔC − (∇u)C − C(∇u)ᵀ − (tr C) I + (tr C)² C = F.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl import Identity, div, dot, grad, tr

from peterlin.base.errors import InputError, check_number
from peterlin.problem.boundaries import Condition, Outflow, Tag, Velocity, Wall, resolve_tag
from peterlin.problem.expressions import expression
from peterlin.meshes.checks import check_mesh

VECTOR, MATRIX = (2,), (2, 2)
EQUILIBRIUM = np.eye(2) / np.sqrt(2)


@dataclass(frozen=True)
class Exact:
    """An exact solution, in UFL. Initial data, forcing and errors follow from it."""

    u: Any
    p: Any
    C: Any


class Problem:
    """A mesh, the parameters ν and ε, and data as UFL expressions. docs/interface.md explains each argument.

    Data depends on time through ``time``, a Constant that the solver sets before it evaluates anything.
    """

    def __init__(
        self,
        mesh: Any,
        *,
        nu: float,
        eps: float,
        u0: Any = None,
        C0: Any = None,
        f: Any = None,
        F: Any = None,
        boundaries: Mapping[Any, Condition] | None = None,
        exact: Exact | None = None,
        time: Any = None,
    ) -> None:
        self.nu = check_number("nu", nu)
        self.eps = check_number("eps", eps, zero_allowed=True)
        check_mesh(mesh)
        self.mesh = mesh
        if time is not None and not (isinstance(time, fd.Constant) and time.ufl_shape == ()):
            raise InputError(f"time must be a scalar firedrake.Constant, not {time!r}")
        self.time = fd.Constant(0.0) if time is None else time

        self.exact = None
        implied = (np.zeros(VECTOR), EQUILIBRIUM, np.zeros(VECTOR), np.zeros(MATRIX))
        if exact is not None:
            self.exact = Exact(
                expression("exact.u", exact.u, VECTOR, mesh),
                expression("exact.p", exact.p, (), mesh),
                expression("exact.C", exact.C, MATRIX, mesh),
            )
            implied = (self.exact.u, self.exact.C, *self._forcing_of(self.exact))
        self.u0 = expression("u0", implied[0] if u0 is None else u0, VECTOR, mesh)
        self.C0 = expression("C0", implied[1] if C0 is None else C0, MATRIX, mesh)
        self.f = expression("f", implied[2] if f is None else f, VECTOR, mesh)
        self.F = expression("F", implied[3] if F is None else F, MATRIX, mesh)

        self.boundaries: dict[int, Condition] = {}
        for tag, condition in (boundaries or {}).items():
            number = resolve_tag(mesh, tag)
            if number in self.boundaries:
                raise InputError(f"boundary {tag!r} has two conditions: give it by name or by tag, not both")
            self.boundaries[number] = self._checked(tag, condition)

        # Settings that stand in for those a Simulation is not given. The paper's examples keep theirs here.
        self._defaults: dict[str, float] = {}

    @property
    def pressure_is_free(self) -> bool:
        """Whether the pressure is determined only up to a constant."""
        return not any(isinstance(condition, Outflow) for condition in self.boundaries.values())

    def _checked(self, tag: Tag, condition: Condition) -> Condition:
        if isinstance(condition, Velocity):
            C = None if condition.C is None else expression(f"C on boundary {tag!r}", condition.C, MATRIX, self.mesh)
            return Velocity(expression(f"u on boundary {tag!r}", condition.u, VECTOR, self.mesh), C)
        if not isinstance(condition, Wall | Outflow):
            raise InputError(f"boundary {tag!r} must be Wall(), Velocity(u, C) or Outflow(), not {condition!r}")
        return condition

    def _forcing_of(self, exact: Exact) -> tuple[Any, Any]:
        """The f and F for which ``exact`` solves the equations."""
        # UFL takes a gradient only of what it can place on a mesh, so a uniform field is tied to ours.
        anchor = fd.Constant(0.0) * fd.SpatialCoordinate(self.mesh)[0]
        u, p, C = (e if ufl.domain.extract_domains(e) else e * (1 + anchor) for e in (exact.u, exact.p, exact.C))
        nu, eps = fd.Constant(self.nu), fd.Constant(self.eps)
        f = self._d_dt(u) + dot(grad(u), u) - nu * div(grad(u)) + grad(p) - div(tr(C) * C)
        F = self._d_dt(C) + dot(grad(C), u) - eps * div(grad(C))
        F += -dot(grad(u), C) - dot(C, grad(u).T) - tr(C) * Identity(2) + tr(C) ** 2 * C
        return f, F

    def _d_dt(self, field: Any) -> Any:
        t = ufl.variable(self.time)
        return ufl.diff(ufl.replace(field, {self.time: t}), t)
