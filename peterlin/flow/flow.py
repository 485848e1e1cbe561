"""The public members that a time-dependent flow and a steady one share."""

import os
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from peterlin.analysis.goals import Discharge, Goal, Torque
from peterlin.analysis.thermal_goals import HeatFlow, MeanTemperature, heat_of
from peterlin.base.errors import InputError, check_count
from peterlin.base.interrupts import holds_interrupts
from peterlin.discretisation.tractions import Readings
from peterlin.flow.monitor import Monitor
from peterlin.flow.output.history import Row
from peterlin.flow.points import Probes
from peterlin.flow.start import Start
from peterlin.flow.stream import stream_function, stream_order
from peterlin.mesh.cells import Points
from peterlin.mesh.reference import lattice
from peterlin.mesh.sampling import fit
from peterlin.mesh.snapshot import Snapshot
from peterlin.mesh.tags import Tag
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    import pandas as pd


SHARED_ARGUMENTS = """
problem: The ``Problem`` to solve.
start: An earlier flow, its output folder, or what its ``disturbed`` returns, on any mesh and of any degree. It replaces
    u0, T0 if both have heat, and C0 if the two fluids have as many modes. By default none.
degree: k, of u, C and the facet unknowns. The pressure has k − 1. By default 1.
alpha: α of the paper's penalty να/h on u, dimensionless. By default the implicit scheme has a local penalty, and the
    others twice the bound for coercivity, or the paper's value in its examples.
beta: β of the penalty εβ/h on C, dimensionless. Its default is chosen like that of alpha.
unscaled_penalty: Whether that penalty is β/h, for the Peterlin model. By default False.
log_conformation: Whether the implicit scheme solves for log C. By default it does for a polymer without diffusion.
forms: A subclass of ``Forms``, for a variant of an HDG scheme. By default the paper's own.
solver: "monolithic" solves by Firedrake's stock SCPC, to the same solution. By default "auto".
petsc_options: A dictionary of PETSc's options, with the prefixes of docs/performance.md. By default empty.
"""


class Flow:
    """The base of Simulation and Steady. ``u``, ``p``, ``C`` and ``stress`` always show the current state.

    Under MPI, all ranks must make the same calls, and all get the same answers.
    """

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.problem = problem
        self.u = monitor.velocity.function
        self.p = monitor.discretisation.state["p"]
        self._comm = problem.mesh.comm
        self._monitor = monitor
        self._discretisation = monitor.discretisation
        self._guard = monitor.guard

    @property
    def mesh(self) -> fd.MeshGeometry:
        """The mesh of its fields. That is the problem's, or with a ``FreeSurface`` a copy that has the true shape."""
        return self._discretisation.problem.mesh

    @property
    def history(self) -> list[Row]:
        """A row of diagnostics for each state."""
        return self._monitor.history

    @history.setter
    def history(self, rows: list[Row]) -> None:
        self._monitor.history = rows

    @cached_property
    @holds_interrupts
    def C(self) -> Expr | tuple[Expr, ...]:
        """The conformation, for UFL: 2 x 2, or 3 x 3 with an axis or in a duct. Several modes give a tuple.

        An exponential is interpolated in degree 2k + 4.
        """
        each = self._discretisation.rheology.visible_conformations(self._discretisation.state)
        if len(each) == 1:
            return self._monitor.tensors.field("C", each[0])
        return tuple(self._monitor.tensors.field("C", C, number) for number, C in enumerate(each))

    @cached_property
    @holds_interrupts
    def stress(self) -> Expr:
        """σ, for UFL: that of all modes without the solvent, or a viscous fluid's whole. It is made like ``C``."""
        return self._monitor.tensors.field(
            "stress", self._discretisation.rheology.whole_stress(self._discretisation.state)
        )

    @cached_property
    def T(self) -> fd.Function:
        """The temperature, a Firedrake function that always shows the current state. It needs ``Problem(heat=)``."""
        heat_of(self._discretisation)
        return self._discretisation.state["T"]

    @holds_interrupts
    def errors(self) -> dict[str, float]:
        """Return the errors against the exact solution: ``u_l2``, ``u_h1``, ``p_l2``, ``c_l2`` and ``c_h1``.

        H¹ is the full broken norm, and C is measured in the Frobenius norm. Heat adds ``T_l2`` and ``T_h1``.
        """
        return self._monitor.errors(self._time)

    def force(self, boundary: Tag) -> np.ndarray:
        """Return the force (x, y) of the fluid on a boundary, with its elastic part.

        Like every reading it is per unit depth, or with an axis that of the whole body, which is along the axis.
        In a duct it is (x, y, z), per unit of length.

        Args:
            boundary: Its tag or its name.
        """
        return np.array([self._total(boundary, f"force_{name}") for name in ("xyz" if self.problem.duct else "xy")])

    def torque(self, boundary: Tag, about: Sequence[float] = (0, 0)) -> float:
        """Return the torque of the fluid on a boundary: anticlockwise, or with an axis along a positive swirl.

        Args:
            boundary: Its tag or its name.
            about: A point (x, y), in the mesh's unit of length. With an axis, one on that. By default the origin.
        """
        return self._read(Torque(boundary, about))

    def flow_rate(self, boundary: Tag | None = None) -> float:
        """Return the volume that leaves through a boundary in unit time. It is negative where the fluid enters.

        Args:
            boundary: Its tag or its name. By default none, which gives the flow along a duct, through the mesh.
        """
        if boundary is None and self.problem.duct:
            self._require_solve(bool(self.history))
            return float(self.history[-1]["flow_rate"])
        return self._read(Discharge(boundary))

    def mean_pressure(self, boundary: Tag) -> float:
        """Return the mean of p over the area of a boundary, or of a tagged curve inside the domain.

        Args:
            boundary: Its tag or its name.
        """
        means = self._readings(boundary, "mean_pressure")
        return float(
            np.average(list(means.values()), weights=[self._discretisation.tractions.area(tag) for tag in means])
        )

    def heat_flow(self, boundary: Tag) -> float:
        """Return the heat that is conducted out through a boundary in unit time, without what the flow carries.

        Args:
            boundary: Its tag or its name.
        """
        return self._read(HeatFlow(boundary))

    def mean_temperature(self, boundary: Tag) -> float:
        """Return the bulk temperature, which is the mean weighted by the flow through a boundary or an inner curve.

        Where no net flow passes, as on a wall, it is the mean over the area.

        Args:
            boundary: Its tag or its name.
        """
        return self._read(MeanTemperature(boundary))

    @holds_interrupts
    def along(self, boundary: Tag) -> "pd.DataFrame":
        """Return a table of what the fluid does to a boundary, in order along it with the fluid on the left.

        Its columns are s, x, y, p, shear_stress (the traction along s), stress11 and the other components, traction_x,
        traction_y, with swirl traction_swirl, in a duct traction_z, and weight. The weighted sum of the traction is the
        force. Heat adds T and the outward heat_flux.

        Args:
            boundary: Its tag or its name.
        """
        from peterlin.flow.walls import boundary_table

        tags = self.problem.tags.resolve(boundary)
        self._require_solve(self._discretisation.has_fluxes)
        self._guard.check_mesh()
        return boundary_table(self._monitor.observer, tags)

    @holds_interrupts
    def values_at(self, points: Points, outside: float | None = None) -> dict[str, np.ndarray]:
        """Return the fields, as arrays with a row for each point.

        They are ``u``, ``p``, ``C``, ``stress``, ``grad_u``, ``shear_rate`` and ``principal_stress_difference``. That
        is of the whole stress with the solvent's, in the mesh's plane. ``grad_u[:, i, j]`` is ∂ui/∂xj. With several
        modes, C has an axis for them next. A viscous fluid has its ``viscosity`` instead. Heat adds ``T``.

        Args:
            points: Pairs (x, y), in the mesh's unit of length. One on a facet takes the value of one of its cells.
            outside: The value at points off the mesh, such as NaN. By default they are refused.
        """
        self._guard.check_mesh()
        if outside is not None and (isinstance(outside, bool) or not isinstance(outside, Real)):
            raise InputError(f"outside must be a number, such as numpy.nan, not {outside!r}")
        return Probes(self._discretisation, points, outside).all_values()

    @holds_interrupts
    def stream_function(self) -> fd.Function:
        """Return ψ with u = (∂ψ/∂y, −∂ψ/∂x), which is 0 at the lowest of the leftmost vertices.

        With an axis it is Stokes's, and 0 on that: 2πψ is what flows along the axis within a radius.
        Holes and openings are no obstacle. It jumps by any net flux along a periodic side.
        """
        state = self._monitor.observer.snapshot(self._time)
        count = len(self._discretisation.geometry.cells)
        first = self._comm.exscan(count) or 0
        own_values = stream_function(state)[first : first + count, :, None]
        psi = fd.Function(fd.FunctionSpace(self.mesh, "DG", stream_order(state)), name="stream_function")
        points = lattice(stream_order(state))
        fit(psi, (points, np.ones(len(points))), own_values)
        return psi

    @holds_interrupts
    def snapshot(self, mode: int | None = None) -> Snapshot:
        """Return the whole solution as plain arrays, for ``plot`` and the result files.

        Args:
            mode: The number, from 1, of the mode whose C it has. By default it has the only C, or else the stress.
        """
        count = self._discretisation.rheology.conformation_count
        if mode is not None and check_count("mode", mode) > count:
            raise InputError(f"mode must be at most {count}, which is how many this fluid has")
        return self._monitor.observer.snapshot(self._time, mode - 1 if mode else (0 if count == 1 else None))

    @property
    def _time(self) -> float:
        return 0.0

    @staticmethod
    def _checked_start(start: "Flow | Start | str | Path | None") -> Start | Path | None:
        if isinstance(start, Flow):
            discretisation = start._discretisation  # noqa: SLF001
            return Start.of(discretisation, start.u, discretisation.state)
        if start is None or isinstance(start, Start):
            return start
        if not isinstance(start, str | os.PathLike):
            raise InputError(f"start must be a Simulation, a Steady, or the output folder of one, not {start!r}")
        return Path(start)

    @holds_interrupts
    def _readings(self, boundary: Tag, name: str) -> dict[int, float]:
        """Return one of the ``Readings`` for each tag of a boundary."""
        if not self._discretisation.has_readings:
            self._guard.check_mesh()
        tags = self.problem.tags.resolve(boundary)
        readings = self._discretisation.readings()
        values = {tag: getattr(readings.get(tag, Readings()), name) for tag in tags}
        self._require_solve(not np.isnan(list(values.values())).any())
        return values

    @holds_interrupts
    def _read(self, goal: Goal) -> float:
        total = self._sum(goal.factors(self._discretisation))
        divisors = goal.divisors(self._discretisation)
        return total / self._sum(divisors) if divisors else total

    def _sum(self, by_tag: dict[int, Readings]) -> float:
        total = 0.0
        for tag, factors in by_tag.items():
            total += sum(factor * self._total(tag, name) for name, factor in factors._asdict().items() if factor)
        return total

    def _total(self, boundary: Tag, name: str) -> float:
        return sum(self._readings(boundary, name).values())

    def _require_solve(self, done: bool) -> None:
        if not done:
            raise InputError(
                "a force, or any reading, comes from the fluxes of a finished step: call advance(), run() or solve() "
                "first"
            )
