"""What a time-dependent flow and a steady one both offer."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import fields
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from peterlin.analysis.goals import Discharge, Goal, Torque
from peterlin.base.errors import InputError, check_choice, check_count
from peterlin.base.interrupts import holds_interrupts
from peterlin.base.memory import check_fits
from peterlin.base.runtime import warn
from peterlin.discretisation.conditions.exact import ExactBoundaries
from peterlin.discretisation.scheme import Scheme
from peterlin.discretisation.settings import IMPLICIT, LOCAL, Settings
from peterlin.discretisation.tractions import Readings
from peterlin.flow.compilation import compiling
from peterlin.flow.guard import Guard
from peterlin.flow.observer import Observer
from peterlin.flow.output.history import Row
from peterlin.flow.output.solutions import stored_solution
from peterlin.flow.points import Points, Probes
from peterlin.flow.start import Start, started_from
from peterlin.flow.stream import stream_function, stream_order
from peterlin.flow.tensor_fields import TensorFields
from peterlin.flow.velocity_field import VelocityField
from peterlin.mesh.reference import lattice
from peterlin.mesh.sampling import fit
from peterlin.mesh.snapshot import Snapshot
from peterlin.mesh.tags import Tag
from peterlin.model.data_checks import check_data
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    import pandas as pd


SHARED_ARGUMENTS = """
problem: The ``Problem`` to solve.
start: An earlier flow, its output folder, or what its ``disturbed`` returns, on any mesh and of any degree. It replaces
    u0, and C0 if the two fluids have as many modes. By default none.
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


def check_names(given: Collection[str], without: Collection[str] = ()) -> None:
    for name in given:
        check_choice("a setting", name, [field.name for field in fields(Settings) if field.name not in without])


def is_indefinite(row: Row) -> bool:
    """Tell whether an eigenvalue is below 0. C = 0, the Newtonian limit, has lost nothing."""
    return row.get("min_eigenvalue", 0) < 0


class Flow:
    """``u``, ``p``, ``C`` and ``stress`` always show the current state, and ``history`` has a row for each.

    Under MPI, all ranks must make the same calls, and all get the same answers.
    """

    _is_in_time = False

    @holds_interrupts
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        make_scheme: Callable[[Problem, Settings], Scheme],
        start: "Flow | Start | str | Path | None",
    ) -> None:
        self.problem = problem
        self._comm = problem.mesh.comm
        self._settings = settings
        own = problem.private_copy()
        self._guard = Guard(problem, own.geometry)
        coupled = settings.scheme == IMPLICIT
        check_fits(
            own.geometry.cell_count, settings.degree, settings.solver, coupled=coupled, modes=len(own.fluid.modes)
        )
        with compiling(problem, settings):
            own.time.assign(0.0)
            check_data(own)
            self._exact_boundaries = ExactBoundaries(own) if own.exact else None
            if self._exact_boundaries:
                self._exact_boundaries.supply(settings.final_time if self._is_in_time else 0)
            self._scheme = make_scheme(self._started(own, start), settings)
        self._state = self._scheme.state
        self._observer = Observer(self._scheme)
        self._velocity = VelocityField(self._state.u, self._scheme.geometry)
        self.u = self._velocity.function
        self.p = self._state.p
        self._tensors = TensorFields(self._state.c, self._observer)
        self.history: list[Row] = []
        self._was_positive = self._was_adherent = True

    @cached_property
    @holds_interrupts
    def C(self) -> Expr | tuple[Expr, ...]:
        """The conformation, for UFL: 2 x 2, or 3 x 3 with an axis. With several modes it is a tuple of one for each.

        An exponential is interpolated in degree 2k + 4.
        """
        law = self._scheme.law
        if not isinstance(law, ElasticLaw):
            raise InputError(f"{type(law.fluid).__name__} has no conformation. Its flow has a stress.")
        if law.mode_count == 1:
            return self._tensors.field("C", law.conformation(self._state.c))
        modes = enumerate(law.of_each_mode(self._state.c))
        return tuple(self._tensors.field("C", mode.conformation(c), number) for number, (mode, c) in modes)

    @cached_property
    @holds_interrupts
    def stress(self) -> Expr:
        """σ, for UFL: that of all modes without the solvent, or a viscous fluid's whole. It is made like ``C``."""
        return self._tensors.field("stress", self._scheme.law.whole_stress(self._state.c))

    @holds_interrupts
    def errors(self) -> dict[str, float]:
        """Return the errors against the exact solution: ``u_l2``, ``u_h1``, ``p_l2``, ``c_l2`` and ``c_h1``.

        H¹ is the full broken norm, and C is measured in the Frobenius norm.
        """
        if self._exact_boundaries is None:
            raise InputError("errors need an exact solution: give the Problem one with exact=Exact(u, p, C)")
        self._guard.check_mesh()
        errors = self._observer.errors()
        self._exact_boundaries.check_now()
        return errors

    def force(self, boundary: Tag) -> np.ndarray:
        """Return the force (x, y) of the fluid on a boundary, with its elastic part.

        Like every reading it is per unit depth, or with an axis that of the whole body, which is along the axis.

        Args:
            boundary: Its tag or its name.
        """
        return np.array([self._total(boundary, "force_x"), self._total(boundary, "force_y")])

    def torque(self, boundary: Tag, about: Sequence[float] = (0, 0)) -> float:
        """Return the torque of the fluid on a boundary: anticlockwise, or with an axis along a positive swirl.

        Args:
            boundary: Its tag or its name.
            about: A point (x, y), in the mesh's unit of length. With an axis, one on that. By default the origin.
        """
        return self._read(Torque(boundary, about))

    def flow_rate(self, boundary: Tag) -> float:
        """Return the volume that leaves through a boundary in unit time. It is negative where the fluid enters.

        Args:
            boundary: Its tag or its name.
        """
        return self._read(Discharge(boundary))

    def mean_pressure(self, boundary: Tag) -> float:
        """Return the mean of p over the area of a boundary, or of a tagged curve inside the domain.

        Args:
            boundary: Its tag or its name.
        """
        means = self._readings(boundary, "mean_pressure")
        return float(np.average(list(means.values()), weights=[self._scheme.tractions.area(tag) for tag in means]))

    @holds_interrupts
    def along(self, boundary: Tag) -> "pd.DataFrame":
        """Return a table of what the fluid does to a boundary, in order along it with the fluid on the left.

        Its columns are s, x, y, p, shear_stress (the traction along s), stress11 and the other components, traction_x,
        traction_y, with swirl traction_swirl, and weight. The weighted sum of the traction is the force.

        Args:
            boundary: Its tag or its name.
        """
        from peterlin.flow.walls import boundary_table

        tags = self.problem.tags.resolve(boundary)
        self._require_solve(self._scheme.has_fluxes)
        self._guard.check_mesh()
        return boundary_table(self._scheme, self._observer, tags)

    @holds_interrupts
    def values_at(self, points: Points, outside: float | None = None) -> dict[str, np.ndarray]:
        """Return the fields, as arrays with a row for each point.

        They are ``u``, ``p``, ``C``, ``stress``, ``grad_u``, ``shear_rate`` and ``principal_stress_difference``. That
        is of the whole stress with the solvent's, in the mesh's plane. ``grad_u[:, i, j]`` is ∂ui/∂xj. With several
        modes, C has an axis for them next. A viscous fluid has its ``viscosity`` instead.

        Args:
            points: Pairs (x, y), in the mesh's unit of length. One on a facet takes the value of one of its cells.
            outside: The value at points off the mesh, such as NaN. By default they are refused.
        """
        self._guard.check_mesh()
        if outside is not None and (isinstance(outside, bool) or not isinstance(outside, Real)):
            raise InputError(f"outside must be a number, such as numpy.nan, not {outside!r}")
        return Probes(self._scheme, self._observer, points, outside).all_values()

    @holds_interrupts
    def stream_function(self) -> fd.Function:
        """Return ψ with u = (∂ψ/∂y, −∂ψ/∂x), which is 0 at the lowest of the leftmost vertices.

        With an axis it is Stokes's, and 0 on that: 2πψ is what flows along the axis within a radius.
        Holes and openings are no obstacle. It jumps by any net flux along a periodic side.
        """
        state = self._observer.snapshot()
        count = len(self._scheme.geometry.cells)
        first = self._comm.exscan(count) or 0
        own_values = stream_function(state)[first : first + count, :, None]
        psi = fd.Function(fd.FunctionSpace(self.problem.mesh, "DG", stream_order(state)), name="stream_function")
        points = lattice(stream_order(state))
        fit(psi, (points, np.ones(len(points))), own_values)
        return psi

    @holds_interrupts
    def snapshot(self, mode: int | None = None) -> Snapshot:
        """Return the whole solution as plain arrays, for ``plot`` and the result files.

        Args:
            mode: The number, from 1, of the mode whose C it has. By default it has the only C, or else the stress.
        """
        law = self._scheme.law
        count = law.mode_count if isinstance(law, ElasticLaw) else 0
        if mode is not None and check_count("mode", mode) > count:
            raise InputError(f"mode must be at most {count}, which is how many this fluid has")
        return self._observer.snapshot(mode - 1 if mode else (0 if count == 1 else None))

    def _summary(self, *names: str) -> dict[str, Any]:
        names += ("kinetic_energy", "trace_integral", "min_det", "min_eigenvalue", "regularisation", "max_div")
        variant = self._scheme.variant
        named = {} if variant is None else {"forms": variant.__name__}
        return named | {name: self.history[-1][name] for name in names if name in self.history[-1]}

    def _whole(self) -> Start:
        return Start.of(self.u, self._state.c, self._scheme.law)

    def _started(self, problem: Problem, start: "Flow | Start | str | Path | None") -> Problem:
        if start is None:
            return problem
        if isinstance(start, Flow):
            start = start._whole()  # noqa: SLF001
        if isinstance(start, Start):
            return started_from(problem, *start)
        if not isinstance(start, str | os.PathLike):
            raise InputError(f"start must be a Simulation, a Steady, or the output folder of one, not {start!r}")
        return started_from(problem, *stored_solution(Path(start), problem))

    @holds_interrupts
    def _readings(self, boundary: Tag, name: str) -> dict[int, float]:
        """Return one of the ``Readings`` for each tag of a boundary."""
        if not self._scheme.has_readings:
            self._guard.check_mesh()
        tags = self.problem.tags.resolve(boundary)
        readings = self._scheme.readings()
        values = {tag: getattr(readings.get(tag, Readings()), name) for tag in tags}
        self._require_solve(not np.isnan(list(values.values())).any())
        return values

    @holds_interrupts
    def _read(self, goal: Goal) -> float:
        total = 0.0
        for tag, factors in goal.factors(self._scheme).items():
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

    def _observe(self, first_columns: Row, when: str) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            row = {**first_columns, **self._observer.measure(), **self._scheme.report()}
        self.history.append(row)
        self._update_fields()
        self._warn_of_indefinite(row, when)
        self._warn_of_missed_velocity(when)

    def _update_fields(self) -> None:
        self._velocity.update()
        self._tensors.update()

    def _warn_of_indefinite(self, row: Row, when: str) -> None:
        if self._was_positive and is_indefinite(row):
            self._was_positive = False
            cure = "With the HDG scheme, keep_positive (--keep-positive) prevents this."
            if self._settings.scheme == IMPLICIT:
                cure = "A finer mesh there helps. Without diffusion, log_conformation prevents this."
            warn(
                self._comm,
                f"C is not positive definite at {when}: its least eigenvalue is {row['min_eigenvalue']:.3g}, at "
                f"({row['min_eigenvalue_x']:.3g}, {row['min_eigenvalue_y']:.3g}). The run goes on. {cure}",
            )

    def _warn_of_missed_velocity(self, when: str) -> None:
        if self._was_adherent and self._scheme.has_fluxes and (miss := self._scheme.missed_velocity()):
            self._was_adherent = False
            place = ", ".join(f"{coordinate:.3g}" for coordinate in miss.place)
            cure = "Refine the mesh there"
            if self._settings.scheme != IMPLICIT:
                cure += f", raise alpha, or use the {IMPLICIT} scheme"
            elif self._scheme.penalty_values["alpha"] != LOCAL:
                cure += ", or use the default penalty in place of alpha"
            warn(
                self._comm,
                f"the flow misses its prescribed velocity at {when}: by {miss.size:.3g} at ({place}), "
                f"where the speed should be {miss.speed:.3g}. Do not trust it. {cure}.",
            )
