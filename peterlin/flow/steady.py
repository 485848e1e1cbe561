"""A steady flow, and what can be told of it: its errors and its derivatives."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import firedrake as fd
import numpy as np
from ufl import Form

from peterlin.analysis.error_estimate import Estimate, doubt_of_geometry, doubt_of_size, estimated
from peterlin.analysis.goal_functionals import Symbols, functional_of
from peterlin.analysis.goals import Goal
from peterlin.analysis.marking import Rounds, marked_cells
from peterlin.analysis.sensitivities import Sensitivities
from peterlin.base.docstrings import documented
from peterlin.base.errors import InputError, RunError
from peterlin.base.interrupts import holds_interrupts
from peterlin.base.progress import tell
from peterlin.base.runtime import gathered, warn
from peterlin.flow.bifurcation import Bifurcating
from peterlin.flow.flow import SHARED_ARGUMENTS, Flow
from peterlin.flow.pathlines import Tracer
from peterlin.flow.points import Probes
from peterlin.flow.start import Start
from peterlin.flow.sweep import OF_TIME
from peterlin.mesh.outline import Flaw, worst_flaw
from peterlin.mesh.refining import refined_mesh
from peterlin.model.problem import Problem
from peterlin.model.remeshing import on_mesh

if TYPE_CHECKING:
    import pandas as pd

GOAL = """
goal: ``Drag``, ``PressureDrop``, ``Torque``, ``Discharge``, or a UFL integral of this flow's fields over dx or ds.
"""


@documented(shared=SHARED_ARGUMENTS)
class Steady(Bifurcating):
    """A problem's steady flow, with its data at t = 0. ``fluid`` has the parameters of the current solution.

    ``u`` and ``p`` are Firedrake functions that always show the current state, and ``history`` has a row of
    diagnostics for each state. Under MPI, all ranks must make the same calls, and all get the same answers.

    Args:
        {shared}
    """

    def __init__(self, problem: Problem, *, start: Flow | Start | str | Path | None = None, **settings: Any) -> None:
        super().__init__(problem, start, settings)
        self.rounds: list[dict[str, float]] = []
        self._symbols = [Symbols(self.u, self.p, self._state.c, self._scheme.law.stress_constants)]
        # The last estimate with its key, and the key of the goal whose tolerance this mesh was refined to.
        self._estimated: tuple[object, Estimate] | None = None
        self._has_met: object = None

    @holds_interrupts
    def pathline(self, start: Sequence[float]) -> "pd.DataFrame":
        """Return a table of the fields along a particle's path, with its ``time`` of flight.

        The other columns are x, y, u1, u2, p, the components of C and of the stress, shear_rate and
        principal_stress_difference. The path ends where it leaves the mesh, comes to rest, or is back at its start.

        Args:
            start: A point (x, y), in the mesh's unit of length.
        """
        import pandas as pd

        self._require_solution()
        self._guard.check_mesh()
        first, *others = Probes(self._scheme, self._observer, start).points
        if others:
            raise InputError("a pathline has one start, (x, y): call it once for each")
        on = self._scheme.switches
        tags = self._scheme.problem.tags
        masks = ~on.impermeable_facets, on.resting_facets & ~on.slip_facets
        path = Tracer(self._observer.snapshot(), *(gathered(self._comm, tags.of_cells(m)) for m in masks)).path(first)
        if not path.has_ended:
            warn(self._comm, f"the pathline has not ended after {len(path.times) - 1} steps, and is cut off there.")
        probes = Probes(self._scheme, self._observer, path.places)
        values = probes.all_values()
        scalars = {name: values[name] for name in ("shear_rate", "principal_stress_difference")}
        x, y = path.places.T
        return pd.DataFrame({"time": path.times, "x": x, "y": y} | probes.by_column(values, with_stress=True) | scalars)

    @documented(goal=GOAL)
    @holds_interrupts
    def sensitivities(self, goal: Goal | Form) -> dict[str, float]:
        """Return the goal's derivative by each parameter of the fluid and of the problem, from one adjoint solve.

        That by a diffusion or a relaxation time which is 0 is NaN, since the equations change their kind there.

        Args:
            {goal}
        """
        if self._scheme.drift:
            warn(self._comm, "this flow does not quite come to rest, so its derivatives are rough. Compare two solves.")
        with self._at_solution(), self._scheme.linearised() as linear:
            functional = functional_of(goal, self._scheme, self._symbols)
            derivatives = Sensitivities(self._scheme, linear, functional, self._point)
            return {name: derivatives.by(name) for name in self._point.parameters}

    @documented(goal=GOAL)
    @holds_interrupts
    def estimate(self, goal: Goal | Form) -> Estimate:
        """Return the goal's ``value``, with an ``error`` that is meant as a bound, and a ``map`` of where that arises.

        It solves once more, at the next degree. It is no theorem: docs/validation.md tells how often it holds.

        Args:
            {goal}
        """
        estimate = self._estimate(goal)
        self._warn_of_estimate(estimate, may_be_zero=self._has_met == self._key_of(goal))
        return estimate

    @documented(goal=GOAL)
    @holds_interrupts
    def refined(
        self,
        goal: Goal | Form,
        tolerance: float | None = None,
        *,
        absolute: float | None = None,
        max_cells: int | None = None,
        progress: bool = True,
    ) -> "Steady":
        """Return a new, solved flow, on a mesh that is refined until the goal's estimated error is small enough.

        If it cannot get there, it warns and returns the best. That flow's ``rounds`` lists each mesh.

        Args:
            {goal}
            tolerance: The error that will do, as a share of the goal. By default only the absolute one counts.
            absolute: One that will do too, in the goal's unit. A goal that is 0 needs it. By default there is none.
            max_cells: The most cells that a mesh may have. By default only the memory limits them.
            progress: Whether to print each round. By default True.
        """
        rounds = Rounds(tolerance, absolute, max_cells)
        if not self.history:
            self._solve(None, overwrite=False, progress=None, changes={})
        with self._at_solution():
            best, why = self._refine(goal, rounds, progress)
            if best is self:
                best = self._on_mesh(self.problem.mesh)
        best.rounds = rounds.rows
        estimate = best._estimate(goal)
        if not why:
            best._has_met = best._key_of(goal)
        best._warn_of_estimate(estimate, may_be_zero=True)
        if why:
            cells = best.problem.geometry.cell_count
            warn(self._comm, f"refinement has stopped short, with {estimate} on {cells:,} cells: {why}.")
        return best

    def _refine(self, goal: Goal | Form, rounds: Rounds, progress: bool) -> "tuple[Steady, str | None]":
        """Return the flow with the least error, and the reason if that is not small enough."""
        best = flow = self
        least = np.inf
        while True:
            cells = flow.problem.geometry.cell_count
            try:
                estimate = flow._estimate(goal)
                vars(flow).pop("_higher", None)
                rounds.add(cells, estimate)
                if progress:
                    tell(self._comm, f"Round {len(rounds.rows)}: {estimate} on {cells:,} cells")
                if rounds.is_met_by(estimate):
                    return flow, None
                if estimate.layer or estimate.error < least:
                    best = flow
                    least = np.inf if estimate.layer else estimate.error
                if why := rounds.why_it_is_futile(estimate):
                    return best, why
                mesh = refined_mesh(flow._scheme.problem.tags, marked_cells(estimate))
                cells = self._comm.allreduce(mesh.cell_set.size)
                if why := rounds.why_it_is_too_large(cells, self._settings.degree, self._scheme.law.mode_count):
                    return best, why
                flow = flow._on_mesh(mesh)
            except RunError as error:
                if not rounds.rows:
                    raise
                return best, f"on {cells:,} cells, {str(error).rstrip('.')}"

    def _estimate(self, goal: Goal | Form) -> Estimate:
        with self._at_solution():
            functional = functional_of(goal, self._scheme, self._symbols)
            key = self._key_of(goal)
            # An integral may hold Constants of the user's, and so is never taken for the same.
            if isinstance(goal, Goal) and self._estimated and self._estimated[0] == key:
                return self._estimated[1]
            higher = self._higher
            higher.solve(self._point)
            estimate = estimated(self._scheme, functional, higher, functional_of(goal, higher.scheme, self._symbols))
        self._estimated = key, estimate
        return estimate

    def _key_of(self, goal: Goal | Form) -> object:
        """Return what the goal measures now, and of which solution. The user may change a goal after it is made."""
        return goal.factors(self._scheme) if isinstance(goal, Goal) else id(goal), self._state.step

    def _warn_of_estimate(self, estimate: Estimate, *, may_be_zero: bool) -> None:
        of_size = doubt_of_size(estimate) if estimate.layer or not may_be_zero else None
        for doubt in filter(None, [of_size, doubt_of_geometry(self._flaw, estimate)]):
            warn(self._comm, doubt)

    def _on_mesh(self, mesh: fd.MeshGeometry) -> "Steady":
        names = (field.name for field in fields(self._settings) if field.name not in OF_TIME)
        settings = {name: getattr(self._settings, name) for name in names}
        flow = Steady(on_mesh(self.problem, mesh, self._point.fluid), start=self, **settings)
        flow._symbols += self._symbols
        # A polygon that has been refined is no longer known for one.
        vars(flow)["_flaw"] = self._flaw
        flow._solve(None, overwrite=False, progress=False, changes={})
        return flow

    @cached_property
    def _flaw(self) -> Flaw | None:
        return worst_flaw(self._scheme.problem.tags)
