"""The constitutive equation of a generalised Newtonian fluid, for the implicit scheme."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import firedrake as fd
import numpy as np
from ufl import Form, dot, inner, outer, sqrt, sym
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.base.runtime import largest
from peterlin.discretisation.fields import Field, Values
from peterlin.discretisation.packing import Packing, Unknowns
from peterlin.discretisation.physics.regularisation import FRACTION, Regularisation
from peterlin.discretisation.physics.rheology import FittedNumber, Functions, LocalFlowCurve, Rheology
from peterlin.discretisation.physics.shear_banding import power_law_index
from peterlin.discretisation.sampling import StateSampler
from peterlin.discretisation.settings import Settings
from peterlin.linalg.failure import Cause
from peterlin.mesh.geometry import Quadrature
from peterlin.mesh.sampling import cell_rule, fit, sample
from peterlin.mesh.spatial import THIRD
from peterlin.model.fluids.tensors import symmetric
from peterlin.model.fluids.viscous_law import ViscousLaw, inverse_flow_curve
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.system import System

# A stress may exceed its bound by this factor.
SLACK = 1.01


class GeneralisedNewtonian(Rheology):
    """The rate of strain D and the stress σ = 2η D, as fields of degree k − 1 that add nothing to the facets.

    With σ as an unknown, Newton's method converges although a yield stress is not smooth (Chan, Golub and Mulet, 1999).
    With heat, D is the reduced rate of strain: the true one times the shift factor. The law is then the same.
    """

    law: ViscousLaw

    def __init__(self, problem: Problem, settings: Settings) -> None:
        for name in ("beta", "unscaled_penalty", "log_conformation"):
            if getattr(settings, name):
                raise InputError(f"{name} is a setting for C, and {type(problem.fluid).__name__} has none")
        super().__init__(problem, settings)
        self._tensors = problem.geometry.tensors
        self.law = ViscousLaw(problem.fluid, self._tensors)
        self.fields = [
            Field(name, settings.degree - 1, self._tensors.size, has_trace=False, is_transient=False)
            for name in ("D", "stress")
        ]
        self._quadrature = Quadrature(problem.geometry, 2 * settings.degree - 2)

    # The equations.

    def stress(self, system: "System", x: Unknowns) -> Expr:
        return self._tensor(x, "stress")

    def penalty_viscosity(self, system: "System") -> Expr:
        """Any positive penalty is stable here. So it need not grow with the viscosity where the fluid hardly shears."""
        law = self.law
        return law.viscosity_of(self._tensor(system.x, "D"), sqrt(law.usual_rate**2 + law.regularisation**2))

    def slip_viscosity(self, system: "System") -> Expr:
        return self.law.viscosity_of(self._tensor(system.x, "D"), self.law.regularisation)

    @property
    def constant_slip_viscosity(self) -> None:
        return None

    def residual(self, system: "System") -> Form:
        forms = system.forms
        momentum = system.momentum
        n = forms.n
        u, ubar = momentum.velocity
        _, vbar = system.test["u"]
        D, stress = self._tensor(system.x, "D"), self._tensor(system.x, "stress")
        E, S = self._tensor(system.test, "D"), self._tensor(system.test, "stress")

        # D is the symmetric part of the lifted gradient.
        strain_rate = (
            inner(D / system.shift_factor - forms.grad(u), S) * forms.dx + inner(outer(u - ubar, n), S) * forms.dK
        )
        # Up to k = 3 this rule has as many points as a cell has nodes, and the law holds at each.
        at_nodes = forms.geometry.dx(2 * self.settings.degree - 2)
        constitutive = inner(stress / self.law.viscosity_of(D, self.law.regularisation) - 2 * D, E) * at_nodes
        # All of σ n passes through an opening. This takes back enough to hold p − σnn there, and t·∇u n = 0.
        viscosity = system.shift_factor * self.penalty_viscosity(system)
        kept = dot(n, dot(stress, n)) * n + viscosity * momentum.tangential(dot(forms.grad(u), n))
        on_openings = system.boundary.markers.opening * inner(kept, momentum.free(vbar)) * forms.ds
        form = strain_rate + constitutive + on_openings
        return form + self._beyond_the_projection(system, D, viscosity) if forms.geometry.has_waves else form

    def _beyond_the_projection(self, system: "System", D: Expr, viscosity: Expr) -> Form:
        """A wave's rate of strain has the degree k in its third row and column. Damp the part that D cannot hold."""
        forms = system.forms
        u, ubar = system.momentum.velocity
        v, _ = system.test["u"]
        lost, tested = sym(forms.grad(u)) - D / system.shift_factor, sym(forms.grad(v))
        product = 2 * dot(lost[THIRD, :], tested[THIRD, :]) - lost[THIRD, THIRD] * tested[THIRD, THIRD]
        # D has the lifted jumps too. Leaving those in would cost the eigenvalues their order.
        of_jumps = (u - ubar)[THIRD] * dot(tested[THIRD, :], forms.n)
        return 2 * viscosity * product * forms.dx - 2 * viscosity * of_jumps * forms.dK

    def _tensor(self, x: Unknowns, name: str) -> Expr:
        on_cells, _ = x[name]
        return symmetric(on_cells, self._tensors)

    def shear_stress(self, rates: np.ndarray) -> np.ndarray:
        return self.law.shear_stresses(rates)

    def stress_size(self, sizes: Mapping[str, float]) -> float:
        return sizes["stress"]

    def scales(self, sizes: Mapping[str, float], known: Mapping[str, float], shift: float) -> dict[str, float]:
        rate = self.law.typical_shift_factor * known["u"] / self.problem.geometry.length
        return {"D": max(sizes["D"], rate), "stress": known["p"]}

    @property
    def unused_forms(self) -> dict[str, str]:
        name = type(self.law.fluid).__name__
        in_stress = (
            f"{name} has its viscosity in the stress, so there nu is 0 and only the penalty acts. For a Newtonian "
            "fluid that goes through a_h, take OldroydB with polymer_viscosity=0"
        )
        return {"a_h": in_stress} | dict.fromkeys(("A_h", "stretching"), f"{name} has no C")

    # Solving, and failing to.

    def converge(self, system: "System", newton: Callable[[float], None], tolerance: float) -> None:
        Regularisation(system, self.law, self._quadrature, newton).converge(tolerance)

    def saved(self) -> Callable[[], None]:
        usual = float(self.law.usual_rate)
        return partial(self.law.regularise, usual, float(self.law.regularisation) / usual)

    def fitted_number(self, system: "System") -> FittedNumber | None:
        """The penalty and the regularisation follow the mean square of the shear rate."""
        law = self.law
        if law.is_linear:
            return None
        geometry = system.geometry
        D = self._tensor(system.x, "D")
        dx = geometry.dx(system.quadrature.degree + self.settings.degree)
        mean_square = 2 * inner(D, D) / fd.Constant(geometry.size) * dx
        return FittedNumber(
            float(law.usual_rate) ** 2, mean_square, lambda square: law.regularise(math.sqrt(square), FRACTION)
        )

    def projection(self, packing: Packing) -> Callable[[fd.Function], bool]:
        return partial(self._bound_stress, packing)

    def _bound_stress(self, packing: Packing, solution: fd.Function) -> bool:
        """Scale σ down where it is more than its D can bear. Return whether it was anywhere.

        The next Jacobian is then definite, as in the primal-dual Newton method of Hintermüller and Stadler (2006).
        """
        law = self.law
        if law.is_linear:
            return False
        _, lower, _ = solution.subfunctions
        rule = cell_rule(2 * self.settings.degree - 2)
        values = sample(lower, rule[0])
        stress = packing.lower.of(values, "stress")
        rates = np.hypot(law.shear_rates(packing.lower.of(values, "D")), float(law.regularisation))
        with np.errstate(all="ignore"):
            excess = np.sqrt(stress**2 @ self._tensors.multiplicity / 2) / law.shear_stresses(rates)
        if not largest(solution.comm, excess) > SLACK:
            return False
        stress /= np.maximum(excess, 1)[..., None]
        fit(lower, rule, values)
        return True

    def advice(self, cause: Cause, *, at_first_motion: bool) -> str:
        if at_first_motion or not float(self.law.density):
            return (
                f"Inertia is not the cause. Check that the stress of {type(self.law.fluid).__name__} rises with the "
                "shear rate, and that the boundary conditions determine the flow. If so, come here from a more "
                "Newtonian fluid, by solve()."
            )
        return "The likeliest cause is inertia. Try a mesh that is finer in the boundary layers."

    def local_flow_curve(self, system: "System", points: np.ndarray) -> LocalFlowCurve | None:
        law = self.law
        if not law.may_thin:
            return None
        rates = law.shear_rates(system.packing.sample(system.solution, "D", points)).max(axis=1)
        index = power_law_index(law.shear_stresses, float(law.usual_rate))
        curve = law.shear_stresses
        return LocalFlowCurve(
            index, np.hypot(rates, float(law.regularisation)), curve, partial(inverse_flow_curve, curve)
        )

    # Output.

    def stress_components(self, values: Values) -> np.ndarray:
        return values["stress"]

    def whole_stress(self, functions: Functions) -> Expr:
        return symmetric(functions["stress"], self._tensors)

    def outputs(self, values: Values) -> Values:
        rates = self.law.shear_rates(values["D"])
        viscosity = self.law.fluid.viscosity_at(np.hypot(rates, float(self.law.regularisation)))
        if heat := self.problem.thermal:
            shift_factors = heat.shift_factors(values["T"].squeeze(-1))
            rates, viscosity = rates / shift_factors, viscosity * shift_factors
        return {"stress": self._tensors.unpack(values["stress"]), "shear_rate": rates, "viscosity": viscosity}

    def encoding(self) -> dict[str, Any]:
        law = self.law
        return {"modes": 0, "usual_rate": float(law.usual_rate), "regularisation": float(law.regularisation)}

    def resume(self, encoding: dict[str, Any], last_row: Mapping[str, float]) -> None:
        if "usual_rate" in encoding:
            self.law.regularise(encoding["usual_rate"], encoding["regularisation"] / encoding["usual_rate"])
        elif last_row.get("step") and last_row.get("regularisation", 0) > 0:
            self.law.regularise(last_row["regularisation"] / FRACTION, FRACTION)

    def diagnostics(self, sampler: StateSampler) -> dict[str, float]:
        law = self.law
        rates = law.shear_rates(sampler.at_lattice("D"))
        if heat := self.problem.thermal:
            rates /= heat.shift_factors(sampler.at_lattice("T").squeeze(-1))
        return {
            "max_shear_rate": largest(sampler.geometry.comm, rates),
            "regularisation": 0.0 if law.is_linear else float(law.regularisation),
        }
