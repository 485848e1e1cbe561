"""Static condensation takes three fields, so the unknowns are packed: a vector on the cells, the pressure, and a
vector on the facets. Here they get their names back.
"""

from typing import NamedTuple

import firedrake as fd
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl import Argument, as_vector

from peterlin.discretisation.hdg.forms import Pair


class Unknowns(NamedTuple):
    """Cells hold (u, c) and facets (û, p̂, ĉ), where c is a vector of some components of C."""

    velocity: Pair
    pressure: Pair
    conformation: Pair

    @classmethod
    def unpack(cls, packed: fd.Function | Argument) -> "Unknowns":
        cell, p, facet = fd.split(packed)
        cell, facet = list(cell), list(facet)
        return cls(
            velocity=(as_vector(cell[:2]), as_vector(facet[:2])),
            pressure=(p, facet[2]),
            conformation=(as_vector(cell[2:]), as_vector(facet[3:])),
        )


def packed_space(mesh: fd.MeshGeometry, degree: int, components_of_C: int) -> Space:
    return (
        fd.VectorFunctionSpace(mesh, "DG", degree, dim=2 + components_of_C)
        * fd.FunctionSpace(mesh, "DG", degree - 1)
        * fd.VectorFunctionSpace(mesh, "HDiv Trace", degree, dim=3 + components_of_C)
    )


def kinds(components_of_C: int) -> str:
    """Which field each component of the packed space belongs to. Capitals are on the facets."""
    return "uu" + "c" * components_of_C + "p" + "UUP" + "C" * components_of_C
