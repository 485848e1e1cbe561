"""The nodes of the facet unknowns, and the fluxes that values at them carry."""

import firedrake as fd
import numpy as np

from peterlin.base.components import Components
from peterlin.mesh.sampling import reference_mass, set_cell_values
from peterlin.mesh.tags import Tags


class FacetNodes:
    """This rank's nodes have ``normals`` (node, coordinate) and ``weights``, and lie on the ``facets`` of that number.

    The nodes of a trace space are each facet's Gauss points, so its mass matrix is diagonal, and is those weights.
    """

    def __init__(self, tags: Tags, degree: int) -> None:
        geometry = tags.geometry
        self._tags = tags
        self.facet_count = tags.space.node_set.size
        components = Components(normal=geometry.dimension, weight=1, facet=1)
        nodal = fd.Function(fd.VectorFunctionSpace(geometry.mesh, "HDiv Trace", degree, dim=components.width))
        shares = np.diag(reference_mass(nodal.function_space()))
        by_facet = components.pack(
            normal=geometry.cells.normals,
            weight=geometry.cells.facet_sizes[..., None],
            facet=tags.space.cell_node_map().values[..., None],
        )
        by_node = by_facet.repeat(len(shares) // geometry.facets_per_cell, axis=1)
        components.of(by_node, "weight")[:] *= shares[:, None]
        set_cell_values(nodal, by_node)
        self.normals = components.of(nodal.dat.data_ro, "normal").copy()
        self.weights = components.of(nodal.dat.data_ro, "weight").flatten()
        self.facets = components.of(nodal.dat.data_ro, "facet").flatten().astype(int)

    def of_tag(self, tag: int) -> np.ndarray:
        return np.flatnonzero(self._tags.facets([tag])[self.facets])

    def integrals(self, values: np.ndarray | float) -> np.ndarray:
        """Integrate ``values``, one for each node, over each of this rank's facets."""
        return np.bincount(self.facets, self.weights * values, self.facet_count)

    def fluxes(self, u: np.ndarray) -> np.ndarray:
        """Return the flux of ``u`` (node, coordinate) out through each of this rank's facets."""
        return self.integrals((u * self.normals).sum(axis=1))

    def total_speed(self, u: np.ndarray) -> float:
        """Return ∫ |u| over the facets of all ranks. That is what a flux is measured against."""
        return float(self._tags.geometry.comm.allreduce(self.weights @ np.linalg.norm(u, axis=1)))
