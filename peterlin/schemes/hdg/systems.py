"""Two ways to solve the same step: all fields at once, or split exactly at the trace of C.

Static condensation takes three fields, so the unknowns are packed: one vector on the cells, the pressure, and one
vector on the facets. ``Unknowns`` gives them their names back.
"""

from functools import cached_property
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
from ufl import Identity, as_vector, tr

from peterlin.solvers import presets
from peterlin.solvers.direct import DirectSolver
from peterlin.solvers.reuse import ReuseSolver
from peterlin.schemes.hdg.equations import Equations
from peterlin.schemes.hdg.forms import Pair
from peterlin.schemes.tensors import DEVIATOR_BASIS, from_parts, symmetric


class Unknowns(NamedTuple):
    """Cells hold (u, C) and facets (û, p̂, Ĉ), where C is the three components or the trace alone."""

    velocity: Pair
    pressure: Pair
    conformation: Pair

    @classmethod
    def unpack(cls, packed: Any) -> "Unknowns":
        cell, p, facet = fd.split(packed)
        return cls(
            velocity=(as_vector([cell[0], cell[1]]), as_vector([facet[0], facet[1]])),
            pressure=(p, facet[2]),
            conformation=(cell[2], facet[3]) if len(cell) == 3 else (symmetric(cell, 2), symmetric(facet, 3)),
        )


def packed_space(mesh: Any, degree: int, components_of_C: int) -> Any:
    return (
        fd.VectorFunctionSpace(mesh, "DG", degree, dim=2 + components_of_C)
        * fd.FunctionSpace(mesh, "DG", degree - 1)
        * fd.VectorFunctionSpace(mesh, "HDiv Trace", degree, dim=3 + components_of_C)
    )


def _arguments(space: Any) -> tuple[Unknowns, Unknowns]:
    return Unknowns.unpack(fd.TrialFunction(space)), Unknowns.unpack(fd.TestFunction(space))


def _times(pair: Pair, tensor: Any) -> Pair:
    return pair[0] * tensor, pair[1] * tensor


class MonolithicSystem:
    """All six facet fields at once, by stock SCPC with a new LU at every step."""

    def __init__(self, equations: Equations, mesh: Any, degree: int, options: presets.Options) -> None:
        self.solution = fd.Function(packed_space(mesh, degree, 3))
        self.unknowns = Unknowns.unpack(self.solution)
        self.trace = tr(self.unknowns.conformation[0])
        x, test = _arguments(self.solution.function_space())
        self.equation = (
            equations.flow(x.velocity, x.pressure, tr(x.conformation[0]), test.velocity, test.pressure)
            + equations.transport(x.conformation, test.conformation)
            + equations.production(x.velocity[0], test.conformation)
        )
        prefix = "monolithic_"
        self._solver = DirectSolver(
            self.equation, self.solution, prefix, presets.with_user_options(presets.SCPC, prefix, options)
        )

    def fixed_terms_changed(self) -> None:
        """Nothing is kept from step to step."""

    def solve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        self._solver.solve()
        cell, p, _ = self.solution.dat.data_ro
        return cell[:, :2], p, cell[:, 2:]


class SplitSystem:
    """First (u, p, tr C), then the two components of the deviator, which share one scalar matrix.

    Testing (2.1c) with D = d E for a constant tensor E leaves an equation for C : E and u alone. For E = I that is
    the trace, which is all that the momentum equation sees of the new C. So there is no splitting error.
    """

    def __init__(self, equations: Equations, mesh: Any, degree: int, options: presets.Options) -> None:
        self.solution = fd.Function(packed_space(mesh, degree, 1))
        self.unknowns = Unknowns.unpack(self.solution)
        self.trace = self.unknowns.conformation[0]
        x, test = _arguments(self.solution.function_space())
        self.flow_equation = (
            equations.flow(x.velocity, x.pressure, x.conformation[0], test.velocity, test.pressure)
            + equations.transport(x.conformation, test.conformation)
            + equations.production(x.velocity[0], _times(test.conformation, Identity(2)))
        )

        scalars = fd.FunctionSpace(mesh, "DG", degree) * fd.FunctionSpace(mesh, "HDiv Trace", degree)
        self._deviator = [fd.Function(scalars) for _ in DEVIATOR_BASIS]
        d = fd.TestFunctions(scalars)
        transport = equations.transport(fd.TrialFunctions(scalars), d)
        self._deviator_equations = [
            transport + equations.production(self.unknowns.velocity[0], _times(d, fd.Constant(E)), u_is_known=True)
            for E in DEVIATOR_BASIS
        ]
        self._options = options

    @cached_property
    def flow_solver(self) -> ReuseSolver:
        return ReuseSolver([self.flow_equation], [self.solution], "flow_", self._options)

    @cached_property
    def deviator_solver(self) -> ReuseSolver:
        return ReuseSolver(self._deviator_equations, self._deviator, "deviator_", self._options)

    def fixed_terms_changed(self) -> None:
        self.flow_solver.fixed_terms_changed()
        self.deviator_solver.fixed_terms_changed()

    def solve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        self.flow_solver.solve()
        self.deviator_solver.solve()
        cell, p, _ = self.solution.dat.data_ro
        return cell[:, :2], p, from_parts(cell[:, 2], *(part.dat[0].data_ro for part in self._deviator))
