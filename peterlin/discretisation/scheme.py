"""What the time loop asks of a discretisation."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import firedrake as fd
import numpy as np
from ufl import Form, as_vector
from ufl.core.expr import Expr

from peterlin.algebra.options import UserOptions
from peterlin.algebra.tabulation import Sampler
from peterlin.base.errors import RunError
from peterlin.base.runtime import everywhere
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.state import State
from peterlin.mesh.cells import facet_ends, facet_normals
from peterlin.mesh.checks import cell_vertices
from peterlin.mesh.sampling import Integrals, facet_rule, gauss_derivative, sample
from peterlin.model.fluids.law import Law
from peterlin.model.problem import Problem


class Miss(NamedTuple):
    """By how much a solution misses a prescribed velocity, the speed that is prescribed there, and the place."""

    size: float
    speed: float
    x: float
    y: float


class Scheme(ABC):
    """Holds ``state`` at the initial data once it is made, and moves it on by one step with ``advance()``."""

    # Those of its PETSc options.
    prefixes: tuple[str, ...]

    def __init__(self, problem: Problem, settings: Settings, law: Law, state: State) -> None:
        self.problem, self.settings, self.law, self.state = problem, settings, law, state
        self.options = UserOptions(settings.petsc_options, problem.mesh.comm)
        self.integrals = Integrals(problem.mesh, settings.degree)
        # The constant that was taken from the pressure in the last step.
        self.pressure_shift = fd.Constant(0.0)
        # Whether the unknowns of the last solve are those of the state, so that forces can be taken from them.
        self.has_fluxes = False
        self._forces: dict[int, np.ndarray] = {}
        problem.time.assign(0.0)

    @property
    def time(self) -> float:
        return self.time_of(self.state.step)

    @property
    def penalty_values(self) -> dict[str, float | str]:
        """α and β, if the scheme has them."""
        return {}

    def continue_from(self, stored: Mapping[str, object]) -> None:
        """Take those defaults of a stored run, with the parameters ``stored``, that are no longer ours."""
        return

    def missed_velocity(self) -> Miss | None:
        """Where the state misses a prescribed velocity by a wide margin, if it does."""
        return None

    @property
    def knows_forces(self) -> bool:
        """Whether ``forces()`` has nothing left to compute."""
        return bool(self._forces)

    def time_of(self, step: float) -> float:
        """Rounded to 15 digits, so that 0.08 is not written as 0.08000000000000002."""
        return float(f"{self.settings.final_time * (step / self.settings.steps):.15g}")

    def advance(self) -> None:
        """Take one step. If that fails, the state stays as it was."""
        with self.options.applied():
            values = self._step()
        self._accept(*values)

    def restored(self, forces: dict[int, np.ndarray]) -> None:
        """The state has been read from a checkpoint, which has these forces."""
        self._forces, self.has_fluxes = forces, False

    def forces(self) -> dict[int, np.ndarray]:
        """The force of the fluid on each tagged boundary in the last step. Empty if there was none, or it failed."""
        if self.has_fluxes and not self._forces and self.problem.tags.known:
            tags, (cells, values, weights) = self.problem.tags, self.on_boundaries()
            on_facets = np.einsum("cfq,cfqx->cfx", weights, values[..., :2])
            for tag in tags.known:
                self._forces[tag] = tags.mesh.comm.allreduce(on_facets[tags.of_cells(tags.facets([tag]))[cells]].sum(0))
        return self._forces

    def on_boundaries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells at tagged curves; the traction and the pressure at their ``boundary_rule``; and its weights.

        The last two are arrays (cell, facet, point), the values with one more axis.
        """
        cells, sampler, weights = self._boundary_sampler
        values = sampler().reshape(*weights.shape, 5)
        vertices = cell_vertices(self.problem.mesh)[cells]
        values[..., :2] -= float(self.law.viscosity) * _transposed_gradient(values[..., 3:], vertices)
        return cells, values[..., :3], weights

    @property
    def boundary_rule(self) -> tuple[np.ndarray, np.ndarray]:
        return facet_rule(3 * self.settings.degree + 1)

    def report(self) -> dict[str, float]:
        """The scheme's own columns of the history."""
        return {}

    @cached_property
    def one_cell(self) -> fd.Function:
        """1 in a single cell, and 0 in the others."""
        function = fd.Function(fd.FunctionSpace(self.problem.mesh, "DG", 0))
        with function.dat.vec as vector:
            vector.array[: int(vector.owner_range[0] == 0)] = 1
        return function

    def pressure_level(self, p: Expr, q: Expr) -> Form:
        """−p q/η at the centre of one cell. Being of rank one, it removes the free constant and changes no more."""
        weight = fd.Constant(float(self.problem.pressure_is_free)) / (self.law.viscosity + self.law.polymer_viscosity)
        return -weight * self.one_cell * p * q * fd.dx(self.problem.mesh, degree=1)

    def _prepare_linear_step(self) -> None:
        self.has_fluxes, state = False, self.state
        self.problem.time.assign(self.time_of(state.step + 1))
        state.prepare_step(self.settings.tau, self.settings.time_order == 2 and state.step > 0, *state.levels)

    def _accept(self, u: np.ndarray, p: np.ndarray, c: np.ndarray) -> None:
        if not everywhere(self.problem.mesh.comm, all(np.isfinite(values).all() for values in (u, p, c))):
            raise RunError("the solution is not finite")
        self.state.accept(u, p, c)
        if self.problem.pressure_is_free:
            self.pressure_shift.assign(
                self.integrals(sample(self.state.p, self.integrals.points))[0] / self.integrals.area
            )
            self.state.p.dat.data[:] -= float(self.pressure_shift)
        self._forces, self.has_fluxes = {}, True
        self.options.warn_of_unused(self.prefixes)

    @cached_property
    def _boundary_sampler(self) -> tuple[np.ndarray, Sampler, np.ndarray]:
        mesh, tags, (points, weights) = self.problem.mesh, self.problem.tags, self.boundary_rule
        cells = np.flatnonzero(tags.of_cells(tags.facets(tags.known)).any(axis=1))
        traction, pressure, velocity = self._traction()
        lengths = facet_normals(cell_vertices(mesh)[cells])[1]
        sampler = Sampler(as_vector([*traction, pressure, *velocity]), mesh, cells, points)
        return cells, sampler, lengths[..., None] * weights.reshape(3, -1)

    @abstractmethod
    def _step(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nodal values of the new u, p and c."""

    @abstractmethod
    def _traction(self) -> tuple[Expr, Expr, Expr]:
        """On a cell's facets: −(ηs∇u − pI + σ)n as the scheme has it, the pressure, and the velocity."""


def _transposed_gradient(u: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """(∇u)ᵀn, from ``u`` (cell, facet, Gauss point, component). It completes the traction's symmetric gradient.

    As ∇·u = 0, it takes only the derivative along the facet. So it is exact where u is prescribed, and 0 on a wall.
    """
    normals, lengths = facet_normals(vertices)
    ends = facet_ends(vertices)
    tangents = (ends[:, :, 1] - ends[:, :, 0]) / lengths[..., None]
    slopes = gauss_derivative(u.shape[2]) @ u / lengths[..., None, None]
    n, t = normals[:, :, None], tangents[:, :, None]
    return t * (n * slopes).sum(axis=3, keepdims=True) - n * (t * slopes).sum(axis=3, keepdims=True)
