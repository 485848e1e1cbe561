"""The accuracy of a sweep's current solution: sensitivities, error estimates, and adaptive mesh refinement."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import firedrake as fd
import numpy as np
from ufl import Form

from peterlin.analysis.error_estimate import Estimate, doubt_of_geometry, doubt_of_size, estimated
from peterlin.analysis.goal_functionals import Symbols, functional_of
from peterlin.analysis.goals import Goal
from peterlin.analysis.jet_checks import STILL_TO_COME, doubt_of_length, doubt_of_stretching
from peterlin.analysis.marking import Rounds, marked_cells
from peterlin.analysis.sensitivities import Sensitivities
from peterlin.analysis.swell import Swell
from peterlin.base.errors import RunError
from peterlin.base.progress import tell
from peterlin.base.runtime import warn
from peterlin.flow.sweep import Sweep
from peterlin.mesh.outline import Flaw, worst_flaw
from peterlin.mesh.refining import refined_mesh

F = TypeVar("F")


class Accuracy:
    """The adjoint analyses of a ``sweep``, with the last estimate kept."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        self._system = system = sweep.system
        self._comm = system.geometry.comm
        functions = {**system.state, "u": sweep.monitor.velocity.function}
        self.symbols = [Symbols(functions, system.law.stress_constants)]
        # The last estimate with its key, and the key of the goal whose tolerance this mesh was refined to.
        self._estimated: tuple[object, Estimate] | None = None
        self._has_met: object = None

    @cached_property
    def flaw(self) -> Flaw | None:
        return worst_flaw(self._system.problem.as_drawn.tags)

    def inherit(self, coarser: "Accuracy") -> None:
        """Accept goals that are written in a ``coarser`` flow's fields. A refined polygon is still one."""
        self.symbols += coarser.symbols
        self.flaw = coarser.flaw

    def sensitivities(self, goal: Goal | Form) -> dict[str, float]:
        sweep = self.sweep
        if sweep.solver.drift:
            warn(self._comm, "this flow does not quite come to rest, so its derivatives are rough. Compare two solves.")
        with sweep.at_solution(), sweep.solver.linearised() as linear:
            derivatives = Sensitivities(self._system, linear, functional_of(goal, self._system, self.symbols))
            return {name: derivatives.by(name) for name in sweep.point.parameters}

    def estimate(self, goal: Goal | Form) -> Estimate:
        """Return it, with any warning."""
        estimate = self.silent_estimate(goal)
        self._warn_of(goal, estimate, may_be_zero=self._has_met == self._key_of(goal))
        return estimate

    def silent_estimate(self, goal: Goal | Form) -> Estimate:
        sweep = self.sweep
        with sweep.at_solution():
            functional = functional_of(goal, self._system, self.symbols)
            key = self._key_of(goal)
            # An integral may hold Constants of the user's, and so is never taken for the same.
            if isinstance(goal, Goal) and self._estimated and self._estimated[0] == key:
                return self._estimated[1]
            higher = sweep.enrichment.solve(sweep.point).system
            estimate = estimated(sweep.solver, functional, sweep.enrichment, functional_of(goal, higher, self.symbols))
        self._estimated = key, estimate
        return estimate

    def conclude_refinement(self, goal: Goal | Form, why: str | None) -> None:
        """Take note that this flow is the result of a refinement. If that has stopped short, warn ``why``."""
        estimate = self.silent_estimate(goal)
        if not why:
            self._has_met = self._key_of(goal)
        self._warn_of(goal, estimate, may_be_zero=True)
        if why:
            cells = self._system.geometry.cell_count
            warn(self._comm, f"refinement has stopped short, with {estimate} on {cells:,} cells: {why}.")

    def _key_of(self, goal: Goal | Form) -> object:
        """Return what the goal measures now, and of which solution. The user may change a goal after it is made."""
        return goal.factors(self._system) if isinstance(goal, Goal) else id(goal), self.sweep.count

    def _warn_of(self, goal: Goal | Form, estimate: Estimate, *, may_be_zero: bool) -> None:
        of_size = doubt_of_size(estimate) if estimate.layer or not may_be_zero else None
        doubts = [of_size, doubt_of_geometry(self.flaw, estimate)]
        if isinstance(goal, Swell):
            allowed = min(estimate.error / estimate.value, STILL_TO_COME)
            doubts += [doubt_of_length(self._system, allowed), doubt_of_stretching(self._system)]
        for doubt in filter(None, doubts):
            warn(self._comm, doubt)


def refine(
    flow: F,
    goal: Goal | Form,
    rounds: Rounds,
    accuracy_of: Callable[[F], Accuracy],
    solved_on: Callable[[F, fd.MeshGeometry], F],
    *,
    progress: bool,
) -> tuple[F, str | None]:
    """Estimate, mark, refine and solve. Return the flow with the least error, and why if that is not small enough."""
    best = flow
    least = np.inf
    while True:
        accuracy = accuracy_of(flow)
        system = accuracy.sweep.system
        comm = system.geometry.comm
        cells = system.geometry.cell_count
        try:
            estimate = accuracy.silent_estimate(goal)
            accuracy.sweep.free_enrichment()
            rounds.add(cells, estimate)
            if progress:
                tell(comm, f"Round {len(rounds.rows)}: {estimate} on {cells:,} cells")
            if rounds.is_met_by(estimate):
                return flow, None
            if estimate.layer or estimate.error < least:
                best = flow
                least = np.inf if estimate.layer else estimate.error
            if why := rounds.why_it_is_futile(estimate):
                return best, why
            mesh = refined_mesh(system.problem.as_drawn.tags, marked_cells(estimate))
            cells = comm.allreduce(mesh.cell_set.size)
            if why := rounds.why_it_is_too_large(cells, system.settings.degree, system.law.mode_count):
                return best, why
            flow = solved_on(flow, mesh)
        except RunError as error:
            if not rounds.rows:
                raise
            return best, f"on {cells:,} cells, {str(error).rstrip('.')}"
