"""What the time loop asks of a discretisation."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np

from peterlin.base.errors import RunError
from peterlin.solvers.assembled import Assembled
from peterlin.problem.boundaries import known_tags
from peterlin.problem.problem import Problem
from peterlin.base.runtime import everywhere
from peterlin.schemes.hdg.facets import Facets
from peterlin.meshes.sampling import Integrals
from peterlin.schemes.state import State
from peterlin.schemes.settings import Settings


class Scheme(ABC):
    """Holds ``state`` at the initial data once it is made, and moves it on by one step with ``advance()``."""

    facets: Facets

    def __init__(self, problem: Problem, settings: Settings, state: State) -> None:
        self.problem, self.settings, self.state = problem, settings, state
        self.penalties: dict[str, float] = {}
        self._pressure = fd.Function(state.p.function_space())
        self._pressure_integrals = Integrals(state.p.function_space())
        # The constant that was taken from the pressure in the last step.
        self.pressure_shift = fd.Constant(0.0)
        self._forces: dict[int, np.ndarray] | None = {}
        problem.time.assign(0.0)

    @property
    def time(self) -> float:
        return self.time_of(self.state.step)

    def time_of(self, step: int) -> float:
        """Rounded to 15 digits, so that 0.08 is not written as 0.08000000000000002."""
        return float(f"{self.settings.final_time * (step / self.settings.steps):.15g}")

    def advance(self) -> None:
        """Take one step. If that fails, the state stays as it was."""
        self.problem.time.assign(self.time_of(self.state.step + 1))
        self.state.prepare_step(self.settings.tau, self.settings.time_order)
        self._forces = self._forces or {}
        u, p, c = self._solve()
        if not everywhere(self.problem.mesh.comm, all(np.isfinite(values).all() for values in (u, p, c))):
            raise RunError("the solution is not finite")
        if self.problem.pressure_is_free:
            self._pressure.dat.data_wo[:] = p
            self.pressure_shift.assign(self._pressure_integrals.of(self._pressure)[0] / self._pressure_integrals.area)
        self.state.accept(u, p - float(self.pressure_shift), c)
        self._forces = None

    def forces(self) -> dict[int, np.ndarray]:
        """The force of the fluid on each tagged boundary in the last step. Empty if there was none, or it failed."""
        if self._forces is None:
            comm, on_facets = self.problem.mesh.comm, self._force_on_facets.update().dat.data_ro
            self._forces = {tag: comm.allreduce(on_facets[nodes].sum(axis=0)) for tag, nodes in self._tagged.items()}
        return self._forces

    def restore_forces(self, forces: dict[int, np.ndarray]) -> None:
        self._forces = forces

    @cached_property
    def _force_on_facets(self) -> Assembled:
        return Assembled(self._force_form(fd.TestFunction(fd.VectorFunctionSpace(self.problem.mesh, "HDiv Trace", 0))))

    @cached_property
    def _tagged(self) -> dict[int, np.ndarray]:
        return {tag: self.facets.nodes(tag) for tag in known_tags(self.problem.mesh)}

    def report(self) -> dict[str, float]:
        """The scheme's own columns of the history."""
        return {}

    @abstractmethod
    def _solve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nodal values of the new u, p and c."""

    @abstractmethod
    def _force_form(self, test: Any) -> Any:
        """∫ (force on the boundary)·test ds."""
