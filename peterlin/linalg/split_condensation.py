"""Static condensation whose time and memory grow only linearly with the number of groups of unknowns."""

import numpy as np

from peterlin.assembly.cellwise import CellwiseForm
from peterlin.linalg.cellwise_condensation import CellMatrixCondensation
from peterlin.linalg.multifrontal.dense import CellMatrices, Elimination, Precision
from peterlin.mesh.events import logged


class SplitCondensation(CellMatrixCondensation):
    """An inexact condensation for a layout with groups, with block Gauss–Seidel on the facets.

    In a cell, each group's own unknowns are eliminated first, and then the shared ones. That is exact.

    On the facets there is one factorisation for the shared unknowns, and one for each group. One Gauss–Seidel sweep
    applies them, the shared one first. It drops the groups' effect on the shared unknowns and on each other.
    """

    is_exact = False

    def __init__(self, form: CellwiseForm, prefix: str) -> None:
        layout = form.layout
        groups = layout.local_groups
        inside = np.arange(layout.width) < layout.cell_width
        numbers = range(1, layout.group_count + 1)
        # Indices into a cell's unknowns: a vector for the shared ones, and an array (group, index) for the groups' own.
        self._shared = np.flatnonzero(inside & (groups == 0))
        self._own = np.array([np.flatnonzero(inside & (groups == number)) for number in numbers])
        on_facets = groups[layout.cell_width :]
        self._shared_facets = np.flatnonzero(on_facets == 0)
        self._own_facets = np.array([np.flatnonzero(on_facets == number) for number in numbers])
        blocks = [np.flatnonzero(on_facets[: layout.block] == number) for number in (0, *numbers)]

        # The form's cell matrices are put in the order: own, shared, shared on the facets, own on the facets.
        first = [
            self._own[0],
            self._shared,
            *(layout.cell_width + p for p in (self._shared_facets, self._own_facets[0])),
        ]
        self._order = np.searchsorted(layout.places[0], np.concatenate(first))
        self._sizes = [len(places) for places in first]
        super().__init__(form, prefix, blocks)

    @logged("precondition")
    def apply(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        layout = self._layout
        _, shared, _, _ = self._sizes
        cell_rhs, facet_rhs = layout.split(rhs)
        cell_solution, facet_solution = layout.split(solution)

        eliminated = [group.forward(cell_rhs[:, own]) for group, own in zip(self._groups, self._own, strict=True)]
        to_shared, to_facets = self._joined([passed for _, passed in eliminated])
        shared_values, on_facets = np.hsplit(self._forward.times(cell_rhs[:, self._shared] - to_shared), [shared])
        self._gauss_seidel(facet_rhs - layout.summed_on_facets(on_facets + to_facets), facet_solution)

        around = layout.around_cells(facet_solution)
        shared_values = shared_values - self._back.times(around)
        cell_solution[:, self._shared] = shared_values
        for number, (own_values, _) in enumerate(eliminated):
            others = self._coupled_to(number, shared_values, around)
            cell_solution[:, self._own[number]] = own_values - self._groups[number].back(others)

    def apply_transposed(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        layout = self._layout
        cell_rhs, facet_rhs = layout.split(rhs)
        cell_solution, facet_solution = layout.split(solution)

        own_rhs = [cell_rhs[:, own] for own in self._own]
        to_shared, to_facets = self._joined(list(map(Elimination.back_transposed, self._groups, own_rhs)))
        shared_rhs = cell_rhs[:, self._shared] - to_shared
        on_facets = self._back.times(shared_rhs, transposed=True) + to_facets
        self._gauss_seidel(facet_rhs - layout.summed_on_facets(on_facets), facet_solution, transposed=True)

        around = layout.around_cells(facet_solution)
        shared_values = self._forward.times(np.hstack([shared_rhs, -around]), transposed=True)
        cell_solution[:, self._shared] = shared_values
        for number, group in enumerate(self._groups):
            others = self._coupled_to(number, shared_values, around)
            cell_solution[:, self._own[number]] = group.forward_transposed(own_rhs[number], others)

    def _allocate(self, precision: Precision) -> None:
        super()._allocate(precision)
        layout = self._layout
        # A shared equation is the mean of the groups' versions of it.
        weights = np.repeat([1, 1 / layout.group_count, 1 / layout.group_count, 1], self._sizes)
        self._groups = [Elimination(len(layout.cells), len(own), self._order, precision, weights) for own in self._own]
        _, shared, shared_facets, _ = self._sizes
        count = len(layout.cells)
        # For the second elimination: A⁻¹ on top of C A⁻¹, and A⁻¹ B.
        self._forward = CellMatrices(count, (shared + layout.facet_width, shared), precision)
        self._back = CellMatrices(count, (shared, layout.facet_width), precision)
        # The block of S from the shared unknowns to each group's.
        self._lower = CellMatrices(count, (self._own_facets.size, shared_facets), precision)

    def _joined(self, passed: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return what the groups' eliminations have ``passed`` to each cell's shared unknowns, and to its facets."""
        _, shared, shared_facets, _ = self._sizes
        to_shared, to_shared_facets, to_own = np.split(
            np.stack(passed, axis=1), [shared, shared + shared_facets], axis=2
        )
        to_facets = np.empty((len(to_shared), self._layout.facet_width))
        to_facets[:, self._shared_facets] = to_shared_facets.sum(axis=1)
        to_facets[:, self._own_facets] = to_own
        return to_shared.sum(axis=1), to_facets

    def _coupled_to(self, group: int, shared_values: np.ndarray, around: np.ndarray) -> np.ndarray:
        """Return the values of the other unknowns that a group's own are coupled to."""
        return np.hstack([shared_values, around[:, self._shared_facets], around[:, self._own_facets[group]]])

    def _gauss_seidel(self, rhs: np.ndarray, solution: np.ndarray, *, transposed: bool = False) -> None:
        """Solve on the facets for the shared unknowns and then for the groups'. The transpose goes the other way."""
        layout = self._layout
        by_facet = solution.reshape(-1, layout.block)
        stages = [(slice(1), self._shared_facets), (slice(1, None), self._own_facets.ravel())]
        (first, source), (second, target) = stages[::-1] if transposed else stages

        def solve(chosen: slice, values: np.ndarray) -> None:
            for system, block in zip(self.systems[chosen], self._blocks[chosen], strict=True):
                by_facet[:, block] = system.solve(values.reshape(by_facet.shape)[:, block], transposed=transposed)

        solve(first, rhs)
        coupling = np.zeros((len(layout.cells), layout.facet_width))
        around = layout.around_cells(solution)[:, source]
        coupling[:, target] = self._lower.times(around, transposed=transposed)
        solve(second, rhs - layout.summed_on_facets(coupling))

    def _condense(self, units: np.ndarray) -> None:
        layout = self._layout
        reduced = []
        for cells, group, matrices in self._form.cell_matrices():
            reduced.append(self._groups[group].eliminate(cells, matrices, units[layout.places[group]]))
            if len(reduced) == layout.group_count:
                self._eliminate_shared(cells, np.stack(reduced, axis=1), units)
                reduced = []

    def _eliminate_shared(self, cells: slice, reduced: np.ndarray, units: np.ndarray) -> None:
        """Eliminate the shared unknowns from the groups' Schur complements ``reduced`` (cell, group, row, column)."""
        _, n, shared_facets, _ = self._sizes
        end = n + shared_facets
        common = reduced[:, :, :end, :end].sum(axis=1)
        # The rows are equilibrated, so that no pivot depends on the units.
        rows = np.abs(common[:, :n, :n]) @ units[self._shared]
        inverse = np.linalg.inv(common[:, :n, :n] / rows[..., None]) / rows[:, None]
        C = common[:, n:, :n]
        own_C = reduced[:, :, end:, :n]
        back = inverse @ common[:, :n, n:]
        own_back = inverse[:, None] @ reduced[:, :, :n, end:]

        facet_units = units[self._layout.cell_width :]
        forward = np.empty((len(reduced), n + len(facet_units), n))
        forward[:, :n] = inverse
        forward[:, n + self._shared_facets] = C @ inverse
        forward[:, n + self._own_facets] = own_C @ inverse[:, None]
        self._forward.store(cells, forward, rows)
        whole_back = np.empty((len(reduced), n, len(facet_units)))
        whole_back[:, :, self._shared_facets] = back
        whole_back[:, :, self._own_facets] = own_back.swapaxes(1, 2)
        self._back.store(cells, whole_back, facet_units)
        lower = reduced[:, :, end:, n:end] - own_C @ back[:, None]
        self._lower.store(cells, lower.reshape(len(lower), -1, shared_facets), facet_units[self._shared_facets])

        diagonal = [common[:, n:, n:] - C @ back, *(reduced[:, :, end:, end:] - own_C @ own_back).swapaxes(0, 1)]
        for system, matrices in zip(self.systems, diagonal, strict=True):
            system.add(cells, matrices)
