"""Where the shear stress falls as the rate rises, a flow splits into bands, and their places depend on its history."""

from functools import cached_property

import numpy as np
from ufl import as_vector, inner, sqrt, sym

from peterlin.assembly.sampler import Sampler
from peterlin.base.errors import RunError
from peterlin.base.runtime import largest
from peterlin.discretisation.system import HDG
from peterlin.mesh.sampling import cell_rule
from peterlin.model.fluids.elastic_law import ElasticLaw

# The flow curve is looked at from this multiple of the longest relaxation rate on, at so many rates in each decade.
LEAST_WEISSENBERG = 0.1
PER_DECADE = 15
# Below this power-law index a flow curve is almost flat.
FLAT = 0.12


class Banding:
    def __init__(self, scheme: HDG) -> None:
        self._scheme = scheme
        self._has_warned = False

    def doubt(self) -> str | None:
        """Return a warning, once, if the state reaches a shear rate beyond a maximum of the fluid's shear stress."""
        law = self._scheme.law
        # A subclass may change the laws, and so does not inherit the promise.
        is_safe = vars(type(law.fluid)).get("has_rising_flow_curve")
        if self._has_warned or is_safe or not isinstance(law, ElasticLaw) or not law.fluid.time_scale:
            return None
        reached = largest(self._scheme.geometry.comm, self._shear_rates())
        falling = self._first_falling_rate(law, reached)
        if falling is None:
            return None
        self._has_warned = True
        return (
            f"this fluid's shear stress falls beyond the rate {falling:.3g}, and the flow reaches {reached:.3g}. "
            "There it can split into bands, so a steady state depends on its history, and this one need not be that "
            "reached from rest. A Simulation shows that one. More solvent makes the flow curve rise."
        )

    def flatness(self) -> str | None:
        """Return why a solve has failed, if the flow curve is almost flat at the rates that the state reaches."""
        law = self._scheme.law
        if not isinstance(law, ElasticLaw) or not law.may_thin or not law.fluid.time_scale:
            return None
        rates = largest(self._scheme.geometry.comm, self._shear_rates()) * np.array([1, 2])
        try:
            stresses = self._scheme.data.shear.stress(law.fluid, rates)
        except RunError:
            return None
        if not stresses.all() or (index := np.log2(stresses[1] / stresses[0])) > FLAT:
            return None
        return (
            f"At the highest shear rate of that flow, the flow curve has the power-law index {index:.2g}. So near to "
            "shear banding a steady flow is fragile, on any mesh. A measured curve is seldom so flat: fit data that "
            "reach these rates, with a faster mode or a solvent_viscosity."
        )

    def _first_falling_rate(self, law: ElasticLaw, reached: float) -> float | None:
        """Where the flow curve cannot be found, the rates below are still looked at."""
        least = LEAST_WEISSENBERG / law.time_scale
        count = 2 + int(PER_DECADE * np.log10(reached / least)) if reached >= least else 0
        rates = least * 10 ** (np.arange(count) / PER_DECADE)
        while len(rates) > 1:
            try:
                stresses = self._scheme.data.shear.stress(law.fluid, rates)
            except RunError:
                rates = rates[: -PER_DECADE // 3]
                continue
            return next(iter(rates[:-1][np.diff(stresses) < -1e-6 * stresses[:-1]]), None)
        return None

    @cached_property
    def _shear_rates(self) -> Sampler:
        geometry = self._scheme.geometry
        D = sym(geometry.grad(geometry.velocity(self._scheme.state.u)))
        points, _ = cell_rule(2 * self._scheme.settings.degree)
        return Sampler(as_vector([sqrt(2 * inner(D, D))]), geometry, np.arange(len(geometry.cells)), points)
