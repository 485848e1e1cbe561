"""Integrals of a thermal solution: its dissipation, and whether the mesh resolves its layers."""

from typing import TYPE_CHECKING

import numpy as np
from ufl import as_vector, dot, sqrt

from peterlin.assembly.sampler import Sampler
from peterlin.base.runtime import place_of_largest
from peterlin.discretisation.physics.energy_terms import EnergyTerms
from peterlin.discretisation.physics.thermal_data import ThermalData
from peterlin.mesh.geometry import cached_until_moved
from peterlin.mesh.sampling import cell_rule, facet_rule

if TYPE_CHECKING:
    from peterlin.discretisation.system import System

# A flow crosses the isotherms if the cosine between u and ∇T is above this, on average.
CROSSES = 0.1
# The temperature's jumps may make this fraction of its smoothing, over k². Heat flows are then right within about 3%.
OF_SMOOTHING = 0.15


class HeatBalance:
    """The integrals of the ``terms`` at a system's solution, by the quadrature rules of its equations."""

    def __init__(self, system: "System", terms: EnergyTerms, data: ThermalData) -> None:
        self._geometry = geometry = system.geometry
        self._select = system.one_copy.select
        self._mode_count = system.law.mode_count
        numbers = np.arange(len(geometry.cells))
        u, _ = system.x["u"]
        T, _ = terms.temperature
        slope = geometry.grad(T)

        points, _ = self._cell_rule = cell_rule(system.forms.cell_degree)
        by_conduction, by_jumps = terms.smoothing()
        in_cells = [terms.in_cells, abs(dot(u, slope)), sqrt(dot(u, u) * dot(slope, slope)), by_conduction]
        self._in_cells = Sampler(as_vector(in_cells), geometry, numbers, points)

        points, _ = self._facet_rule = facet_rule(system.forms.facet_degree)
        on_facets = [terms.on_facets + terms.on_walls, by_jumps]
        self._on_facets = Sampler(as_vector(on_facets), geometry, numbers, points)
        self._allowed = OF_SMOOTHING / system.settings.degree**2
        self._is_regular = ~data.cells_at_steps()

    @property
    @cached_until_moved
    def _cell_weights(self) -> np.ndarray:
        return self._geometry.cell_weights(self._cell_rule)

    @property
    @cached_until_moved
    def _facet_weights(self) -> np.ndarray:
        return self._geometry.facet_weights(self._facet_rule)

    def dissipation(self) -> float:
        return float(self._geometry.comm.allreduce(self._dissipation_by_cell().sum()))

    def usual_dissipation(self) -> float:
        """Return the mean power in a unit of volume, weighted by itself. So a region at rest does not lower it."""
        by_cell = np.abs(self._dissipation_by_cell())
        densities = by_cell / self._cell_weights.sum(axis=1)
        weighted, total = self._geometry.comm.allreduce(np.array([by_cell @ densities, by_cell.sum()]))
        return float(weighted / total) if total else 0.0

    def is_convected(self) -> bool:
        """Tell whether the flow crosses the isotherms, so that it would carry heat."""
        totals = np.tensordot(self._cell_weights, self._of_all_modes(self._in_cells), axes=2)
        _, along, whole, _ = self._geometry.comm.allreduce(totals)
        return bool(along > CROSSES * whole)

    def doubt(self, negligible: float) -> str | None:
        """Return a warning if the jumps smooth the temperature too much. Smoothing below ``negligible`` is noise."""
        geometry = self._geometry
        weights = self._facet_weights.reshape(len(self._is_regular), -1)
        by_jumps = self._is_regular * (weights * self._on_facets()[..., 1]).sum(axis=1)
        by_conduction = (self._cell_weights * (self._in_cells()[..., 3] + negligible)).sum()
        jumps, conduction = geometry.comm.allreduce(np.array([by_jumps.sum(), by_conduction]))
        if not jumps > self._allowed * (jumps + conduction):
            return None
        x, y = place_of_largest(geometry.comm, by_jumps, geometry.cells.centres)
        return (
            f"the mesh does not resolve a thermal boundary layer: the temperature's jumps between the cells make "
            f"{jumps / (jumps + conduction):.0%} of its mixing, most of all at ({x:.3g}, {y:.3g}). Do not "
            "trust the temperatures or the heat flows. Make the cells thinner there, or call refined()."
        )

    def _dissipation_by_cell(self) -> np.ndarray:
        in_cells = self._cell_weights * self._of_all_modes(self._in_cells)[..., 0]
        weights = self._facet_weights.reshape(len(in_cells), -1)
        return np.asarray(in_cells.sum(axis=1) + (weights * self._of_all_modes(self._on_facets)[..., 0]).sum(axis=1))

    def _of_all_modes(self, sampler: Sampler) -> np.ndarray:
        by_mode = []
        for number in range(self._mode_count):
            self._select(number)
            by_mode.append(sampler())
        return np.mean(by_mode, axis=0)
