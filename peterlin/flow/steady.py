"""A steady flow: the public face of continuation, error estimation and stability analysis."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import firedrake as fd
from ufl import Form

from peterlin.analysis.error_estimate import Estimate
from peterlin.analysis.goals import Goal
from peterlin.analysis.marking import Rounds
from peterlin.analysis.stability.linear_stability import Stability
from peterlin.analysis.stability.modes import Mode
from peterlin.analysis.stability.threshold import Threshold
from peterlin.analysis.swell import swell_of
from peterlin.base.docstrings import documented
from peterlin.base.errors import check_number
from peterlin.base.interrupts import holds_interrupts
from peterlin.discretisation.settings import IMPLICIT, Settings
from peterlin.flow import bifurcation
from peterlin.flow.accuracy import Accuracy, refine
from peterlin.flow.flow import SHARED_ARGUMENTS, Flow
from peterlin.flow.monitor import Monitor
from peterlin.flow.setup import check_names, setting_up
from peterlin.flow.start import Start
from peterlin.flow.sweep import Sweep
from peterlin.mesh.tags import Tag
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.problem import Problem
from peterlin.model.remeshing import on_mesh
from peterlin.solvers.steady_state import SteadySolver

if TYPE_CHECKING:
    import pandas as pd

# The settings that a steady flow has no use for.
OF_TIME = ("final_time", "steps", "tolerance", "time_order", "keep_positive", "scheme")
GOAL = """
goal: ``Drag``, ``PressureDrop``, ``Torque``, ``Discharge``, ``HeatFlow``, ``MeanTemperature``, ``Swell``, or a UFL
    integral of this flow's fields over dx or ds.
"""
WAVENUMBER = """
wavenumber: That of a wave out of the mesh's plane: in radians/length, or with an axis the whole number m. A sequence
    gives the least stable one as the result's ``wavenumber``. By default the disturbances have the flow's symmetry.
"""


@documented(shared=SHARED_ARGUMENTS)
class Steady(Flow):
    """A problem's steady flow, with its data at t = 0. ``fluid`` has the parameters of the current solution.

    ``u`` and ``p`` are Firedrake functions that always show the current state, and ``history`` has a row of
    diagnostics for each state. Under MPI, all ranks must make the same calls, and all get the same answers.

    Args:
        {shared}
    """

    @holds_interrupts
    def __init__(self, problem: Problem, *, start: Flow | Start | str | Path | None = None, **settings: Any) -> None:
        check_names(settings, without=OF_TIME)
        chosen = Settings(scheme=IMPLICIT, **settings)
        with setting_up(problem, chosen, self._checked_start(start), 0.0) as setup:
            solver = SteadySolver.of(setup.problem, chosen)
        super().__init__(problem, Monitor(setup, solver.system))
        self._sweep = Sweep(solver, self._monitor, has_start=start is not None)
        self._accuracy = Accuracy(self._sweep)
        self.rounds: list[dict[str, float]] = []

    @property
    def fluid(self) -> Fluid:
        """The fluid of the current solution. A change of its parameters takes effect at the next ``solve``."""
        return self._sweep.fluid

    @fluid.setter
    def fluid(self, fluid: Fluid) -> None:
        self._sweep.fluid = fluid

    @property
    def folds(self) -> list[dict[str, float]]:
        """The folds, or turning points, that ``follow`` has passed: for each, its parameter's value by name."""
        return list(self._sweep.folds)

    @holds_interrupts
    def solve(
        self,
        output: str | Path | None = None,
        *,
        overwrite: bool = False,
        progress: bool | None = None,
        **parameters: Any,
    ) -> Self:
        """Solve at new parameters, by continuation from the last solution or from rest. Return the flow.

        If it cannot arrive, it raises RunError and keeps the last solution that it has found.

        Args:
            output: A folder for each solution. One that is there already is taken from there. By default none.
            overwrite: Whether to replace an earlier sweep there, at the first call. By default False.
            progress: Whether to show a bar. By default it is shown on a terminal, and a log gets a line now and then.
            parameters: New values of the fluid's parameters or the problem's, in their units. With several modes,
                a sequence, or one entry by a name such as relaxation_time_2. Those of a ``Heat`` are conductivity,
                capacity, activation_energy, c1, c2 and reference_temperature. By default they stay.
        """
        self._sweep.solve(parameters, output, overwrite=overwrite, progress=progress)
        self._sweep.warn_if_unresolved()
        return self

    def summary(self) -> dict[str, Any]:
        """Return the parameters and the diagnostics of the current solution."""
        return self._sweep.summary()

    def surface(self, boundary: Tag) -> "pd.DataFrame":
        """Return a table of a free surface's points, in order from its lip.

        Its columns are x, y, the ``distance`` from the lip along the drawn line, and the ``height`` above that line.

        Args:
            boundary: The tag or the name of a ``FreeSurface``.
        """
        from peterlin.flow.surface_table import surface_table

        self._require_solve(bool(self.history))
        return surface_table(self._sweep.system.problem, boundary)

    def swell(self, boundary: Tag) -> float:
        """Return the distance of a free surface's far end from the axis or the ``Symmetry``, over that of its lip.

        Without either it is the like ratio of the fluid's thickness, as of a plane film or of a whole sheet.

        Args:
            boundary: The tag or the name of a ``FreeSurface``.
        """
        self._require_solve(bool(self.history))
        return swell_of(self._sweep.system.problem, boundary)

    @holds_interrupts
    def pathline(self, start: Sequence[float]) -> "pd.DataFrame":
        """Return a table of the fields along a particle's path, with its ``time`` of flight.

        The other columns are x, y, u1, u2, p, the components of C and of the stress, shear_rate and
        principal_stress_difference. The path ends where it leaves the mesh, comes to rest, or is back at its start.

        Args:
            start: A point (x, y), in the mesh's unit of length.
        """
        from peterlin.flow.path_table import pathline_table

        self._sweep.require_solution()
        return pathline_table(self._sweep.system, self._monitor.observer, start)

    @documented(goal=GOAL)
    @holds_interrupts
    def sensitivities(self, goal: Goal | Form) -> dict[str, float]:
        """Return the goal's derivative by each parameter of the fluid and of the problem, from one adjoint solve.

        That by a diffusion or a relaxation time which is 0 is NaN, since the equations change their kind there.

        Args:
            {goal}
        """
        return self._accuracy.sensitivities(goal)

    @documented(goal=GOAL)
    @holds_interrupts
    def estimate(self, goal: Goal | Form) -> Estimate:
        """Return the goal's ``value``, with an ``error`` that is meant as a bound, and a ``map`` of where that arises.

        It is a dual-weighted residual estimate, which solves once more at the next degree. It is no theorem:
        docs/validation.md tells how often it holds.

        Args:
            {goal}
        """
        return self._accuracy.estimate(goal)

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
            tolerance: The error that will do, as a fraction of the goal. By default only the absolute one counts.
            absolute: One that will do too, in the goal's unit. A goal that is 0 needs it. By default there is none.
            max_cells: The most cells that a mesh may have. By default only the memory limits them.
            progress: Whether to print each round. By default True.
        """
        rounds = Rounds(tolerance, absolute, max_cells)
        if not self.history:
            self._sweep.solve({}, progress=None)
        with self._sweep.at_solution():
            best, why = refine(self, goal, rounds, lambda flow: flow._accuracy, Steady._solved_on, progress=progress)
            if best is self:
                best = self._solved_on(self.problem.mesh)
        best.rounds = rounds.rows
        best._accuracy.conclude_refinement(goal, why)
        return best

    @documented(wavenumber=WAVENUMBER)
    @holds_interrupts
    def stability(self, up_to: float | None = None, *, wavenumber: float | Sequence[float] | None = None) -> Stability:
        """Return the rightmost eigenvalues as ``rates``, their ``modes``, and the ``verdict``.

        That is "stable", "unstable" or "undecided", after a comparison with the next degree. ``is_stable`` is True for
        the first alone. The last draws a warning, and has its reasons in ``doubts``. Printed, it says what was tested.

        Args:
            up_to: The highest frequency and growth rate to cover, in 1/time. By default twice the usual shear rate,
                or nine times the flow's slowest frequency if that is more.
            {wavenumber}
        """
        return bifurcation.stability(self._sweep, None if up_to is None else check_number("up_to", up_to), wavenumber)

    @documented(wavenumber=WAVENUMBER)
    @holds_interrupts
    def threshold(self, *, wavenumber: float | Sequence[float] | None = None, **parameter: Any) -> Threshold:
        """Return the value of a parameter at which stability is lost, with its ``frequency`` and its ``mode``.

        The flow is left just on its stable side. If there is no crossing in the range, it raises RunError. Where a
        symmetry that the mesh lacks is lost, it returns that value as ``is_imperfect``, and warns how it knows.

        Args:
            {wavenumber}
            parameter: One of the fluid's or the problem's, with a range such as relaxation_time=(0.3, 0.4).
        """
        return bifurcation.threshold(self._sweep, parameter, wavenumber)

    @holds_interrupts
    def follow(
        self,
        mode: Mode | None = None,
        *,
        each: Callable[[Self], object] | None = None,
        steps: int = 100,
        **parameter: Any,
    ) -> Self:
        """Follow the branch by pseudo-arclength continuation, round any fold, to a parameter's value. Return the flow.

        Each solution on the way gets a row of the history. If it cannot arrive, it raises RunError and keeps the last.

        Args:
            mode: One that does not oscillate, from ``threshold`` or ``stability``. The flow then steps onto the branch
                that leaves along it. By default it stays on its own.
            each: A function that is called with the flow at each solution. By default none.
            steps: The most solutions that it may take. By default 100.
            parameter: One of the fluid's or the problem's, with its value.
        """
        bifurcation.follow(self._sweep, mode, lambda: each and each(self), steps, parameter)
        return self

    @holds_interrupts
    def disturbed(self, mode: Mode, amplitude: float = 1e-3) -> Start:
        """Return the flow plus a multiple of a mode's real part, as a ``start`` for a Simulation.

        Args:
            mode: One from ``stability`` or ``threshold``.
            amplitude: The greatest change of the velocity, or of C, as a fraction of its size. By default 0.001.
        """
        return bifurcation.disturbed(self._sweep, mode, amplitude)

    def _solved_on(self, mesh: fd.MeshGeometry) -> "Steady":
        given = self._sweep.system.settings
        settings = {field.name: getattr(given, field.name) for field in fields(given) if field.name not in OF_TIME}
        flow = Steady(on_mesh(self.problem, mesh, self._sweep.point), start=self, **settings)
        flow._accuracy.inherit(self._accuracy)
        flow._sweep.solve({})
        return flow
