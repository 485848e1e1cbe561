"""What the fluid does to the tagged curves of the mesh."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from ufl import as_vector
from ufl.core.expr import Expr

from peterlin.algebra.tabulation import Sampler
from peterlin.base.components import Components
from peterlin.mesh.axis import AROUND
from peterlin.mesh.cells import quarter_turn
from peterlin.mesh.sampling import facet_rule
from peterlin.mesh.tags import Tags
from peterlin.model.fluids.material import Material


class FacetFields(NamedTuple):
    """On a cell's facets: the ``flux`` −(ηs∇u − pI + σ)n as the scheme has it, the pressure, and the velocity.

    ``inner_u`` is the cell's own velocity.
    """

    flux: Expr
    p: Expr
    u: Expr
    inner_u: Expr


class Readings(NamedTuple):
    """What instruments read on one tagged curve. The torque is about the origin or the axis.

    Older checkpoints have the force alone.
    """

    force_x: float = math.nan
    force_y: float = math.nan
    torque: float = math.nan
    flow_rate: float = math.nan
    mean_pressure: float = math.nan


class Tractions:
    """``cells`` touch a tagged curve. ``points`` lie on their facets, where they have the ``frames``.

    ``lengths`` and ``weights`` (cell, facet, point) integrate along a curve, and over the surface that it stands for.
    ``select`` makes the ``fields`` those of one mode.
    """

    def __init__(
        self, tags: Tags, degree: int, fields: FacetFields, law: Material, select: Callable[[int], None]
    ) -> None:
        geometry = tags.geometry
        self._tags = tags
        self._geometry = geometry
        self._law = law
        self._select = select
        self.cells = np.flatnonzero(tags.of_cells(tags.facets(tags.known)).any(axis=1))
        self.points, means = facet_rule(geometry.facet_degree(degree))
        self.frames = geometry.cells[self.cells].frames(self.points)
        self.lengths = self.frames.lengths * means.reshape(geometry.facets_per_cell, -1)
        self.weights = self.lengths * geometry.depths(self.frames.positions)
        self._with_area = [tag for tag in tags.known if tags.any(tags.facets([tag]) & ~tags.on_axis)]
        size = geometry.components
        self._components = Components(flux=size, p=1, u=size, inner_u=size)
        vectors = {name: list(getattr(fields, name))[:size] for name in ("flux", "u", "inner_u")}
        entries = self._components.pack_entries(p=[fields.p], **vectors)
        self._sampler = Sampler(as_vector(entries), geometry, self.cells, self.points)

    def values(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the traction (cell, facet, point, component), with the symmetric gradient, the pressure, and u·n."""
        components = self._components
        by_mode = []
        for number in range(self._law.mode_count):
            self._select(number)
            by_mode.append(self._sampler())
        values = np.mean(by_mode, axis=0).reshape(*self.weights.shape, components.width)
        transposed = self._geometry.transposed_gradient(components.of(values, "u"), self.frames)
        traction = components.of(values, "flux") - float(self._law.viscosity) * transposed
        outwards = (components.of(values, "inner_u")[..., :AROUND] * self.frames.normals).sum(axis=3)
        return traction, components.of(values, "p").squeeze(-1), outwards

    def facets_of(self, tags: list[int]) -> np.ndarray:
        """Return the mask (cell, facet) of these curves."""
        return self._tags.of_cells(self._tags.facets(tags))[self.cells]

    def area(self, tag: int) -> float:
        """Return what a mean over this curve is weighted by."""
        return float(self._total(self._mean_weights(tag), tag))

    def readings(self) -> dict[int, Readings]:
        traction, p, outwards = self.values()
        force = traction[..., :AROUND].copy()
        positions = self.frames.positions
        radial = self._geometry.radial
        if radial is None:
            torque = (quarter_turn(positions) * force).sum(axis=3)
        else:
            # Around the axis, radial forces cancel.
            force[..., radial] = 0
            torque = positions[..., radial] * traction[..., AROUND:].sum(axis=3)
        densities = np.concatenate([force, torque[..., None], outwards[..., None]], axis=3)
        readings = {}
        for tag in self._tags.known:
            totals = self._total(self.weights[..., None] * densities, tag).tolist()
            mean_pressure = float(self._total(self._mean_weights(tag) * p, tag)) / self.area(tag)
            readings[tag] = Readings._make([*totals, mean_pressure])
        return readings

    def _mean_weights(self, tag: int) -> np.ndarray:
        """The axis has no area, so there a mean is along it."""
        return self.weights if tag in self._with_area else self.lengths

    def _total(self, values: np.ndarray, tag: int) -> np.ndarray:
        return self._geometry.comm.allreduce(values[self.facets_of([tag])].sum(axis=(0, 1)))
