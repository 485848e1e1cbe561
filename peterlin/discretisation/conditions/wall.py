"""Power-law wall slip: the fluid slides at the speed b τᵐ, where τ is the true shear stress.

The law is imposed as a friction, τ = (|û|/b)^(1/m). That keeps the equations linear in the stress, as modes need.
"""

import numpy as np
from ufl import Form, dot, inner, sqrt

from peterlin.base.components import Components
from peterlin.base.runtime import largest
from peterlin.discretisation.equations import Equations
from peterlin.discretisation.packing import Unknowns

# The friction has an infinite slope at rest. So the wall slips more by this fraction of what its penalty would allow.
LEAST_SLIP = 1e-7
# The root of 0 has no derivative.
TINY = 1e-200


class PowerLawSlip:
    """The facet unknowns have these ``columns``."""

    def __init__(self, equations: Equations, columns: Components) -> None:
        self._equations = equations
        self._columns = columns

    def form(self, x: Unknowns, test: Unknowns) -> Form:
        """The law holds at the nodes of each facet."""
        equations = self._equations
        forms = equations.forms
        _, ubar = equations.velocity(x)
        _, vbar = test.velocity
        root_of_coefficient, exponent = equations.data.power_slip
        sliding = equations.tangential(ubar)
        speed = sqrt(dot(sliding, sliding) + TINY)
        fluidity = root_of_coefficient * speed**exponent + LEAST_SLIP / equations.penalties.of_velocity()
        return equations.switches.power_slip * inner(sliding, vbar) / fluidity * forms.geometry.ds(2 * forms.degree + 1)

    def limit(self, x: np.ndarray, step: np.ndarray) -> None:
        """Take Newton's step in τ. In û it would creep away from rest, and overshoot on its way back.

        Both vectors end with the facet unknowns, and the new solution is ``x`` − ``step``.
        """
        data = self._equations.data
        _, exponent = data.components.of(data.values.dat.data_ro, "power_slip").T
        width = self._columns.width
        first = len(x) - len(exponent) * width
        all_u, steps = (self._columns.of(vector[first:].reshape(-1, width), "u") for vector in (x, step))
        fastest = largest(self._equations.forms.geometry.comm, np.abs(all_u - steps))
        nodes = np.flatnonzero(exponent)
        u = all_u[nodes]
        index = 1 / (1 - exponent[nodes])
        speed = np.sqrt((u**2).sum(axis=1) + TINY)
        # The factors by which the step would multiply the slip, and the stress.
        plain = 1 - (steps[nodes] * u).sum(axis=1) / speed**2
        of_stress = 1 + (plain - 1) / index
        with np.errstate(over="ignore"):
            wanted = np.sign(of_stress) * np.abs(of_stress) ** index
        # A stress that the slip has not yet relieved would make it faster than the whole flow.
        factor = wanted.clip(plain, np.maximum(plain, np.maximum(fastest / speed, 1)))
        steps[nodes] -= (factor - plain)[:, None] * u
