"""What the implicit scheme leaves to the kind of fluid. ``elasticity.py`` and ``viscosity.py`` are the two kinds."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from peterlin.discretisation.packing import Unknowns
from peterlin.linalg.newton import Safeguard


class Rheology(ABC):
    # Whether developed flow has a normal stress across it.
    has_cross_stress = False
    safeguard: Safeguard

    @property
    def unused_forms(self) -> dict[str, str]:
        """The methods of ``Forms`` whose change would not act as meant, each with the reason."""
        return {}

    @abstractmethod
    def stress(self, x: Unknowns) -> Expr:
        """Return σ, in the cells."""

    @abstractmethod
    def form(self, x: Unknowns, test: Unknowns) -> Form:
        """Return the equations for c, with what the stress adds to those of the flow on an opening."""

    def update(self) -> None:
        """Take note of the fluid's parameters, and of the time."""
        return

    @abstractmethod
    def converge(self, newton: Callable[[float], None], tolerance: float) -> None:
        """Solve the equations, by calling ``newton`` with a tolerance. Both may raise SolveFailure."""

    def kept(self) -> Callable[[], None]:
        """Return what brings back the numbers that ``converge`` has fitted to the solution, after a later one fails."""
        return lambda: None

    def carried(self, c: np.ndarray) -> np.ndarray:
        """Return the nodal values that the time derivative takes, from those of c."""
        return c
