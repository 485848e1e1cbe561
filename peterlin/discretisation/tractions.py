"""Tractions on the tagged curves of the mesh, and their integrals: forces, torques, flow rates and mean pressures."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import firedrake as fd
import numpy as np
from ufl import as_vector
from ufl.core.expr import Expr

from peterlin.assembly.sampler import Sampler
from peterlin.base.components import Components
from peterlin.mesh.axis import AZIMUTHAL
from peterlin.mesh.cells import Frames, quarter_turn
from peterlin.mesh.geometry import cached_until_moved
from peterlin.mesh.sampling import facet_rule
from peterlin.mesh.spatial import THIRD
from peterlin.mesh.tags import Tags
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw


class ThermalFields(NamedTuple):
    """Fields on a cell's facets: the heat that is conducted out, the temperature and its shift factor.

    ``passing`` is the speed at which fluid crosses: outwards on the boundary, and without a sign inside the domain.
    ``carried`` is that times the temperature.
    """

    heat_flux: Expr
    T: Expr
    passing: Expr
    carried: Expr
    shift_factor: Expr


class FacetFields(NamedTuple):
    """Fields on a cell's facets: the ``flux`` −(ηs∇u − pI + σ)n as the scheme has it, the pressure, and the velocity.

    ``inner_u`` is the cell's own velocity. A flux that ``is_symmetric`` has ηs(∇u)ᵀn too.
    """

    flux: Expr
    p: Expr
    u: Expr
    inner_u: Expr
    thermal: ThermalFields | None = None
    is_symmetric: bool = False


class Readings(NamedTuple):
    """The integrals over one tagged curve that instruments read. The torque is about the origin or the axis.

    Older checkpoints have the force alone. The next four are those of ``ThermalFields``, and NaN without heat.
    The last is the force along a duct, and NaN for any other flow.
    """

    force_x: float = math.nan
    force_y: float = math.nan
    torque: float = math.nan
    flow_rate: float = math.nan
    mean_pressure: float = math.nan
    heat_flow: float = math.nan
    area_temperature: float = math.nan
    passing: float = math.nan
    carried: float = math.nan
    force_z: float = math.nan

    def stored(self) -> list[float]:
        """Return them as a checkpoint has them."""
        if math.isfinite(self.force_z):
            return list(self)
        return list(self[: ISOTHERMAL + len(THERMAL) * math.isfinite(self.heat_flow)])


# How many readings a flow without heat has.
ISOTHERMAL = Readings._fields.index("heat_flow")
THERMAL = ("heat_flow", "area_temperature", "passing", "carried")
# Those that are means over the area.
MEANS = ("mean_pressure", "area_temperature")


class Tractions:
    """The numerical tractions at the ``points`` on the facets of the ``cells`` that touch a tagged curve.

    ``lengths`` and ``weights`` (cell, facet, point) integrate along a curve, and over the surface that it stands for.
    ``select`` makes the ``fields`` those of one mode.
    """

    def __init__(
        self, tags: Tags, degree: int, fields: FacetFields, law: ConstitutiveLaw, select: Callable[[int], None]
    ) -> None:
        geometry = tags.geometry
        self._tags = tags
        self._geometry = geometry
        self._law = law
        self._select = select
        self.cells = np.flatnonzero(tags.of_cells(tags.facets(tags.known)).any(axis=1))
        self.points, self._means = facet_rule(geometry.facet_degree(degree))
        self._is_symmetric = fields.is_symmetric
        self._with_area = [tag for tag in tags.known if tags.any(tags.facets([tag]) & ~tags.on_axis)]
        size = geometry.components
        thermal = {name: [value] for name, value in fields.thermal._asdict().items()} if fields.thermal else {}
        self._has_heat = bool(thermal)
        # The readings that this flow has.
        self._names = [*Readings._fields[:ISOTHERMAL], *THERMAL * self._has_heat, *["force_z"] * geometry.is_duct]
        self._components = Components(flux=size, p=1, u=size, inner_u=size, **dict.fromkeys(thermal, 1))
        vectors = {name: list(getattr(fields, name))[:size] for name in ("flux", "u", "inner_u")}
        entries = self._components.pack_entries(p=[fields.p], **vectors, **thermal)
        self._sampler = Sampler(as_vector(entries), geometry, self.cells, self.points)

    @property
    @cached_until_moved
    def frames(self) -> Frames:
        return self._geometry.cells[self.cells].frames(self.points)

    @property
    @cached_until_moved
    def lengths(self) -> np.ndarray:
        return self.frames.lengths * self._means.reshape(self._geometry.facets_per_cell, -1)

    @property
    @cached_until_moved
    def weights(self) -> np.ndarray:
        return self.lengths * self._geometry.depths(self.frames.positions)

    def values(self, sampled: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the traction (cell, facet, point, component), with the symmetric gradient, the pressure, and u·n.

        They follow from the ``sampled`` fields, which by default are the solution's.
        """
        components = self._components
        values = self._sampled() if sampled is None else sampled
        traction = components.of(values, "flux")
        if not self._is_symmetric:
            transposed = self._geometry.transposed_gradient(components.of(values, "u"), self.frames)
            if self._has_heat:
                transposed *= components.of(values, "shift_factor")
            traction = traction - float(self._law.viscosity) * transposed
        outwards = (components.of(values, "inner_u")[..., :AZIMUTHAL] * self.frames.normals).sum(axis=3)
        return traction, components.of(values, "p").squeeze(-1), outwards

    def thermal_values(self) -> dict[str, np.ndarray]:
        """Return the temperature and the outward heat flux as arrays (cell, facet, point), if there is heat."""
        values = self._sampled()
        return {name: self._components.of(values, name)[..., 0] for name in ("T", "heat_flux") if self._has_heat}

    def facets_of(self, tags: list[int]) -> np.ndarray:
        """Return the mask (cell, facet) of these curves."""
        return self._tags.of_cells(self._tags.facets(tags))[self.cells]

    def area(self, tag: int) -> float:
        """Return what a mean over this curve is weighted by."""
        return float(self._total(self._mean_weights(tag), tag))

    def readings(self) -> dict[int, Readings]:
        densities = self._densities(self._sampled())
        totals = {tag: self._total(self._measures(tag) * densities, tag) for tag in self._tags.known}
        return {tag: Readings(**dict(zip(self._names, values.tolist(), strict=True))) for tag, values in totals.items()}

    def by_cell(self, factors: Mapping[int, Readings]) -> np.ndarray:
        """Return what each of ``cells`` adds to the sum of the readings of some tags, each times its factor."""
        return (self._combined(factors) * self._densities(self._sampled())).sum(axis=(1, 2, 3))

    def slopes(self, factors: Mapping[int, Readings], solution: fd.Function) -> Iterator[np.ndarray]:
        """Yield, for each mode, the derivative of those parts by each cell's values of the fields' ``solution``."""
        combined = self._combined(factors)
        sampled = self._sampled()
        weights = np.zeros_like(sampled)
        # No facet's reading depends on another's fields, so all are probed at once. The readings are linear in each
        # field, so that a complex step gives their exact derivatives.
        for point, component in np.ndindex(weights.shape[2:]):
            probe = sampled.astype(complex)
            probe[:, :, point, component] += 1j / self._law.mode_count
            weights[:, :, point, component] = (combined * self._densities(probe).imag).sum(axis=(2, 3))
        for number in range(self._law.mode_count):
            self._select(number)
            yield self._sampler.gradient(weights.reshape(len(weights), len(self.points), weights.shape[3]), solution)

    def _sampled(self) -> np.ndarray:
        by_mode = []
        for number in range(self._law.mode_count):
            self._select(number)
            by_mode.append(self._sampler())
        return np.mean(by_mode, axis=0).reshape(*self.weights.shape, self._components.width)

    def _densities(self, sampled: np.ndarray) -> np.ndarray:
        """Return what the readings are integrals of, as an array (cell, facet, point, reading)."""
        traction, p, outwards = self.values(sampled)
        force = traction[..., :AZIMUTHAL].copy()
        positions = self.frames.positions
        radial = self._geometry.radial
        if radial is None:
            torque = (quarter_turn(positions) * force).sum(axis=3)
        else:
            # Around the axis, radial forces cancel.
            force[..., radial] = 0
            torque = positions[..., radial] * traction[..., AZIMUTHAL:].sum(axis=3)
        thermal = [
            self._components.of(sampled, name) for name in ("heat_flux", "T", "passing", "carried") if self._has_heat
        ]
        along_duct = [traction[..., THIRD:]] if self._geometry.is_duct else []
        return np.concatenate([force, np.stack([torque, outwards, p], axis=3), *thermal, *along_duct], axis=3)

    def _measures(self, tag: int) -> np.ndarray:
        """Return the weights of those integrals over one curve."""
        of_means = self._mean_weights(tag) / self.area(tag)
        return np.stack([of_means if name in MEANS else self.weights for name in self._names], axis=3)

    def _combined(self, factors: Mapping[int, Readings]) -> np.ndarray:
        each = [
            self.facets_of([tag])[..., None, None] * self._measures(tag) * [getattr(own, name) for name in self._names]
            for tag, own in factors.items()
        ]
        return np.sum(each, axis=0)

    def _mean_weights(self, tag: int) -> np.ndarray:
        """The axis has no area, so there a mean is along it."""
        return self.weights if tag in self._with_area else self.lengths

    def _total(self, values: np.ndarray, tag: int) -> np.ndarray:
        return self._geometry.comm.allreduce(values[self.facets_of([tag])].sum(axis=(0, 1)))
