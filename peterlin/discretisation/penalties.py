"""The interior penalties that make a_h and A_h coercive."""

import math
from collections.abc import Mapping

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.base.runtime import largest, warn
from peterlin.discretisation.settings import IMPLICIT, LOCAL, Settings
from peterlin.mesh.geometry import Geometry
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.problem import Problem


def coercivity_bound(geometry: Geometry, degree: int) -> float:
    """Return a bound above which any penalty is coercive. For degree 1 it is sharp, cell by cell.

    Coercivity needs Σ_F |F| ‖∂v/∂n‖²_F < α ‖∇v‖²_K. A polynomial g of degree k − 1 has
    ‖g‖²_F ≤ ½ k (k + 1) |F|/|K| ‖g‖²_K, so the largest eigenvalue of ½ k (k + 1) Σ_F |F|² n ⊗ n / |K| will do.
    """
    edges = geometry.cells.facet_vectors
    shapes = np.linalg.eigvalsh(edges.swapaxes(1, 2) @ edges).max(axis=1) / geometry.cells.sizes
    return degree * (degree + 1) / 2 * largest(geometry.comm, shapes)


class Penalties:
    """The paper's penalties να/h and εβ/h, where h is the length of the facet.

    The numbers are Constants, so that one compilation serves all their values. ``values`` has α and β by name.
    """

    def __init__(self, problem: Problem, settings: Settings, law: ConstitutiveLaw) -> None:
        self._law = law
        self._is_scaled = fd.Constant(float(not settings.unscaled_penalty))
        # The paper's "characteristic length" h_K. The length of each facet is the reading that fits its tables.
        self._h = problem.geometry.facet_size
        k = settings.degree
        # A diffusivity times this is a coercive penalty on any cell.
        self.inverse_length = fd.Constant(2 * k * (k + 1)) * self._h / problem.geometry.cell_size
        self.uniform = uniform_penalties(problem, settings)
        self.values: dict[str, float | str] = dict(self.uniform)
        self._alpha = fd.Constant(self.uniform["alpha"])
        self._beta = fd.Constant(self.uniform["beta"])

    @property
    def eps_beta(self) -> Expr:
        """εβ, or β if the penalty is unscaled."""
        return (self._law.diffusion * self._is_scaled + (1 - self._is_scaled)) * self._beta

    def of_velocity(self, viscosity: Expr | None = None) -> Expr:
        """Return what multiplies (u − û)·(v − v̂). A local penalty takes this ``viscosity``, or else that at rest."""
        return self._law.viscosity * self._alpha / self._h

    def continue_from(self, stored: Mapping[str, object]) -> bool:
        """Take the default penalties of a stored run. Return whether they differ from today's, which these do not."""
        return False

    def of_conformation(self) -> Expr:
        """Return what multiplies (C − Ĉ) : (D − D̂)."""
        return self.eps_beta / self._h

    def of_outflow(self, viscosity: Expr) -> Expr | float:
        """Return what multiplies (t·∇u n)(t·∇v n) on an Outflow. The paper's scheme has no such term."""
        return 0


class LocalPenalties(Penalties):
    """The implicit scheme's penalties: a viscosity or a diffusion times 2k(k + 1) |F|/|K|, on a facet F of a cell K.

    docs/method.md says why that is stable. An α or a β that the user gives takes its place, as in the paper.
    """

    def __init__(self, problem: Problem, settings: Settings, law: ConstitutiveLaw) -> None:
        _, solvent_viscosity, _ = problem.fluid.equivalent().coefficients
        if settings.alpha is not None and not solvent_viscosity:
            raise InputError(
                "the penalty of alpha is in proportion to the solvent's viscosity, and this fluid has none"
            )
        super().__init__(problem, settings, law)
        self._may_be_local = {
            "alpha": settings.alpha is None,
            "beta": settings.beta is None and not settings.unscaled_penalty,
        }
        self._is_local = {name: fd.Constant(0.0) for name in self.values}
        self.continue_from({})

    def continue_from(self, stored: Mapping[str, object]) -> bool:
        """Runs in checkpoint formats 1 and 2 have uniform penalties by default, and go on with those."""
        kept = False
        for name, allowed in self._may_be_local.items():
            was_uniform = stored.get(name) == self.uniform[name]
            is_local = allowed and not was_uniform
            self._is_local[name].assign(float(is_local))
            self.values[name] = LOCAL if is_local else self.uniform[name]
            kept = kept or (allowed and was_uniform)
        return kept

    def of_velocity(self, viscosity: Expr | None = None) -> Expr:
        viscosity = self._law.whole_viscosity if viscosity is None else viscosity
        return self._chosen("alpha", viscosity * self.inverse_length, super().of_velocity())

    def of_outflow(self, viscosity: Expr) -> Expr:
        """The condition t·∇u n = 0 must not rest on the solvent."""
        return self._is_local["alpha"] * viscosity * self._h

    def of_conformation(self) -> Expr:
        return self._chosen("beta", self._law.diffusion * self.inverse_length, super().of_conformation())

    def _chosen(self, name: str, local: Expr, uniform: Expr) -> Expr:
        return self._is_local[name] * local + (1 - self._is_local[name]) * uniform


def penalties_of(problem: Problem, settings: Settings, law: ConstitutiveLaw) -> Penalties:
    return (LocalPenalties if settings.scheme == IMPLICIT else Penalties)(problem, settings, law)


def uniform_penalties(problem: Problem, settings: Settings) -> dict[str, float]:
    """α and β: those given; else the paper's, for its examples, where they are coercive; else twice the bound."""
    bound = coercivity_bound(problem.geometry, settings.degree)
    safe = math.ceil(round(2 * bound, 6))
    # A_h has the penalty εβ against a diffusion ε, or β against ε if unscaled.
    beta_scale = problem.eps if settings.unscaled_penalty else float(problem.eps > 0)
    chosen = {}
    # The paper's penalties belong to its linear step.
    preset = {} if settings.scheme == IMPLICIT else problem.defaults
    for name, scale in (("alpha", 1.0), ("beta", beta_scale)):
        given = getattr(settings, name)
        papers = preset.get(name, 0)
        safe_value = safe * max(scale, 1)
        if given is not None and given <= scale * bound:
            warn(
                problem.mesh.comm,
                f"{name} = {given:g} is too small to ensure coercivity for degree {settings.degree} on this mesh, "
                f"which takes more than {scale * bound:.3g}. A safe value is {name} = {safe_value:g}.",
            )
        default = papers if papers > scale * bound else safe_value
        chosen[name] = float(given or default)
    return chosen
