"""The connected pieces of a mesh."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def pieces(count: int, parts: np.ndarray, facets: np.ndarray) -> tuple[int, np.ndarray]:
    """Join those of ``count`` parts that have a facet in common. Return the number of pieces, and each part's piece.

    The two arrays list pairs of a part and one of its facets.
    """
    distinct, columns = np.unique(facets, return_inverse=True)
    incidence = coo_array((np.ones(len(parts)), (parts, columns)), shape=(count, len(distinct)))
    return connected_components(incidence @ incidence.T)
