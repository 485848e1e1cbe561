"""Static condensation takes three fields, so the unknowns are packed into three. Here they get their names back."""

from typing import NamedTuple

import firedrake as fd
import numpy as np
from ufl import Argument, as_vector

from peterlin.base.components import Components
from peterlin.discretisation.forms import Pair
from peterlin.discretisation.state import NodalValues
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.sampling import fit, mean_rule, sample


class Unknowns(NamedTuple):
    """Each is a field on the cells with its partner on the facets. C is a vector of some of its components.

    A viscous fluid has no C. Its c stands in both places.
    """

    velocity: Pair
    pressure: Pair
    conformation: Pair


class Packing:
    """A vector (u, c) on the cells, the pressure, and a vector (û, p̂, ĉ) on the facets.

    c has ``size`` entries for each of the ``modes``. A viscous fluid has none there. Its c has the parts ``local``, and
    stands beside the pressure, whose degree it has.
    """

    def __init__(
        self, geometry: Geometry, degree: int, size: int, modes: int = 1, local: Components | None = None
    ) -> None:
        self._geometry = geometry
        self.cell = Components(u=geometry.components, c=size * modes)
        self.lower = Components(p=1, c=local.width if local else 0)
        self.facet = Components(u=geometry.components, p=1, c=size * modes)
        self._is_local = local is not None
        # The field that each component of ``space`` belongs to, and the number of its mode, or else 0.
        self.names = [*self.cell.names, "p", *(local.names if local else []), *self.facet.names]
        numbers = np.arange(1, 1 + modes).repeat(size)
        groups = self.cell.pack(u=0, c=numbers), np.zeros(self.lower.width), self.facet.pack(u=0, p=0, c=numbers)
        self.groups = np.concatenate(groups).astype(int).tolist()
        mesh = geometry.mesh
        lower = fd.FunctionSpace(mesh, "DG", degree - 1)
        if local:
            lower = fd.VectorFunctionSpace(mesh, "DG", degree - 1, dim=self.lower.width)
        self.space = (
            fd.VectorFunctionSpace(mesh, "DG", degree, dim=self.cell.width)
            * lower
            * fd.VectorFunctionSpace(mesh, "HDiv Trace", degree, dim=self.facet.width)
        )

    def unpack(self, packed: fd.Function | Argument) -> Unknowns:
        cell, p, facet = fd.split(packed)
        (pbar,) = self.facet.entries(facet, "p")
        u = self._geometry.velocity(as_vector(self.cell.entries(cell, "u")))
        ubar = self._geometry.vector(as_vector(self.facet.entries(facet, "u")))
        if self._is_local:
            c = cbar = as_vector(self.lower.entries(p, "c"))
            (p,) = self.lower.entries(p, "p")
        else:
            c = as_vector(self.cell.entries(cell, "c"))
            cbar = as_vector(self.facet.entries(facet, "c"))
        return Unknowns(velocity=(u, ubar), pressure=(p, pbar), conformation=(c, cbar))

    def tests(self) -> Unknowns:
        return self.unpack(fd.TestFunction(self.space))

    def values(self, packed: fd.Function) -> NodalValues:
        """Return copies of the values on the cells."""
        cell, lower, _ = packed.dat.data_ro
        u = self.cell.of(cell, "u").copy()
        if self._is_local:
            return NodalValues(u, self.lower.of(lower, "p").flatten(), self.lower.of(lower, "c").copy())
        return NodalValues(u, lower.copy(), self.cell.of(cell, "c").copy())

    def fill(self, packed: fd.Function, c: np.ndarray) -> None:
        """Make ``packed`` a fluid at rest, with this uniform ``c``."""
        cell, lower, facet = packed.dat
        transported = c[: 0 if self._is_local else None]
        cell.data_wo[:] = self.cell.pack(u=0, c=transported)
        lower.data_wo[:] = self.lower.pack(p=0, c=c) if self._is_local else 0
        facet.data_wo[:] = self.facet.pack(u=0, p=0, c=transported)

    def take(self, packed: fd.Function, u: fd.Function, p: fd.Function, c: fd.Function) -> None:
        """Give ``packed`` these fields on the cells, and their traces on the facets."""
        cell, lower, facet = packed.subfunctions
        points, weights = mean_rule(facet.function_space())
        if self._is_local:
            cell.dat.data_wo[:] = u.dat.data_ro
            lower.dat.data_wo[:] = self.lower.pack(p=p.dat.data_ro[:, None], c=c.dat.data_ro)
        else:
            cell.dat.data_wo[:] = self.cell.pack(u=u.dat.data_ro, c=c.dat.data_ro)
            lower.dat.data_wo[:] = p.dat.data_ro
        cbar = 0 if self._is_local else sample(c, points)
        traces = self.facet.pack(u=self._geometry.sample_velocity(u, points), p=sample(p, points), c=cbar)
        fit(facet, (points, weights), traces)
