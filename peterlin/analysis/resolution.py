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
from peterlin.base.runtime import gathered, place_of_largest
from peterlin.discretisation.physics.rheology import LocalFlowCurve
from peterlin.discretisation.system import System
from peterlin.mesh.reference import on_facets
from peterlin.mesh.sampling import facet_rule
from peterlin.model.boundaries import Marker, marked
from peterlin.model.fluids.tensors import components

# In a shear-thinning fluid, the penalty may bear these fractions of the walls' shear stress, and of the dissipation.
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
# A shear stress this much smaller than the pressure's scale may be round-off.
NEGLIGIBLE = 1e-7


class HiddenLayer(NamedTuple):
    """A sheared layer on a wall that is thinner than the ``cells`` of this mask, which therefore stay a plug."""

    cells: np.ndarray
    warning: str


class Resolution:
    """The indicators of a system's solution as it stands."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._points, self._means = facet_rule(2 * system.settings.degree)
        size = system.geometry.components
        tensor = system.geometry.tensors.size
        self._columns = Components(penalty=size, shear_stress=size, loss=1, power=1, carried=tensor)

    def doubt(self) -> str | None:
        """Return a warning if any indicator is too large."""
        system = self._system
        if layer := self.hidden_layer(OF_YIELDED_LAYER):
            return layer.warning
        weights, (penalty, shear_stress, loss, power, carried) = self._weighted()
        noise = NEGLIGIBLE * system.scale_of("p") * weights
        dissipation = loss + power + noise * system.scale_of("u")
        leniency = AT_DEGREE_1 if system.settings.degree == 1 else 1.0
        if curve := self._stress_driven_curve:
            # The flow rate magnifies an error of the stress by the inverse of the power-law index.
            leniency *= min(max(curve.power_law_index, LEAST_INDEX) / USUAL_INDEX, 1)
        return (
            self._doubt_of_walls(penalty, shear_stress + noise, leniency)
            or self._doubt_of_velocity(loss, dissipation, leniency)
            or self._doubt_of_stress(carried, dissipation, leniency)
            or next(filter(None, (physics.doubt(system) for physics in system.physics)), None)
        )

    def hidden_layer(self, allowed: float) -> HiddenLayer | None:
        """Return it if more than the ``allowed`` fraction of the walls' stress is beyond what their cells bear."""
        if (curve := self._stress_driven_curve) is None:
            return None
        weights, (_, shear_stress, *_) = self._weighted()
        walls = self._walls[..., None]
        unborne = walls * (shear_stress - weights * _bearable_stresses(curve)).clip(0)
        noise = NEGLIGIBLE * self._system.scale_of("p") * weights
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
        system = self._system
        geometry = system.geometry
        if (curve := system.rheology.local_flow_curve(system, self._points)) is None:
            return np.zeros(len(geometry.cells))
        weights, (_, shear_stress, loss, power, _) = self._weighted()
        is_unborne = shear_stress > weights * _bearable_stresses(curve)
        rates = np.zeros_like(weights)
        rates[is_unborne] = curve.rates_at(shear_stress[is_unborne] / weights[is_unborne])
        rates /= system.shift_factors(self._points).reshape(rates.shape)
        hidden = (shear_stress * rates / 2 * UNSEEN * geometry.cells.heights[..., None]).sum(axis=(1, 2))
        return np.asarray(hidden / (geometry.comm.allreduce((loss + power).sum()) or np.inf))

    def _doubt_of_walls(self, penalty: np.ndarray, shear_stress: np.ndarray, leniency: float) -> str | None:
        walls = self._walls[..., None]
        fraction, place = self._fraction(walls * penalty, walls * shear_stress)
        if not (self._system.law.may_thin and fraction > leniency * OF_WALL_STRESS):
            return None
        return (
            f"the mesh does not resolve the flow at the wall: the scheme's penalty bears {fraction:.0%} of the "
            f"shear stress there, most of all at {place}. Do not trust the forces or the pressure drop. Make the "
            "cells thinner towards the wall, or raise the degree."
        )

    def _doubt_of_velocity(self, loss: np.ndarray, dissipation: np.ndarray, leniency: float) -> str | None:
        fraction, place = self._fraction(loss, dissipation)
        if not fraction > leniency * (OF_DISSIPATION if self._system.law.may_thin else WITHOUT_THINNING):
            return None
        return (
            f"the mesh does not resolve the flow: the velocity's jumps between the cells make {fraction:.1%} of "
            f"the dissipation, most of all at {place}. Its forces may be off by that or more. Refine there, "
            "raise the degree, or call refined()."
        )

    def _doubt_of_stress(self, carried: np.ndarray, dissipation: np.ndarray, leniency: float) -> str | None:
        law = self._system.law
        fraction, place = self._fraction(carried * ~self._has_given_C[..., None], dissipation)
        outflow = Marker.OPENING | Marker.FREE_TANGENT
        has_outflow = any(outflow in condition.markers for condition in self._system.problem.boundaries.values())
        has_outflow &= not self._system.problem.tags.any(self._system.problem.free_ends)
        is_loose = has_outflow and float(law.viscosity) < HARDLY_ANY_SOLVENT * float(law.whole_viscosity)
        if not fraction > leniency * OF_ELASTIC_ENERGY * (AT_A_LOOSE_OUTFLOW if is_loose else 1):
            return None
        other_cure = "use Pressure(0) in place of the Outflow, " if is_loose else ""
        return (
            f"the mesh does not resolve the stress: its jumps between the cells carry {fraction:.2g} times as much "
            f"energy as the flow dissipates, most of all at {place}. Do not trust the forces or the pressure drop. "
            f"Refine there, {other_cure}or call refined()."
        )

    @property
    def _stress_driven_curve(self) -> LocalFlowCurve | None:
        """The fluid's local flow curve, if it has one and no velocity is prescribed."""
        system = self._system
        return None if system.boundary.greatest_speed else system.rheology.local_flow_curve(system, self._points)

    def _weighted(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the weights (cell, facet, point) of the facets' rule, and the size of each column times them."""
        geometry = self._system.geometry
        weights = geometry.facet_weights((self._points, self._means)) * self._is_regular[:, None, None]
        values = self._sampled().reshape(*weights.shape, self._columns.width)
        names = "penalty", "shear_stress", "loss", "power", "carried"
        sizes = {name: weights * np.linalg.norm(self._columns.of(values, name), axis=-1) for name in names}
        # A cell's mean is taken over its facets.
        sizes["power"] *= (geometry.cells.sizes / geometry.cells.facet_sizes.sum(axis=1))[:, None, None]
        return weights, list(sizes.values())

    def _fraction(self, part: np.ndarray, whole: np.ndarray) -> tuple[float, str]:
        """Return the ratio of the sums of two arrays (cell, facet, point), and where the first is largest."""
        geometry = self._system.geometry
        of_part, of_whole = geometry.comm.allreduce(np.array([part.sum(), whole.sum()]))
        by_facet = part.sum(axis=2).ravel()
        middles = geometry.cells.facet_middles.reshape(-1, geometry.dimension)
        x, y = place_of_largest(geometry.comm, by_facet, middles)
        return of_part / of_whole if of_whole else 0.0, f"({x:.3g}, {y:.3g})"

    def _sampled(self) -> np.ndarray:
        by_mode = []
        for number in range(self._system.law.mode_count):
            self._system.one_copy.select(number)
            by_mode.append(self._sampler())
        return np.mean(by_mode, axis=0)

    @cached_property
    def _walls(self) -> np.ndarray:
        """A mask (cell, facet) of the walls at rest. It is empty in a cavity, where their stress matters little."""
        problem = self._system.problem
        is_driven_by_a_wall = problem.pressure_is_free and bool(marked(problem.boundaries, Marker.GIVEN_VELOCITY))
        return problem.tags.of_cells(self._system.boundary.markers.resting_facets & (not is_driven_by_a_wall))

    @cached_property
    def _has_given_C(self) -> np.ndarray:
        """A mask (cell, facet). A C that is not developed relaxes behind its inlet, which no cell has to show."""
        problem = self._system.problem
        given = [tag for tag, condition in problem.boundaries.items() if "C" in condition.data]
        return problem.tags.of_cells(problem.tags.facets(given))

    @cached_property
    def _is_regular(self) -> np.ndarray:
        """A mask of the cells away from the ends of each Velocity. No mesh resolves the corner of a lid."""
        problem = self._system.problem
        geometry = self._system.geometry
        is_regular = np.ones(len(geometry.cells), dtype=bool)
        for tag in marked(problem.boundaries, Marker.GIVEN_VELOCITY):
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
        system = self._system
        momentum = system.momentum
        geometry = system.geometry
        u, ubar = momentum.velocity
        _, pbar = momentum.pressure
        stress = momentum.stress
        traces = {name: (trace, trace) for name, (_, trace) in system.x.items()}
        stress_on_facet = system.rheology.stress(system, traces)
        G = geometry.grad(u)
        of_penalty = momentum.stressed_penalty * (u - ubar)
        entries = self._columns.pack_entries(
            penalty=list(momentum.tangential(of_penalty))[: geometry.components],
            shear_stress=list(momentum.tangential(momentum.traction(pbar)))[: geometry.components],
            carried=list(dot(u, geometry.n) * components(stress - stress_on_facet, geometry.tensors)),
            loss=[dot(of_penalty, u - ubar)],
            power=[inner(system.forms.nu * G + stress, G)],
        )
        return Sampler(as_vector(entries), geometry, np.arange(len(geometry.cells)), self._points)


def _bearable_stresses(curve: LocalFlowCurve) -> np.ndarray:
    """Return, for each cell, the stress at a shear rate far above any that it has: an array (cell, 1, 1)."""
    return curve.stresses_at(FAR_ABOVE * curve.rates)[:, None, None]
