"""The incompressible Navier-Stokes equations, with the extra stress of a rheology."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np
from ufl import Form, inner
from ufl.core.expr import Expr

from peterlin.base.runtime import largest
from peterlin.discretisation.fields import Field
from peterlin.discretisation.physics.base import Physics
from peterlin.discretisation.physics.rheology import Rheology
from peterlin.discretisation.projection import project_into, uniform_values
from peterlin.discretisation.sampling import StateSampler
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.state import State
from peterlin.mesh.spatial import THIRD
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.system import System

# A flow this much slower than what its stresses could drive is near their round-off, and is resolved no further.
SLOWEST = 1e-4


class IncompressibleFlow(Physics):
    """The velocity u and the pressure p. ``Momentum`` has their terms."""

    def __init__(self, problem: Problem, settings: Settings, rheology: Rheology) -> None:
        super().__init__(problem, settings)
        self._rheology = rheology
        self._law = rheology.law
        self._geometry = problem.geometry
        k = settings.degree
        self.fields = [
            Field("u", k, problem.geometry.components, is_piola_mapped=True),
            Field("p", k - 1, is_transient=False),
        ]

    def residual(self, system: "System") -> Form:
        u, _ = system.x["u"]
        v, _ = system.test["u"]
        p, _ = system.x["p"]
        q, _ = system.test["p"]
        form = system.momentum.interior(system) + system.pressure_level(p, q)
        form += sum(terms.residual(system) for terms in system.boundary.terms)
        return form + system.mean_velocity.form(u, v) if system.mean_velocity else form

    @property
    def has_memory(self) -> bool:
        return float(self._law.density) > 0

    def initialise(self, state: State) -> None:
        uniform = uniform_values(self.problem.u0)
        if uniform is None or uniform.any():
            project_into(state["u"], self._geometry.inverse_piola(self.problem.u0), self._geometry)

    def scales(self, sizes: Mapping[str, float], known: Mapping[str, float], shift: float) -> dict[str, float]:
        law = self._law
        length = self._geometry.length
        stress = max(sizes["p"], self._rheology.stress_size(sizes))
        # Both are a pressure per velocity.
        viscous = law.typical_viscosity / length
        inertial = float(law.density) * shift * length
        velocity = max(sizes["u"], SLOWEST * stress / (viscous + inertial)) or length / law.time_scale
        return {"u": velocity, "p": max(stress, (viscous + SLOWEST * inertial) * velocity)}

    def diagnostics(self, sampler: StateSampler) -> dict[str, float]:
        u = self._geometry.cells.piola(sampler.at_rule("u"), sampler.quadrature.points)
        half_square = float(sampler.quadrature.integrate(u**2).sum()) / 2
        density = float(self._law.density)
        along_duct = {"flow_rate": float(sampler.quadrature.integrate(u)[THIRD])} if self._geometry.is_duct else {}
        return along_duct | {
            "energy": density * half_square,
            # In creeping flow the kinetic energy is that of a unit density.
            "kinetic_energy": (density or 1) * half_square,
            "max_div": largest(self._geometry.comm, np.abs(self._divergence(sampler, u))),
        }

    def squared_errors(self, state: State, integrate: Callable[[Expr], float]) -> dict[str, float]:
        geometry = self._geometry
        exact = self.problem.exact
        assert exact is not None
        u = geometry.velocity(state["u"]) - geometry.vector(exact.u)
        p = state["p"] - exact.p
        if self.problem.pressure_is_free:
            p -= fd.Constant(integrate(p) / geometry.size)
        u_l2 = integrate(inner(u, u))
        u_h1 = u_l2 + integrate(inner(geometry.grad(u), geometry.grad(u)))
        return {"u_l2": u_l2, "u_h1": u_h1, "p_l2": integrate(inner(p, p))}

    def _divergence(self, sampler: StateSampler, u: np.ndarray) -> np.ndarray:
        """Return ∇·u at points, or with an axis its mean in each cell. ``u`` is at the points of the quadrature."""
        geometry = self._geometry
        cells = geometry.cells
        points = sampler.slope_points
        divergence = cells.divergence(sampler.slopes("u")[..., : geometry.dimension])
        if geometry.is_curved:
            divergence /= cells.map_at(points).determinant
        if geometry.radial is None:
            return divergence
        divergence += u[..., geometry.radial] / cells.positions(points)[..., geometry.radial]
        return np.average(divergence, axis=1, weights=sampler.quadrature.weights)
