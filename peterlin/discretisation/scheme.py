"""What the time loop asks of a discretisation."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from peterlin.base.errors import RunError
from peterlin.base.runtime import everywhere
from peterlin.discretisation.dirichlet_check import Miss
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.state import NodalValues, State
from peterlin.discretisation.tractions import FacetFields, Readings, Tractions
from peterlin.linalg.krylov import weakly
from peterlin.linalg.options import UserOptions
from peterlin.mesh.geometry import Geometry, Quadrature
from peterlin.mesh.sampling import sample
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.problem import Problem


class Scheme(ABC):
    """Holds ``state`` at the initial data once it is made, and moves it on by one step with ``advance()``."""

    # Those of its PETSc options.
    prefixes: tuple[str, ...]
    # An HDG scheme's residual, and a user's own class of the forms in it.
    form: Form
    variant: type | None = None

    def __init__(self, problem: Problem, settings: Settings, law: ConstitutiveLaw, state: State) -> None:
        self.problem = problem
        self.geometry = problem.geometry
        self.settings = settings
        self.law = law
        self.state = state
        self.options = UserOptions(settings.petsc_options, self.geometry.comm)
        self.quadrature = Quadrature(self.geometry, settings.degree)
        self.one_cell = _one_cell(self.geometry)
        # The constant that was taken from the pressure in the last step.
        self.pressure_shift = fd.Constant(0.0)
        # Whether the unknowns of the last solve are those of the state, so that forces can be taken from them.
        self.has_fluxes = False
        self._readings: dict[int, Readings] = {}
        self.set_clock(0)

    @property
    def time(self) -> float:
        return self.time_of(self.state.step)

    def time_of(self, step: float) -> float:
        """Return the time after ``step`` steps, to 15 digits, so that 0.08 is not written as 0.08000000000000002."""
        return float(f"{self.settings.final_time * (step / self.settings.steps):.15g}")

    def set_clock(self, step: float) -> None:
        """Give the problem's data the time after ``step`` steps."""
        self.problem.time.assign(self.time_of(step))

    def advance(self) -> None:
        """Take one step. If that fails, the state stays as it was."""
        with self.options.applied():
            values = self._step()
        self._accept(values)

    @property
    def is_finished(self) -> bool:
        return self.state.step >= self.settings.steps

    @property
    def stored_functions(self) -> tuple[fd.Function, ...]:
        """Those that a restart needs."""
        return self.state.functions

    @property
    def clock(self) -> dict[str, Any]:
        """What else it needs, if the steps are not equal."""
        return {}

    def resume(self, step: int, clock: Mapping[str, Any], readings: dict[int, Readings]) -> None:
        """Go on from a checkpoint, whose functions have been read."""
        self.state.step = step
        self.restored(readings)

    def restored(self, readings: dict[int, Readings]) -> None:
        """Take note that the state has been read from a checkpoint, which has these ``readings``."""
        self._readings = readings
        self.has_fluxes = False

    def continue_from(self, stored: Mapping[str, object]) -> None:
        """Take those defaults of a stored run, with the parameters ``stored``, that are no longer ours."""
        return

    @property
    def penalty_values(self) -> dict[str, float | str]:
        """α and β, if the scheme has them."""
        return {}

    def report(self) -> dict[str, float]:
        """Return the scheme's own columns of the history."""
        return {}

    def missed_velocity(self) -> Miss | None:
        """Return where the state misses a prescribed velocity by a wide margin, if it does."""
        return None

    @cached_property
    def tractions(self) -> Tractions:
        return Tractions(self.problem.tags, self.settings.degree, self._on_facets(), self.law, weakly(self.select_mode))

    def select_mode(self, number: int) -> None:
        """Let the forms stand for this mode of the fluid."""
        return

    @property
    def has_readings(self) -> bool:
        """Whether ``readings()`` has nothing left to compute."""
        return bool(self._readings)

    def readings(self) -> dict[int, Readings]:
        """Return those of each tagged boundary in the last step, if there was one that succeeded."""
        if self.has_fluxes and not self._readings and self.problem.tags.known:
            self._readings = self.tractions.readings()
        return self._readings

    def pressure_level(self, p: Expr, q: Expr) -> Form:
        """−p q/η at the centre of one cell. Being of rank one, it removes the free constant and changes no more."""
        weight = fd.Constant(float(self.problem.pressure_is_free)) / self.law.whole_viscosity
        return -weight * self.one_cell * p * q * self.geometry.dx(1)

    def _prepare_linear_step(self) -> None:
        state = self.state
        self.has_fluxes = False
        self.set_clock(state.step + 1)
        is_bdf2 = self.settings.time_order == 2 and state.step > 0
        state.prepare_step(self.settings.tau, float(is_bdf2), *state.levels)

    def _accept(self, values: NodalValues) -> None:
        if not everywhere(self.geometry.comm, all(np.isfinite(field).all() for field in values)):
            raise RunError("the solution is not finite")
        self.state.accept(*values)
        if self.problem.pressure_is_free:
            (mean,) = self.quadrature.mean(sample(self.state.p, self.quadrature.points))
            self.pressure_shift.assign(mean)
            self.state.p.dat.data[:] -= mean
        self._readings = {}
        self.has_fluxes = True
        self.options.warn_of_unused(self.prefixes)

    @abstractmethod
    def _step(self) -> NodalValues:
        """Return the new u, p and c."""

    @abstractmethod
    def _on_facets(self) -> FacetFields:
        """Return what the traction is made of."""


def _one_cell(geometry: Geometry) -> fd.Function:
    """Return a function that is 1 in a single cell, and 0 in the others."""
    function = fd.Function(fd.FunctionSpace(geometry.mesh, "DG", 0))
    with function.dat.vec as vector:
        if vector.owner_range[0] == 0:
            vector.array[:1] = 1
    return function
