"""The base of the HDG system and of the paper's continuous elements: the fields, their state, and the tractions."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl import Form
from ufl.core.expr import Expr

from peterlin.base.errors import RunError
from peterlin.base.runtime import everywhere, extremes, largest
from peterlin.discretisation.dirichlet_check import Miss
from peterlin.discretisation.field_checks import check_added_fields
from peterlin.discretisation.fields import Values
from peterlin.discretisation.physics.base import Physics
from peterlin.discretisation.physics.energy import Energy
from peterlin.discretisation.physics.incompressible import IncompressibleFlow
from peterlin.discretisation.physics.rheology import Rheology
from peterlin.discretisation.physics.surface_motion import SurfaceMotion
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.state import State, assign, nodal_values
from peterlin.discretisation.tractions import Readings, Tractions
from peterlin.mesh.geometry import Geometry, Quadrature
from peterlin.mesh.sampling import cell_rule, sample
from peterlin.model.problem import Problem


class Discretisation(ABC):
    """A problem in space: its ``physics``, their ``fields`` by name, and the ``state`` of those.

    The physics are the incompressible flow, its ``rheology``, and any ``added`` ones, like the ``energy``, and the
    motion of any free ``surface``. By default each field has its own discontinuous space.
    """

    # A user's own subclass of Forms.
    variant: type | None = None

    def __init__(
        self, problem: Problem, settings: Settings, rheology: Rheology, spaces: Mapping[str, Space] | None = None
    ) -> None:
        self.problem = problem
        self.geometry = problem.geometry
        self.settings = settings
        self.rheology = rheology
        self.law = rheology.law
        self.energy = Energy(problem, settings, self.law) if problem.thermal else None
        self.added: list[Physics] = [self.energy] if self.energy else []
        self.added += [make(problem, settings) for make in problem.physics]
        self.physics = [IncompressibleFlow(problem, settings, rheology), rheology, *self.added]
        self.surface = SurfaceMotion(problem, settings) if problem.spines else None
        self.physics += [self.surface] if self.surface else []
        fields = [field for physics in self.physics for field in physics.fields]
        added_fields = [field for physics in self.added for field in physics.fields]
        check_added_fields(added_fields, settings.degree, self.geometry)
        self.fields = {field.name: field for field in fields}
        self.added_fields = [field.name for field in added_fields]
        self.added_data = [datum for physics in self.added for datum in physics.data]
        self.state = State(fields, spaces or {field.name: field.space(problem.mesh) for field in fields})
        self.quadrature = Quadrature(self.geometry, settings.degree)
        self.one_cell = _one_cell(self.geometry)
        # The constant that was taken from the pressure when the state was accepted.
        self.pressure_shift = fd.Constant(0.0)
        # Whether the unknowns of the last solve are those of the state, so that forces can be taken from them.
        self.has_fluxes = False
        self._readings: dict[int, Readings] = {}

    def accept(self, values: Values) -> None:
        """Make these nodal values of the last solve the state, unless they are not finite."""
        if not everywhere(self.geometry.comm, all(np.isfinite(field).all() for field in values.values())):
            raise RunError("the solution is not finite")
        assign(self.state, values)
        if self.surface:
            self.surface.shape = self.surface.spines.shape
        if self.problem.pressure_is_free:
            (mean,) = self.quadrature.mean(sample(self.state["p"], self.quadrature.points))
            self.pressure_shift.assign(mean)
            self.state["p"].dat.data[:] -= mean
        self._readings = {}
        self.has_fluxes = True

    def restored(self, readings: dict[int, Readings]) -> None:
        """Take note that the state has been read from a checkpoint, which has these ``readings``."""
        self._readings = readings
        self.has_fluxes = False

    def sample(self, points: np.ndarray) -> Values:
        """Return the state at the reference ``points`` of this rank's cells, as arrays (cell, point, component)."""
        return {name: field.sample(self.state[name], self.geometry, points) for name, field in self.fields.items()}

    def shift_factors(self, points: np.ndarray) -> np.ndarray:
        """Return those of the state's temperature there, as an array (cell, point). Without heat they are 1."""
        if heat := self.problem.thermal:
            return heat.shift_factors(sample(self.state["T"], points).squeeze(-1))
        return np.ones((len(self.geometry.cells), len(points)))

    def shift_range(self) -> tuple[float, float]:
        """Return the least and the greatest of the state's shift factors, at the centres of the cells."""
        return extremes(self.geometry.comm, self.shift_factors(cell_rule(1)[0])) if self.energy else (1.0, 1.0)

    def speed_scale(self) -> float:
        """Return the speed that the flow is measured against."""
        return largest(self.geometry.comm, np.abs(self.state["u"].dat.data_ro))

    def totals(self) -> dict[str, float]:
        """Return the columns of the history that need the unknowns of the last solve."""
        return {}

    def outputs(self, values: Values) -> Values:
        """Turn arrays (..., component) of the fields into what users see."""
        return {name: output for physics in self.physics for name, output in physics.outputs(values).items()}

    def departures(self, values: Values | None = None) -> Values:
        """Return how far the nodal ``values`` of each transient field are from rest: by default the state's."""
        values = values or nodal_values(self.state)
        rest = self.rest()
        return {name: values[name] - rest[name] for name in self.state.transient}

    def rest(self) -> dict[str, np.ndarray | float]:
        """Return the uniform value of each field in a fluid at rest."""
        return {name: value for physics in self.physics for name, value in physics.rest().items()}

    def continue_from(self, stored: Mapping[str, object]) -> None:
        """Take those defaults of a stored run, with the parameters ``stored``, that are no longer ours."""
        return

    @property
    def penalty_values(self) -> dict[str, float | str]:
        """α and β, if the scheme has them."""
        return {}

    def missed_velocity(self) -> Miss | None:
        """Return where the state misses a prescribed velocity by a wide margin, if it does."""
        return None

    def own_leaves(self) -> list[Expr]:
        """Return what the equations depend on beyond the problem's data."""
        return []

    @cached_property
    def tractions(self) -> Tractions:
        return self._tractions()

    @property
    def has_readings(self) -> bool:
        """Whether ``readings()`` has nothing left to compute."""
        return bool(self._readings)

    def readings(self) -> dict[int, Readings]:
        """Return those of each tagged boundary in the last solve, if there was one that succeeded."""
        if self.has_fluxes and not self._readings and self.problem.tags.known:
            self._readings = self.tractions.readings()
        return self._readings

    def pressure_level(self, p: Expr, q: Expr) -> Form:
        """−p q/η at the centre of one cell. Being of rank one, it removes the free constant and changes no more."""
        weight = fd.Constant(float(self.problem.pressure_is_free)) / self.law.whole_viscosity
        return -weight * self.one_cell * p * q * self.geometry.dx(1)

    @abstractmethod
    def _tractions(self) -> Tractions: ...


def _one_cell(geometry: Geometry) -> fd.Function:
    """Return a function that is 1 in a single cell, and 0 in the others."""
    function = fd.Function(fd.FunctionSpace(geometry.mesh, "DG", 0))
    with function.dat.vec as vector:
        if vector.owner_range[0] == 0:
            vector.array[:1] = 1
    return function
