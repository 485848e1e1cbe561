"""The implicit scheme's equations for a viscous fluid.

D and σ are unknowns of degree k − 1 in each cell, and add nothing to the facets. With σ as an unknown, Newton's method
bears the kink of a yield stress (Chan, Golub and Mulet, 1999).
"""

from collections.abc import Callable
from functools import partial

import firedrake as fd
import numpy as np
from ufl import Form, dot, inner, outer, sqrt
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.base.runtime import largest
from peterlin.discretisation.packing import Unknowns
from peterlin.discretisation.penalties import LocalPenalties
from peterlin.discretisation.physics.regularisation import Regularisation
from peterlin.discretisation.physics.rheology import Rheology
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.system import HDG
from peterlin.linalg.krylov import weakly
from peterlin.linalg.newton import Safeguard
from peterlin.mesh.sampling import cell_rule, fit, sample
from peterlin.model.fluids.kinds import ViscousFluid
from peterlin.model.fluids.viscous_law import ViscousLaw
from peterlin.model.problem import Problem

# A stress may exceed its bound by this factor.
SLACK = 1.01


def viscous_law(problem: Problem, settings: Settings) -> ViscousLaw:
    assert isinstance(problem.fluid, ViscousFluid)
    for name in ("beta", "unscaled_penalty", "log_conformation"):
        if getattr(settings, name):
            raise InputError(f"{name} is a setting for C, and {type(problem.fluid).__name__} has none")
    return ViscousLaw(problem.fluid, problem.geometry.tensors)


class Viscosity(Rheology):
    """It keeps parts of the ``scheme``, and not that itself."""

    def __init__(self, scheme: HDG, law: ViscousLaw, penalties: LocalPenalties) -> None:
        self._law = law
        self._equations = scheme.equations
        self._degree = scheme.settings.degree
        self._regularisation = Regularisation(scheme, law)
        self._lower = scheme.packing.lower
        self.safeguard = Safeguard(project=weakly(self._bound_stress))
        c, _ = scheme.packing.unpack(scheme.solution).conformation
        # Any positive penalty is stable here. So it need not grow with the viscosity where the fluid hardly deforms.
        self._bounded = law.viscosity_of(c, sqrt(law.usual_rate**2 + law.regularisation**2))
        penalties.viscosity = self._bounded
        penalties.sliding_viscosity = law.viscosity_of(c, law.regularisation)

    @property
    def unused_forms(self) -> dict[str, str]:
        name = type(self._law.fluid).__name__
        in_stress = (
            f"{name} has its viscosity in the stress, so there nu is 0 and only the penalty acts. For a Newtonian "
            "fluid that goes through a_h, take OldroydB with polymer_viscosity=0"
        )
        return {"a_h": in_stress} | dict.fromkeys(("A_h", "stretching"), f"{name} has no C")

    def stress(self, x: Unknowns) -> Expr:
        c, _ = x.conformation
        return self._law.stress(c)

    def form(self, x: Unknowns, test: Unknowns) -> Form:
        equations = self._equations
        forms = equations.forms
        law = self._law
        n = forms.n
        u, ubar = equations.velocity(x)
        _, vbar = test.velocity
        c, _ = x.conformation
        d, _ = test.conformation
        D = law.strain_rate(c)
        stress = law.stress(c)

        # D is the symmetric part of the lifted gradient.
        S = law.stress(d)
        strain_rate = inner(D - forms.grad(u), S) * forms.dx + inner(outer(u - ubar, n), S) * forms.dK
        # Up to k = 3 this rule has as many points as a cell has nodes, and the law holds at each.
        at_nodes = forms.geometry.dx(2 * self._degree - 2)
        constitutive = inner(stress / law.viscosity_of(c, law.regularisation) - 2 * D, law.strain_rate(d)) * at_nodes
        # All of σ n passes through an opening. This takes back enough to hold p − σnn there, and t·∇u n = 0.
        kept = dot(n, dot(stress, n)) * n + self._bounded * equations.tangential(dot(forms.grad(u), n))
        return strain_rate + constitutive + equations.switches.opening * inner(kept, equations.free(vbar)) * forms.ds

    def converge(self, newton: Callable[[float], None], tolerance: float) -> None:
        self._regularisation.converge(newton, tolerance)

    def kept(self) -> Callable[[], None]:
        usual = float(self._law.usual_rate)
        return partial(self._law.regularise, usual, float(self._law.regularisation) / usual)

    def _bound_stress(self, solution: fd.Function) -> bool:
        """Scale σ down where it is more than its D can bear. Return whether it was anywhere.

        The next Jacobian is then definite, as in the primal-dual Newton method of Hintermüller and Stadler (2006).
        """
        law = self._law
        if law.is_linear:
            return False
        _, lower, _ = solution.subfunctions
        rule = cell_rule(2 * self._degree - 2)
        values = sample(lower, rule[0])
        c = self._lower.of(values, "c")
        rates = np.hypot(law.shear_rates(c), float(law.regularisation))
        with np.errstate(all="ignore"):
            excess = np.sqrt(law.stresses(c) ** 2 @ law.active_components.multiplicity / 2) / (
                law.fluid.viscosity_at(rates) * rates
            )
        if not largest(solution.comm, excess) > SLACK:
            return False
        law.stresses(c)[:] /= np.maximum(excess, 1)[..., None]
        fit(lower, rule, values)
        return True
