"""The symbolic phase of the multifrontal LU: a rank's elimination order and its fronts (Duff and Reid, 1983)."""

import firedrake as fd
import numpy as np
import petsctools
from firedrake.petsc import PETSc
from scipy.sparse import coo_array, csr_array

from peterlin.assembly.layout import Layout
from peterlin.base.runtime import gathered

# For each front, its pivots and the facets that are eliminated later.
Fronts = list[tuple[list[int], list[int]]]


class Dissection:
    """The elimination tree of this rank's facets, which it numbers in elimination order. Shared facets come last.

    A front consists of its pivots, which are eliminated together, and all later facets that they are coupled to. The
    last front holds the facets shared with other ranks, and all ranks eliminate it together.

    facets      the numbers of each cell's facets
    owned       the numbers of the facets that this rank owns in a vector
    shared      for each facet of the last front, its index among the ``shared_count`` of all ranks
    fronts      a row for each: its first entry in ``members``, its pivots, its size, its first block of ``stored``,
                and the parent front, which takes its Schur complement
    members     the facets of all fronts in a row; ``in_parent`` has the index of each in the parent front
    where       for each pair of a cell's facets: the front, the row and the column of their block
    """

    def __init__(self, layout: Layout) -> None:
        numbers, local, uses = np.unique(layout.facets, return_inverse=True, return_counts=True)
        local = local.reshape(layout.facets.shape)
        self.count = count = len(numbers)
        is_shared = uses == 1
        is_shared[local[layout.geometry.is_exterior[layout.cells]]] = False
        all_shared = np.unique(gathered(layout.comm, numbers[is_shared]))
        self.shared_count = len(all_shared)
        self.shared = np.searchsorted(all_shared, numbers[is_shared])

        incidence = coo_array(
            (np.ones(local.size), (np.indices(local.shape)[0].ravel(), local.ravel())), (len(local), count)
        )
        graph = (incidence.T @ incidence).tocsr()
        order, fronts = _best_order(graph, is_shared)
        renumbered = np.argsort(order)
        self.facets = renumbered[local]
        first, end = (bound // layout.block for bound in layout.facet_vector.owner_range)
        self.owned = renumbered[np.searchsorted(numbers, np.arange(first, end))]

        self._tabulate(fronts)

    def _tabulate(self, fronts: Fronts) -> None:
        pivots = np.array([len(own) for own, _ in fronts])
        sizes = pivots + [len(later) for _, later in fronts]
        self.members = np.array([facet for own, later in fronts for facet in own + later], dtype=np.int64)
        firsts = np.cumsum(sizes) - sizes
        numbers = np.arange(len(fronts))
        front_of = np.empty(self.count, dtype=np.int64)
        front_of[[facet for own, _ in fronts for facet in own]] = numbers.repeat(pivots)
        parents = np.array([front_of[later[0]] if later else numbers[-1] for _, later in fronts])
        blocks = pivots * (2 * sizes - pivots)
        self.stored = int(blocks.sum())
        self.fronts = np.column_stack([firsts, pivots, sizes, np.cumsum(blocks) - blocks, parents]).astype(np.int64)
        self.largest = int(sizes.max())

        # The members of each front are sorted, so these keys are too.
        keys = numbers.repeat(sizes) * self.count + self.members

        def places(front: np.ndarray, facet: np.ndarray) -> np.ndarray:
            return np.searchsorted(keys, front * self.count + facet) - firsts[front]

        self.in_parent = places(parents.repeat(sizes), self.members)
        rows, columns = np.broadcast_arrays(self.facets[:, :, None], self.facets[:, None])
        front = front_of[np.minimum(rows, columns)]
        self.where = np.stack([front, places(front, rows), places(front, columns)], axis=3)


def _best_order(graph: csr_array, is_shared: np.ndarray) -> tuple[np.ndarray, Fronts]:
    """Return the ordering with less fill: minimum degree on small or slender meshes, else nested dissection."""
    inner = np.flatnonzero(~is_shared)
    candidates = []
    for own in _orders(graph[inner][:, inner]):
        order = np.concatenate([inner[own], np.flatnonzero(is_shared)])
        candidates.append((order, _fronts(graph[order][:, order], len(inner))))
    return min(candidates, key=lambda found: sum(len(own) * (len(own) + 2 * len(later)) for own, later in found[1]))


def _orders(graph: csr_array) -> list[np.ndarray]:
    if graph.shape[0] < 3:
        return [np.arange(graph.shape[0])]
    graph.sort_indices()
    pattern = graph.indptr.astype(PETSc.IntType), graph.indices.astype(PETSc.IntType), graph.data
    matrix = PETSc.Mat().createAIJ(graph.shape, csr=pattern, comm=fd.COMM_SELF)
    packages = petsctools.get_external_packages()
    names = "amd" if "amd" in packages else "qmd", "metisnd" if "metis" in packages else "nd"
    return [matrix.getOrdering(name)[0].indices.copy() for name in names]


def _fronts(graph: csr_array, inner: int) -> Fronts:
    """Return the fronts. A facet joins the front of a child if that adds no fill, which makes supernodes."""
    starts = graph.indptr.tolist()
    neighbours = graph.indices.tolist()
    # Each front is keyed by its last pivot so far.
    fronts: dict[int, tuple[list[int], set[int]]] = {}
    children: list[list[int]] = [[] for _ in range(graph.shape[0])]
    for facet in range(inner):
        later = {other for other in neighbours[starts[facet] : starts[facet + 1]] if other > facet}
        later = later.union(*(fronts[child][1] for child in children[facet])) - {facet}
        alike = next((child for child in children[facet] if len(fronts[child][1]) == len(later) + 1), None)
        fronts[facet] = [*(fronts.pop(alike)[0] if alike is not None else []), facet], later
        if later:
            children[min(later)].append(facet)
    return [*((own, sorted(later)) for own, later in fronts.values()), (list(range(inner, graph.shape[0])), [])]
