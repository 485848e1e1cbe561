"""Static condensation takes three fields, so the unknowns are packed into three. Here they get their names back."""

from typing import NamedTuple

import firedrake as fd
import numpy as np
from ufl import Argument, as_vector

from peterlin.base.components import Components
from peterlin.discretisation.hdg.forms import Pair
from peterlin.discretisation.state import NodalValues
from peterlin.mesh.geometry import Geometry


class Unknowns(NamedTuple):
    """Each is a field on the cells with its partner on the facets. C is a vector of some of its components."""

    velocity: Pair
    pressure: Pair
    conformation: Pair


class Packing:
    """A vector (u, c) on the cells, the pressure, and a vector (û, p̂, ĉ) on the facets. c has ``size`` entries."""

    def __init__(self, geometry: Geometry, degree: int, size: int) -> None:
        self._geometry = geometry
        self.cell = Components(u=geometry.components, c=size)
        self.facet = Components(u=geometry.components, p=1, c=size)
        # The field that each component of ``space`` belongs to.
        self.names = [*self.cell.names, "p", *self.facet.names]
        self.space = (
            fd.VectorFunctionSpace(geometry.mesh, "DG", degree, dim=self.cell.width)
            * fd.FunctionSpace(geometry.mesh, "DG", degree - 1)
            * fd.VectorFunctionSpace(geometry.mesh, "HDiv Trace", degree, dim=self.facet.width)
        )

    def unpack(self, packed: fd.Function | Argument) -> Unknowns:
        cell, p, facet = fd.split(packed)
        (pbar,) = self.facet.entries(facet, "p")
        u = self._geometry.velocity(as_vector(self.cell.entries(cell, "u")))
        ubar = self._geometry.vector(as_vector(self.facet.entries(facet, "u")))
        return Unknowns(
            velocity=(u, ubar),
            pressure=(p, pbar),
            conformation=(as_vector(self.cell.entries(cell, "c")), as_vector(self.facet.entries(facet, "c"))),
        )

    def tests(self) -> Unknowns:
        return self.unpack(fd.TestFunction(self.space))

    def values(self, packed: fd.Function) -> NodalValues:
        """Return copies of the values on the cells."""
        cell, p, _ = packed.dat.data_ro
        return NodalValues(self.cell.of(cell, "u").copy(), p.copy(), self.cell.of(cell, "c").copy())

    def fill(self, packed: fd.Function, c: np.ndarray) -> None:
        """Make ``packed`` a fluid at rest, with this uniform ``c``."""
        cell, p, facet = packed.dat
        cell.data_wo[:] = self.cell.pack(u=0, c=c)
        p.data_wo[:] = 0
        facet.data_wo[:] = self.facet.pack(u=0, p=0, c=c)
