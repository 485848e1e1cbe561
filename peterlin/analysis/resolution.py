"""A cheap check that the mesh resolves a steady flow.

Where it does, the velocity hardly jumps between the cells, and the numerical flux is the fluid's own stress. The
penalty makes up what that lacks. So its part of the stress on the walls, and of the dissipation, measures the error.
So does the elastic energy that the jumps of the stress make or lose.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from ufl import as_vector, dot, inner

from peterlin.assembly.sampler import Sampler
from peterlin.base.components import Components
from peterlin.base.runtime import gathered
from peterlin.mesh.reference import on_facets
from peterlin.mesh.sampling import facet_rule, sample
from peterlin.model.boundaries import Outflow, Velocity
from peterlin.model.fluids.tensors import components
from peterlin.model.fluids.viscous_law import ViscousLaw
from peterlin.solvers.nonlinear import ImplicitHDG

# In a fluid that thins, the penalty may bear these fractions of the shear stress on the walls, and of the dissipation.
OF_WALL_STRESS = 0.12
OF_DISSIPATION = 0.01
# In any other it only stands in for a viscosity like its own, so the same error takes far more of it.
WITHOUT_THINNING = 0.05
# The jumps of the stress, times the speed across them, may be this fraction of the dissipation.
OF_ELASTIC_ENERGY = 0.25
# Without solvent an Outflow holds the profile only loosely, and magnifies those errors. They may then be half as large.
HARDLY_ANY_SOLVENT = 0.01
AT_A_LOOSE_OUTFLOW = 0.5
# Where a stress drives the flow, this fraction of that on the walls may be more than a cell bears at so many times its
# own shear rate.
OF_YIELDED_LAYER = 0.003
FAR_ABOVE = 10
# A layer that misses the nodes of its cell is thinner than this fraction of that.
UNSEEN = 0.25
# There the bounds shrink with the power-law index, between these two.
USUAL_INDEX = 1 / 3
LEAST_INDEX = 0.02
# At degree 1 the jumps are this many times as large, for the same error.
AT_DEGREE_1 = 3
# A corner reaches this fraction of the domain's size.
CORNER = 0.1
# A shear stress this much smaller than the unit of the pressure may be round-off.
NEGLIGIBLE = 1e-7


class HiddenLayer(NamedTuple):
    """A sheared layer on a wall that is thinner than the ``cells`` of this mask, which therefore stay a plug."""

    cells: np.ndarray
    warning: str


def _index(law: ViscousLaw) -> float:
    """Return the power-law index at the flow's usual rate."""
    rates = float(law.usual_rate) * np.array([1, 2])
    low, high = law.fluid.viscosity_at(rates) * rates
    return max(float(np.log2(high / low)), LEAST_INDEX)


class Resolution:
    def __init__(self, scheme: ImplicitHDG) -> None:
        self._scheme = scheme
        self._points, self._means = facet_rule(2 * scheme.settings.degree)
        size = scheme.geometry.components
        tensor = scheme.geometry.tensors.size
        self._columns = Components(penalty=size, shear_stress=size, loss=1, power=1, carried=tensor)

    def doubt(self) -> str | None:
        """Return a warning if any of those is too large."""
        scheme = self._scheme
        if layer := self.hidden_layer(OF_YIELDED_LAYER):
            return layer.warning
        weights, (penalty, shear_stress, loss, power, carried) = self._weighted()
        walls = self._walls[..., None]
        noise = NEGLIGIBLE * scheme.unit_of("p") * weights
        leniency = AT_DEGREE_1 if scheme.settings.degree == 1 else 1.0
        law = scheme.law
        if stress_driven := self._stress_driven_law:
            # The flow rate magnifies an error of the stress by the inverse of the power-law index.
            leniency *= min(_index(stress_driven) / USUAL_INDEX, 1)
        fraction, place = self._fraction(walls * penalty, walls * (shear_stress + noise))
        if law.may_thin and fraction > leniency * OF_WALL_STRESS:
            return (
                f"the mesh does not resolve the flow at the wall: the scheme's penalty bears {fraction:.0%} of the "
                f"shear stress there, most of all at {place}. Do not trust the forces or the pressure drop. Make the "
                "cells thinner towards the wall, or raise the degree."
            )
        dissipation = loss + power + noise * scheme.unit_of("u")
        fraction, place = self._fraction(loss, dissipation)
        if fraction > leniency * (OF_DISSIPATION if law.may_thin else WITHOUT_THINNING):
            return (
                f"the mesh does not resolve the flow: the velocity's jumps between the cells make {fraction:.1%} of "
                f"the dissipation, most of all at {place}. Its forces may be off by that or more. Refine there, "
                "raise the degree, or call refined()."
            )
        fraction, place = self._fraction(carried * ~self._has_given_C[..., None], dissipation)
        has_loose_outflow = bool(scheme.problem.tags_with(Outflow)) and (
            float(law.viscosity) < HARDLY_ANY_SOLVENT * float(law.whole_viscosity)
        )
        if fraction > leniency * OF_ELASTIC_ENERGY * (AT_A_LOOSE_OUTFLOW if has_loose_outflow else 1):
            return (
                f"the mesh does not resolve the stress: its jumps between the cells carry {fraction:.2g} times as much "
                f"energy as the flow dissipates, most of all at {place}. Do not trust the forces or the pressure drop. "
                f"Refine there, {'use Pressure(0) in place of the Outflow, ' * has_loose_outflow}or call refined()."
            )
        return None

    def hidden_layer(self, allowed: float) -> HiddenLayer | None:
        """Return it if more than the ``allowed`` fraction of the walls' stress is beyond what their cells bear."""
        if (law := self._stress_driven_law) is None:
            return None
        weights, (_, shear_stress, *_) = self._weighted()
        walls = self._walls[..., None]
        unborne = walls * (shear_stress - weights * self._bearable_stresses(law)[:, None, None]).clip(0)
        noise = NEGLIGIBLE * self._scheme.unit_of("p") * weights
        fraction, place = self._fraction(unborne, walls * (shear_stress + noise))
        if fraction <= allowed:
            return None
        warning = (
            f"the mesh does not resolve the flow at the wall: near {place} the stress there would shear the fluid, in "
            "a layer that is thinner than a cell. The flow rate may be far too low. Make the cells thinner towards "
            "the wall."
        )
        return HiddenLayer(unborne.any(axis=(1, 2)), warning)

    def hidden_dissipation(self) -> np.ndarray:
        """Return, for each cell, a bound on the fraction of the dissipation that it hides.

        A cell stays a plug although the stress on one side would shear it, if the layer that yields misses its nodes.
        """
        law = self._scheme.law
        geometry = self._scheme.geometry
        if not isinstance(law, ViscousLaw) or not law.may_thin:
            return np.zeros(len(geometry.cells))
        weights, (_, shear_stress, loss, power, _) = self._weighted()
        is_unborne = shear_stress > weights * self._bearable_stresses(law)[:, None, None]
        rates = np.zeros_like(weights)
        rates[is_unborne] = law.rates_at(shear_stress[is_unborne] / weights[is_unborne])
        heights = 2 * geometry.cells.sizes[:, None] / geometry.cells.facet_sizes
        hidden = (shear_stress * rates / 2 * UNSEEN * heights[..., None]).sum(axis=(1, 2))
        return np.asarray(hidden / (geometry.comm.allreduce((loss + power).sum()) or np.inf))

    @property
    def _stress_driven_law(self) -> ViscousLaw | None:
        """That of a viscous fluid which thins, if no velocity is prescribed."""
        law = self._scheme.law
        return law if isinstance(law, ViscousLaw) and law.may_thin and not self._scheme.data.greatest_speed else None

    def _weighted(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the weights (cell, facet, point) of the facets' rule, and the size of each column times them."""
        geometry = self._scheme.geometry
        frames = geometry.cells.frames(self._points)
        means = self._means.reshape(geometry.facets_per_cell, -1)
        weights = frames.lengths * means * geometry.depths(frames.positions) * self._is_regular[:, None, None]
        values = self._sampled().reshape(*weights.shape, self._columns.width)
        names = "penalty", "shear_stress", "loss", "power", "carried"
        sizes = {name: weights * np.linalg.norm(self._columns.of(values, name), axis=-1) for name in names}
        # A cell's mean is taken over its facets.
        sizes["power"] *= (geometry.cells.sizes / geometry.cells.facet_sizes.sum(axis=1))[:, None, None]
        return weights, list(sizes.values())

    def _bearable_stresses(self, law: ViscousLaw) -> np.ndarray:
        """Return, for each cell, the stress at a rate far above any that it has."""
        scheme = self._scheme
        _, lower, _ = scheme.solution.subfunctions
        rates = law.shear_rates(scheme.packing.lower.of(sample(lower, self._points), "c")).max(axis=1)
        rates = FAR_ABOVE * np.hypot(rates, float(law.regularisation))
        return np.asarray(law.fluid.viscosity_at(rates) * rates)

    def _fraction(self, part: np.ndarray, whole: np.ndarray) -> tuple[float, str]:
        """Return the ratio of the sums of two arrays (cell, facet, point), and where the first is largest."""
        geometry = self._scheme.geometry
        of_part, of_whole = geometry.comm.allreduce(np.array([part.sum(), whole.sum()]))
        by_facet = part.sum(axis=2).ravel()
        middles = geometry.cells.facet_middles.reshape(-1, geometry.dimension)
        own = (by_facet.max(), *middles[by_facet.argmax()]) if len(by_facet) else (0.0, 0.0, 0.0)
        _, x, y = max(geometry.comm.allgather(own))
        return of_part / of_whole if of_whole else 0.0, f"({x:.3g}, {y:.3g})"

    def _sampled(self) -> np.ndarray:
        by_mode = []
        for number in range(self._scheme.law.mode_count):
            self._scheme.select_mode(number)
            by_mode.append(self._sampler())
        return np.mean(by_mode, axis=0)

    @cached_property
    def _walls(self) -> np.ndarray:
        """A mask (cell, facet) of the walls at rest. It is empty in a cavity, where their stress matters little."""
        problem = self._scheme.problem
        is_driven_by_a_wall = problem.pressure_is_free and bool(problem.tags_with(Velocity))
        return problem.tags.of_cells(self._scheme.switches.resting_facets & (not is_driven_by_a_wall))

    @cached_property
    def _has_given_C(self) -> np.ndarray:
        """A mask (cell, facet). A C that is not developed relaxes behind its inlet, which no cell has to show."""
        problem = self._scheme.problem
        given = [tag for tag, condition in problem.boundaries.items() if "C" in condition.data]
        return problem.tags.of_cells(problem.tags.facets(given))

    @cached_property
    def _is_regular(self) -> np.ndarray:
        """A mask of the cells away from the ends of each Velocity. No mesh resolves the corner of a lid."""
        problem = self._scheme.problem
        geometry = self._scheme.geometry
        is_regular = np.ones(len(geometry.cells), dtype=bool)
        for tag in problem.tags_with(Velocity):
            chosen = problem.tags.of_cells(problem.tags.facets([tag]) & problem.tags.exterior)
            vertices = gathered(geometry.comm, on_facets(geometry.vertex_numbers)[chosen])
            places = gathered(geometry.comm, geometry.cells.facet_ends[chosen]).reshape(-1, geometry.dimension)
            _, first, counts = np.unique(vertices, return_index=True, return_counts=True)
            for end in places[first[counts == 1]]:
                distances = np.linalg.norm(geometry.cells.vertices - end, axis=2).min(axis=1)
                is_regular &= distances > CORNER * geometry.length
        return is_regular

    @cached_property
    def _sampler(self) -> Sampler:
        """Each column is linear in the stress, so that its mean over the modes is that of the whole fluid."""
        scheme = self._scheme
        equations = scheme.equations
        geometry = scheme.geometry
        x = scheme.mode.packing.unpack(scheme.mode.solution)
        u, ubar = equations.velocity(x)
        stress = scheme.rheology.stress(x)
        _, cbar = x.conformation
        stress_on_facet = scheme.rheology.stress(x._replace(conformation=(cbar, cbar)))
        G = geometry.grad(u)
        of_penalty = scheme.penalties.of_velocity(stress) * (u - ubar)
        entries = self._columns.pack_entries(
            penalty=list(equations.tangential(of_penalty))[: geometry.components],
            shear_stress=list(equations.tangential(equations.traction(x, u, stress)))[: geometry.components],
            carried=list(dot(u, geometry.n) * components(stress - stress_on_facet, geometry.tensors)),
            loss=[dot(of_penalty, u - ubar)],
            power=[inner(scheme.law.viscosity * G + stress, G)],
        )
        return Sampler(as_vector(entries), geometry, np.arange(len(geometry.cells)), self._points)
