"""The quadrature table from a kernel's outputs at all points to a cell's vector, or to its flattened matrix."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array

from peterlin.assembly.tabulation import Jet, ReferencePoints
from peterlin.pointwise.kernel import SparseTable


def collecting_table(
    outputs: list[tuple[Jet, ...]], points: ReferencePoints, weights: np.ndarray, width: int
) -> SparseTable:
    """Return the table. Each of ``outputs`` lists the one or two jets whose basis functions that output multiplies.

    A matrix's table has millions of entries. So it is built in blocks, one for each pair of components, and blocks with
    the same basis functions are computed once.
    """
    blocks = defaultdict(list)
    for number, jets in enumerate(outputs):
        blocks[tuple(jet.component for jet in jets)].append(number)
    made: dict[tuple, csr_array] = {}
    rows, lengths, columns, entries = [], [], [], []
    for numbers in blocks.values():
        tabulated = [[points.tabulate(jet) for jet in outputs[number]] for number in numbers]
        bases = [[table for table, _ in own] for own in tabulated]
        key = tuple(id(table) for own in bases for table in own)
        if key not in made:
            made[key] = csr_array(np.hstack([_products(own, weights) for own in bases]))
        block = made[key]
        places = np.ix_(*(places for _, places in tabulated[0]))
        rows.append(np.ravel_multi_index(places, [width] * len(places)).ravel())
        lengths.append(np.diff(block.indptr))
        among_outputs = np.add.outer(numbers, len(outputs) * np.arange(len(points))).astype(np.intc)
        columns.append(among_outputs.take(block.indices))
        entries.append(block.data)
    starts = np.cumsum(np.concatenate([[0], *lengths]), dtype=np.intc)
    table = csr_array((np.concatenate(entries), np.concatenate(columns), starts))
    # In the order of the result, so that it is written a cache line at a time.
    all_rows = np.concatenate(rows)
    order = np.argsort(all_rows)
    order = order[np.diff(starts)[order] > 0]
    return SparseTable(table[order], all_rows[order])


def _products(bases: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """Return an array (product of one function from each basis, point)."""
    products = weights[None]
    for table in bases:
        products = (products[:, None] * table.T).reshape(-1, len(weights))
    return products
