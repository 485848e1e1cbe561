"""Fields on the facets that carry the boundary conditions into the forms."""

from collections.abc import Iterable
from typing import Any

import firedrake as fd
import numpy as np
from ufl import dot, inner

from peterlin.base.errors import InputError
from peterlin.solvers.assembled import Assembled
from peterlin.problem.boundaries import Outflow, Velocity
from peterlin.problem.expressions import Watch
from peterlin.problem.problem import Problem
from peterlin.base.runtime import everywhere
from peterlin.schemes.projection import data_degree
from peterlin.schemes.tensors import components, symmetric


class Facets:
    """Functions with one value on each facet."""

    def __init__(self, mesh: Any) -> None:
        self.mesh = mesh
        self.space = fd.FunctionSpace(mesh, "HDiv Trace", 0)
        self._pinned = fd.Function(self.space)

    def nodes(self, tag: int | str) -> np.ndarray:
        """This rank's own nodes on a tag, or on ``"on_boundary"``."""
        nodes = self.space.boundary_nodes(tag)
        return nodes[nodes < self.space.node_set.size]

    def indicator(self, tags: Iterable[int | str]) -> Any:
        function = fd.Function(self.space)
        for tag in tags:
            function.dat.data[self.nodes(tag)] = 1
        return function

    def fix_pressure_level(self) -> None:
        nodes = self.nodes("on_boundary")
        first_rank = self.mesh.comm.allgather(len(nodes) > 0).index(True)
        self._pinned.dat.data[nodes[: int(self.mesh.comm.rank == first_rank)]] = 1

    def pin(self, p: Any, q: Any) -> Any:
        """−p q at the midpoint of one facet. Being of rank one, it removes the free constant and changes no more."""
        return -self._pinned * p * q * fd.ds(self.mesh, degree=1)


class FacetData(Facets):
    """Switches, 0 or 1 on each facet, and prescribed values.

    u_given   û is prescribed, as ``u``
    C_given   Ĉ is prescribed, as ``C``: the facets of a Velocity boundary with inflow
    open      a boundary that is no wall
    stagnant  nothing else determines Ĉ; see ``Stagnation``
    """

    def __init__(self, problem: Problem, degree: int) -> None:
        super().__init__(problem.mesh)
        self._problem = problem
        self._prescribed = {tag: b for tag, b in problem.boundaries.items() if isinstance(b, Velocity)}
        outflow = [tag for tag, b in problem.boundaries.items() if isinstance(b, Outflow)]
        self._check_no_overlap()
        self.u_given = self.indicator(["on_boundary"])
        self.u_given.dat.data[:] -= self.indicator(outflow).dat.data_ro
        self.open = self.indicator([*self._prescribed, *outflow])
        self.C_given, self.stagnant = fd.Function(self.space), fd.Function(self.space)
        self.u, self._c = (fd.Function(fd.VectorFunctionSpace(self.mesh, "HDiv Trace", degree, dim=d)) for d in (2, 3))
        self.C = symmetric(self._c)
        if problem.pressure_is_free:
            self.fix_pressure_level()

        conformations = {tag: components(b.C) for tag, b in self._prescribed.items() if b.C is not None}
        velocities = {tag: b.u for tag, b in self._prescribed.items()}
        self._watch = Watch(*velocities.values(), *conformations.values())
        self._projections = [
            _BoundaryProjection(data, function)
            for data, function in ((velocities, self.u), (conformations, self._c))
            if data
        ]
        if velocities:
            q, ds = fd.TestFunction(self.space), fd.ds(self.mesh, degree=degree)
            self._flux = Assembled(dot(self.u, fd.FacetNormal(self.mesh)) * q * ds)
            self._throughput = Assembled(fd.sqrt(inner(self.u, self.u)) * q * ds)

    def update(self) -> bool:
        """Evaluate the data at the problem's time. Return whether a switch has changed."""
        if not (self._prescribed and self._watch.changed()):
            return False
        for projection in self._projections:
            projection.update()
        comm, flux, throughput = self.mesh.comm, self._flux.update().dat.data_ro, self._throughput.update().dat.data_ro
        when = f"at t = {float(self._problem.time):g}"
        net, total = comm.allreduce(flux.sum()), comm.allreduce(throughput.sum())
        if self._problem.pressure_is_free and abs(net) > 1e-8 * total:
            raise InputError(
                f"the prescribed velocities give a net {'inflow' if net < 0 else 'outflow'} of {abs(net):.3g} {when}, "
                "but the domain is closed and the fluid incompressible. Balance them, or make a boundary an Outflow()."
            )
        # Against the total, so that round-off where the velocity vanishes does not count as inflow.
        inflow = flux < -1e-12 * total
        for tag, condition in self._prescribed.items():
            if condition.C is None and not everywhere(comm, not inflow[self.nodes(tag)].any()):
                raise InputError(f"fluid enters through boundary {tag} {when}: give its conformation, Velocity(u, C)")
        changed = not everywhere(comm, (self.C_given.dat.data_ro == inflow).all())
        self.C_given.dat.data_wo[:] = inflow
        return changed

    def _check_no_overlap(self) -> None:
        covered = {tag: set(self.nodes(tag)) for tag in self._problem.boundaries}
        for first, second in ((a, b) for a in covered for b in covered if a < b):
            if not everywhere(self.mesh.comm, covered[first].isdisjoint(covered[second])):
                raise InputError(f"boundaries {first} and {second} share facets: give a condition to only one of them")


class _BoundaryProjection:
    """The L² projection, facet by facet, of an expression for each tag. It keeps the flux through each facet."""

    def __init__(self, expressions: dict[int, Any], function: Any) -> None:
        space, self._function = function.function_space(), function
        mesh, v = space.mesh(), fd.TestFunction(space)
        ds = fd.ds(mesh, degree=data_degree(space.ufl_element().degree()))
        self._moments = Assembled(sum(inner(value, v) * ds(tag) for tag, value in expressions.items()))
        u = fd.TrialFunction(space)
        mass = fd.assemble(inner(u, v) * ds + inner(u, v)("+") * fd.dS(mesh))
        # The matrix is block diagonal, so the incomplete factorisation is complete.
        self._solver = fd.LinearSolver(mass, solver_parameters={"ksp_type": "preonly", "pc_type": "bjacobi"})

    def update(self) -> None:
        self._solver.solve(self._function, self._moments.update())
