"""What the fluid does to a boundary, point by point along it."""

import numpy as np
import pandas as pd

from peterlin.discretisation.scheme import Scheme
from peterlin.flow.observer import Observer
from peterlin.mesh.cells import facet_ends, facet_normals, positions
from peterlin.mesh.checks import cell_vertices
from peterlin.mesh.locating import search_tree


def boundary_table(scheme: Scheme, observer: Observer, tags: list[int]) -> pd.DataFrame:
    """A row for each quadrature point of ``Scheme.forces``, in order along the boundary with the fluid on the left."""
    mesh, (points, _), (cells, values, weights) = scheme.problem.mesh, scheme.boundary_rule, scheme.on_boundaries()
    vertices, chosen = cell_vertices(mesh)[cells], scheme.problem.tags.of_cells(scheme.problem.tags.facets(tags))[cells]
    where = positions(vertices, points).reshape(*weights.shape, 2)
    stress = observer.fields(points)["stress"][cells].reshape(*weights.shape, 2, 2)
    local = facet_ends(vertices), facet_normals(vertices)[0], where, weights, values, stress
    ends, normals, where, weights, values, stress = (np.concatenate(mesh.comm.allgather(a[chosen])) for a in local)

    tangents = normals[:, ::-1] * [-1, 1]
    backwards = ((ends[:, 1] - ends[:, 0]) * tangents).sum(axis=1) < 0
    ends[backwards] = ends[backwards, ::-1]
    order, lengths, before = _chained(ends), weights.sum(axis=1), np.empty(len(ends))
    before[order] = np.cumsum(lengths[order]) - lengths[order]
    columns = {
        "s": before[:, None] + np.linalg.norm(where - ends[:, :1], axis=2),
        "x": where[..., 0],
        "y": where[..., 1],
        "p": values[..., 2],
        "shear_stress": np.einsum("fqx,fx->fq", values[..., :2], tangents),
        **{f"stress{i + 1}{j + 1}": stress[..., i, j] for i, j in ((0, 0), (0, 1), (1, 1))},
        "traction_x": values[..., 0],
        "traction_y": values[..., 1],
        "weight": weights,
    }
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()}).sort_values("s", ignore_index=True)


def _chained(ends: np.ndarray) -> list[int]:
    """The facets end to end: open curves from their beginnings, and then loops from their leftmost vertices."""
    vectors = ends[:, 1] - ends[:, 0]
    near = search_tree(ends[:, 0]).query_ball_point(ends[:, 1], 1e-6 * np.linalg.norm(vectors, axis=1))
    # Along a plate two facets begin at each vertex. The one to follow is that which goes on.
    following = [found[np.argmax(vectors[found] @ vectors[i])] if found else -1 for i, found in enumerate(near)]
    order: dict[int, None] = {}
    for first in np.lexsort([*ends[:, 0].T[::-1], np.isin(np.arange(len(ends)), following)]).tolist():
        facet = first
        while facet >= 0 and facet not in order:
            order[facet], facet = None, following[facet]
    return list(order)
