"""Static condensation in time and memory that grow only in proportion to the number of groups of unknowns."""

import numpy as np
from firedrake.petsc import PETSc

from peterlin.algebra.cellwise import CellwiseForm
from peterlin.algebra.cellwise_condensation import inverted, times, transposed_times
from peterlin.algebra.condensation import Condensation
from peterlin.algebra.facet_system import FacetSystem, facet_matrix
from peterlin.base.runtime import everywhere


class SplitCondensation(Condensation):
    """In a cell, first each group's own unknowns are eliminated, and then the shared ones. That is exact.

    On the facets there is one factorisation for the shared unknowns, and one for each group. They are applied in one
    sweep of Gauss and Seidel, with the shared ones first. What the groups do to those, and to each other, is left out.
    """

    is_exact = False

    def __init__(self, form: CellwiseForm, prefix: str) -> None:
        self._form = form
        layout = form.layout
        groups = layout.local_groups
        inside = np.arange(layout.width) < layout.cell_width
        numbers = range(1, layout.group_count + 1)
        # Places in a cell's row: those of the shared unknowns, and arrays (group, place) of the groups' own.
        self._shared = np.flatnonzero(inside & (groups == 0))
        self._own = np.array([np.flatnonzero(inside & (groups == number)) for number in numbers])
        on_facets = groups[layout.cell_width :]
        self._shared_facets = np.flatnonzero(on_facets == 0)
        self._own_facets = np.array([np.flatnonzero(on_facets == number) for number in numbers])
        self._in_block = [np.flatnonzero(on_facets[: layout.block] == number) for number in (0, *numbers)]

        # The form's cell matrices are put in the order: own, shared, shared on the facets, own on the facets.
        first = [
            self._own[0],
            self._shared,
            *(layout.cell_width + p for p in (self._shared_facets, self._own_facets[0])),
        ]
        self._order = np.searchsorted(layout.places[0], np.concatenate(first))
        own, shared, shared_facets, own_facets = self._sizes = [len(places) for places in first]
        count = len(layout.cells)
        rest = shared + shared_facets + own_facets
        # As in CellwiseCondensation, for each of the two eliminations.
        self._own_forward = np.empty((count, len(numbers), own + rest, own))
        self._own_back = np.empty((count, len(numbers), own, rest))
        self._forward = np.empty((count, shared + layout.facet_width, shared))
        self._back = np.empty((count, shared, layout.facet_width))
        # The block of S from the shared unknowns to each group's.
        self._lower = np.empty((count, len(numbers) * own_facets, shared_facets))
        systems = [FacetSystem(facet_matrix(layout, len(block)), len(block), prefix) for block in self._in_block]
        super().__init__(layout, systems)

    def factorise(self, units: np.ndarray) -> bool:
        layout = self._layout
        row_sizes = layout.summed_on_facets(self._condense(units[layout.local_components])).reshape(-1, layout.block)
        is_regular = everywhere(layout.comm, np.isfinite(row_sizes).all() and row_sizes.all())
        facet_units = self._facet_units(units).reshape(-1, layout.block)
        for system, block in zip(self.systems, self._in_block, strict=True):
            system.matrix.assemble(None if is_regular else PETSc.Mat.AssemblyType.FLUSH)
            if is_regular:
                system.factorise(row_sizes[:, block], facet_units[:, block])
        return is_regular

    def apply(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        layout = self._layout
        _, shared, _, _ = self._sizes
        cell_rhs, facet_rhs = layout.split(rhs)
        cell_solution, facet_solution = layout.split(solution)

        eliminated = times(self._own_forward, cell_rhs[:, self._own])
        own_values, to_shared, to_facets, to_own_facets = np.split(eliminated, np.cumsum(self._sizes[:3]), axis=2)
        eliminated = times(self._forward, cell_rhs[:, self._shared] - to_shared.sum(axis=1))
        shared_values, on_facets = np.hsplit(eliminated, [shared])
        on_facets[:, self._shared_facets] += to_facets.sum(axis=1)
        on_facets[:, self._own_facets] += to_own_facets
        self._sweep(facet_rhs - layout.summed_on_facets(on_facets), facet_solution)

        around = layout.around_cells(facet_solution)
        shared_values = shared_values - times(self._back, around)
        cell_solution[:, self._shared] = shared_values
        cell_solution[:, self._own] = own_values - times(self._own_back, self._beside_own(shared_values, around))

    def apply_transposed(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        layout = self._layout
        _, shared, shared_facets, _ = self._sizes
        cell_rhs, facet_rhs = layout.split(rhs)
        cell_solution, facet_solution = layout.split(solution)

        own_rhs = cell_rhs[:, self._own]
        eliminated = transposed_times(self._own_back, own_rhs)
        to_shared, to_facets, to_own_facets = np.split(eliminated, [shared, shared + shared_facets], axis=2)
        shared_rhs = cell_rhs[:, self._shared] - to_shared.sum(axis=1)
        on_facets = transposed_times(self._back, shared_rhs)
        on_facets[:, self._shared_facets] += to_facets.sum(axis=1)
        on_facets[:, self._own_facets] += to_own_facets
        self._sweep_back(facet_rhs - layout.summed_on_facets(on_facets), facet_solution)

        around = layout.around_cells(facet_solution)
        shared_values = transposed_times(self._forward, np.hstack([shared_rhs, -around]))
        both = np.concatenate([own_rhs, -self._beside_own(shared_values, around)], axis=2)
        cell_solution[:, self._shared] = shared_values
        cell_solution[:, self._own] = transposed_times(self._own_forward, both)

    def _beside_own(self, shared_values: np.ndarray, around: np.ndarray) -> np.ndarray:
        """Return the other unknowns that each group's own meet, as an array (cell, group, unknown)."""
        _, shared, shared_facets, _ = self._sizes
        rest = np.empty(self._own_back[:, :, 0].shape)
        rest[..., :shared] = shared_values[:, None]
        rest[..., shared : shared + shared_facets] = around[:, None, self._shared_facets]
        rest[..., shared + shared_facets :] = around[:, self._own_facets]
        return rest

    def _sweep_back(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        layout = self._layout
        rhs = rhs.reshape(-1, layout.block)
        by_facet = solution.reshape(-1, layout.block)
        shared, *blocks = self._in_block
        for system, block in zip(self.systems[1:], blocks, strict=True):
            by_facet[:, block] = system.solve_transposed(rhs[:, block])
        coupling = np.zeros((len(layout.cells), layout.facet_width))
        around = layout.around_cells(solution)[:, self._own_facets.ravel()]
        coupling[:, self._shared_facets] = transposed_times(self._lower, around)
        rhs = rhs - layout.summed_on_facets(coupling).reshape(rhs.shape)
        by_facet[:, shared] = self.systems[0].solve_transposed(rhs[:, shared])

    def _sweep(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        layout = self._layout
        rhs = rhs.reshape(-1, layout.block)
        by_facet = solution.reshape(-1, layout.block)
        shared, *blocks = self._in_block
        by_facet[:, shared] = self.systems[0].solve(rhs[:, shared])
        coupling = np.zeros((len(layout.cells), layout.facet_width))
        around = layout.around_cells(solution)[:, self._shared_facets]
        coupling[:, self._own_facets.ravel()] = times(self._lower, around)
        rhs = rhs - layout.summed_on_facets(coupling).reshape(rhs.shape)
        for system, block in zip(self.systems[1:], blocks, strict=True):
            by_facet[:, block] = system.solve(rhs[:, block])

    def _condense(self, units: np.ndarray) -> np.ndarray:
        """Return the sizes of the rows that each cell adds. They are not finite if a cell's matrix is singular."""
        layout = self._layout
        row_sizes = np.empty((len(layout.cells), layout.facet_width))
        for system in self.systems:
            system.matrix.zeroEntries()
        reduced = []
        try:
            with np.errstate(all="ignore"):
                for cells, group, matrices in self._form.cell_matrices():
                    reduced.append(self._eliminate_own(cells, group, matrices, units))
                    if len(reduced) == layout.group_count:
                        self._eliminate_shared(cells, np.stack(reduced, axis=1), units, row_sizes[cells])
                        reduced = []
        except np.linalg.LinAlgError:
            row_sizes[:] = np.nan
        return row_sizes

    def _eliminate_own(self, cells: slice, group: int, matrices: np.ndarray, units: np.ndarray) -> np.ndarray:
        """Return what this group adds to the matrix of the other unknowns."""
        own, shared, shared_facets, _ = self._sizes
        ordered = matrices.take(self._order, axis=1).take(self._order, axis=2)
        ordered[:, own : own + shared + shared_facets] /= self._layout.group_count
        inverse = self._own_forward[cells, group, :own] = inverted(ordered[:, :own, :own], units[self._own[group]])
        self._own_forward[cells, group, own:] = ordered[:, own:, :own] @ inverse
        back = self._own_back[cells, group] = inverse @ ordered[:, :own, own:]
        return ordered[:, own:, own:] - ordered[:, own:, :own] @ back

    def _eliminate_shared(self, cells: slice, reduced: np.ndarray, units: np.ndarray, row_sizes: np.ndarray) -> None:
        """``reduced`` is an array (cell, group, row, column)."""
        layout = self._layout
        _, n, shared_facets, _ = self._sizes
        end = n + shared_facets
        common = reduced[:, :, :end, :end].sum(axis=1)
        inverse = inverted(common[:, :n, :n], units[self._shared])
        C = common[:, n:, :n]
        own_C = reduced[:, :, end:, :n]
        back = inverse @ common[:, :n, n:]
        own_back = inverse[:, None] @ reduced[:, :, :n, end:]

        forward = self._forward[cells]
        forward[:, :n] = inverse
        forward[:, n + self._shared_facets] = C @ inverse
        forward[:, n + self._own_facets] = own_C @ inverse[:, None]
        self._back[cells][:, :, self._shared_facets] = back
        self._back[cells][:, :, self._own_facets] = own_back.swapaxes(1, 2)
        lower = reduced[:, :, end:, n:end] - own_C @ back[:, None]
        self._lower[cells] = lower.reshape(len(lower), -1, shared_facets)

        diagonal = [common[:, n:, n:] - C @ back, *(reduced[:, :, end:, end:] - own_C @ own_back).swapaxes(0, 1)]
        facets = layout.facets[cells]
        for system, S, places in zip(self.systems, diagonal, [self._shared_facets, *self._own_facets], strict=True):
            row_sizes[:, places] = np.abs(S) @ units[layout.cell_width + places]
            system.matrix.setValuesBlockedRCV(facets, facets, S.reshape(len(S), -1), addv=True)
