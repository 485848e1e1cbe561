"""The traction and the stress on a boundary, point by point along it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from peterlin.base.runtime import gathered
from peterlin.flow.observer import Observer
from peterlin.mesh.axis import AZIMUTHAL
from peterlin.mesh.cells import quarter_turn, search_tree
from peterlin.mesh.sampling import gauss_integral


def boundary_table(observer: Observer, tags: list[int]) -> pd.DataFrame:
    """Return a row for each quadrature point of the forces, in order along the boundary with the fluid on the left."""
    discretisation = observer.discretisation
    tractions = discretisation.tractions
    cells = discretisation.geometry.cells[tractions.cells]
    chosen = tractions.facets_of(tags)

    def of_all_facets(values: np.ndarray) -> np.ndarray:
        """Turn an array (cell, facet, ...) into one (facet, ...) of the chosen facets of all ranks."""
        return gathered(discretisation.geometry.comm, values[chosen])

    def by_facet(values: np.ndarray) -> np.ndarray:
        """Turn an array (cell, point, component) into one (cell, facet, point, component)."""
        return values.reshape(*tractions.weights.shape, values.shape[-1])

    active = discretisation.law.active_components
    traction, p, _ = map(of_all_facets, tractions.values())
    stress = of_all_facets(by_facet(active.pack(observer.outputs(tractions.points)["stress"][tractions.cells])))
    tangents = quarter_turn(of_all_facets(tractions.frames.normals))
    ends = of_all_facets(cells.facet_ends)
    backwards = of_all_facets((cells.facet_vectors * quarter_turn(cells.normals)).sum(axis=2) < 0)
    ends[backwards] = ends[backwards, ::-1]

    order = _chained(ends)
    lengths = of_all_facets(tractions.lengths).sum(axis=1)
    within = of_all_facets(tractions.frames.lengths) @ gauss_integral(p.shape[1]).T
    within[backwards] = lengths[backwards, None] - within[backwards]
    before = np.empty(len(ends))
    before[order] = np.cumsum(lengths[order]) - lengths[order]
    columns = {
        "s": before[:, None] + within,
        **_named("", "xy", of_all_facets(tractions.frames.positions)),
        "p": p,
        "shear_stress": (traction[..., :AZIMUTHAL] * tangents).sum(axis=2),
        **_named("stress", active.labels, stress),
        **_named(
            "traction_", ["x", "y", "z" if discretisation.problem.duct else "swirl"][: traction.shape[2]], traction
        ),
        **{name: of_all_facets(values) for name, values in tractions.thermal_values().items()},
        "weight": of_all_facets(tractions.weights),
    }
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()}).sort_values("s", ignore_index=True)


def _named(prefix: str, labels: Sequence[str], values: np.ndarray) -> dict[str, np.ndarray]:
    """Return a column for each component of ``values`` (..., component)."""
    return {prefix + label: column for label, column in zip(labels, np.moveaxis(values, -1, 0), strict=True)}


def _chained(ends: np.ndarray) -> list[int]:
    """Return the facets end to end: open curves from their beginnings, and then loops from their leftmost vertices."""
    vectors = ends[:, 1] - ends[:, 0]
    near = search_tree(ends[:, 0]).query_ball_point(ends[:, 1], 1e-6 * np.linalg.norm(vectors, axis=1))
    # Along a plate two facets begin at each vertex. The one to follow is that which goes on.
    following = [found[np.argmax(vectors[found] @ vectors[i])] if found else -1 for i, found in enumerate(near)]
    order: dict[int, None] = {}
    for first in np.lexsort([*ends[:, 0].T[::-1], np.isin(np.arange(len(ends)), following)]).tolist():
        facet = first
        while facet >= 0 and facet not in order:
            order[facet] = None
            facet = following[facet]
    return list(order)
