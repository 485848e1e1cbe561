"""The nodes of the facet unknowns, and integrals of values at them."""

import firedrake as fd
import numpy as np

from peterlin.base.components import Components
from peterlin.mesh.sampling import node_points, reference_mass, set_cell_values
from peterlin.mesh.tags import Tags


class FacetNodes:
    """This rank's nodes have ``positions`` and ``normals`` (node, coordinate), and lie on the numbered ``facets``.

    The nodes of a trace space are each facet's Gauss points, so on its chord its mass matrix is diagonal, and is the
    ``weights``. ``areas`` are the same for the true surface.
    """

    def __init__(self, tags: Tags, degree: int) -> None:
        geometry = tags.geometry
        self._tags = tags
        self.facet_count = tags.space.node_set.size
        components = Components(position=geometry.dimension, normal=geometry.dimension, weight=1, area=1, facet=1)
        nodal = fd.Function(fd.VectorFunctionSpace(geometry.mesh, "HDiv Trace", degree, dim=components.width))
        shares = np.diag(reference_mass(nodal.function_space())).reshape(geometry.facets_per_cell, -1, 1)
        frames = geometry.cells.frames(node_points(nodal.function_space()))
        by_node = components.pack(
            position=frames.positions,
            normal=frames.normals,
            weight=shares * geometry.cells.facet_sizes[..., None, None],
            area=shares * (frames.lengths * geometry.depths(frames.positions))[..., None],
            facet=tags.space.cell_node_map().values[..., None, None],
        )
        set_cell_values(nodal, by_node.reshape(len(by_node), shares.size, components.width))
        values = nodal.dat.data_ro.copy()
        self.positions = components.of(values, "position")
        self.normals = components.of(values, "normal")
        self.weights = components.of(values, "weight").ravel()
        self.areas = components.of(values, "area").ravel()
        self.facets = components.of(values, "facet").ravel().astype(int)

    def of_tag(self, tag: int) -> np.ndarray:
        return np.flatnonzero((self._tags.facets([tag]) & ~self._tags.on_axis)[self.facets])

    def by_facet(self, values: np.ndarray) -> np.ndarray:
        """Sum ``values``, one for each node, over each of this rank's facets."""
        return np.bincount(self.facets, values, self.facet_count)

    def fluxes(self, u: np.ndarray) -> np.ndarray:
        """Return the flux of ``u`` (node, component) out through each node's share of its facet."""
        return self.areas * (u[:, : self.normals.shape[1]] * self.normals).sum(axis=1)

    def total_speed(self, u: np.ndarray) -> float:
        """Return ∫ |u| over the facets of all ranks. That is what a flux is measured against."""
        return float(self._tags.geometry.comm.allreduce(self.areas @ np.hypot.reduce(u, axis=1)))
