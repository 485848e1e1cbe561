"""What the fluid does to the tagged curves of the mesh."""

from typing import NamedTuple

import firedrake as fd
import numpy as np
from ufl import as_vector
from ufl.core.expr import Expr

from peterlin.algebra.tabulation import Sampler
from peterlin.base.components import Components
from peterlin.mesh.sampling import facet_rule
from peterlin.mesh.tags import Tags


class FacetFields(NamedTuple):
    """On a cell's facets: the ``flux`` −(ηs∇u − pI + σ)n as the scheme has it, the pressure, and the velocity."""

    flux: Expr
    p: Expr
    u: Expr


class Tractions:
    """``cells`` touch a tagged curve. ``points`` lie on their facets, with the ``weights`` (cell, facet, point)."""

    def __init__(self, tags: Tags, degree: int, fields: FacetFields, viscosity: fd.Constant) -> None:
        geometry = tags.geometry
        self._tags = tags
        self._viscosity = viscosity
        self.cells = np.flatnonzero(tags.of_cells(tags.facets(tags.known)).any(axis=1))
        self.points, means = facet_rule(3 * degree + 1)
        self.weights = geometry.cells.facet_sizes[self.cells, :, None] * means.reshape(geometry.facets_per_cell, -1)
        self._components = Components(flux=len(fields.flux), p=1, u=len(fields.u))
        entries = self._components.pack_entries(flux=fields.flux, p=[fields.p], u=fields.u)
        self._sampler = Sampler(as_vector(entries), geometry, self.cells, self.points)

    def values(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the traction (cell, facet, point, coordinate), with the symmetric gradient, and the pressure."""
        components = self._components
        values = self._sampler().reshape(*self.weights.shape, components.width)
        transposed = self._tags.geometry.transposed_gradient(components.of(values, "u"), self.cells)
        traction = components.of(values, "flux") - float(self._viscosity) * transposed
        return traction, components.of(values, "p").squeeze(-1)

    def facets_of(self, tags: list[int]) -> np.ndarray:
        """Return the mask (cell, facet) of these curves."""
        return self._tags.of_cells(self._tags.facets(tags))[self.cells]

    def forces(self) -> dict[int, np.ndarray]:
        traction, _ = self.values()
        on_facets = np.einsum("cfq,cfqx->cfx", self.weights, traction)
        comm = self._tags.geometry.comm
        return {tag: comm.allreduce(on_facets[self.facets_of([tag])].sum(axis=0)) for tag in self._tags.known}
