"""The interface through which an equation adds its fields, its terms and its outputs to a system."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from peterlin.discretisation.fields import Field, Values
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.state import State
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.sampling import StateSampler
    from peterlin.discretisation.system import System


class Datum(NamedTuple):
    """An expression that an equation depends on: in the cells, or on the boundary with this ``tag``."""

    name: str
    value: Expr
    tag: int | None = None


class Physics:
    """An equation with its ``fields``. A subclass sets those, and overrides ``residual``. All else has a default.

    ``data`` lists what the equation depends on. Adaptive steps follow it in time, and a checkpoint refuses to resume
    once it has changed. A method that needs the system is given it, and keeps no reference to it.
    """

    fields: Sequence[Field] = ()
    data: Sequence[Datum] = ()
    # Whether its own ``check`` refuses a steady state to which a constant can be added. If not, the system tests that.
    checks_its_level = False

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem = problem
        self.settings = settings

    # Its equation.

    @property
    def unknowns(self) -> Sequence[Field]:
        """The fields as a solver has them."""
        return self.fields

    def residual(self, system: "System") -> Form:
        """Return its equations, in the system's unknowns ``x`` and ``test`` functions."""
        raise NotImplementedError

    @property
    def has_memory(self) -> bool:
        """Whether any of its fields has a time derivative that is not 0."""
        return any(field.is_transient for field in self.fields)

    def rest(self) -> dict[str, np.ndarray | float]:
        """Return the uniform value of each field in a fluid at rest."""
        return {field.name: 0.0 for field in self.fields}

    def initialise(self, state: State) -> None:
        """Give its fields their initial values, which by default are those at rest."""
        for name, value in self.rest().items():
            state[name].dat.data_wo[:] = value

    def update(self, system: "System") -> None:
        """Evaluate its data, at the problem's time and with the present parameters."""
        return

    def check(self, system: "System", *, is_solved: bool) -> None:
        """Refuse a problem that is ill-posed. It is called before each solve, and after it."""
        return

    def select_copy(self, number: int) -> None:
        """Let its Constants and its data stand for this copy of its fields."""
        return

    def conserved(self, system: "System", values: Values) -> Values:
        """Return the nodal values that the time derivative of each transient field takes."""
        return {field.name: values[field.name] for field in self.fields if field.is_transient}

    def scales(self, sizes: Mapping[str, float], known: Mapping[str, float], shift: float) -> dict[str, float]:
        """Return the scale of each field, from the largest magnitudes and the ``known`` scales of earlier physics."""
        return {field.name: sizes[field.name] or 1.0 for field in self.fields}

    def origins(self) -> dict[str, float]:
        """Return, for a field whose size is not measured from 0, the value that it is measured from."""
        return {}

    def largest_steps(self) -> dict[str, float]:
        """Return how far one step of Newton's method may move a field, for those that have such a limit."""
        return {field.name: 1.0 for field in self.fields if field.is_damped}

    def slowest_decay(self, system: "System") -> float:
        """Return the rate of its slowest mode, if that may be far below the flow's own rates."""
        return np.inf

    def fastest_growth(self, system: "System") -> float | None:
        """Return a bound on the growth rates and the frequencies that it adds to the flow's, or None if it has none.

        A search for eigenvalues covers that. Without a bound, no flow is called stable unless the user gives a range.
        """
        return None

    # What users see of it.

    def outputs(self, values: Values) -> Values:
        """Return what ``values_at`` gives, from arrays (..., component) of all fields."""
        return {
            field.name: values[field.name].squeeze(-1) if field.size is None else values[field.name]
            for field in self.fields
        }

    def frame(self, values: Values) -> Values:
        """Return what goes into ParaView's files, from the same."""
        return self.outputs(values)

    def columns(self, outputs: Values, *, with_stress: bool) -> Values:
        """Return the columns of a table, from ``outputs`` with a row for each point."""
        columns = {}
        for field in self.fields:
            output = outputs[field.name]
            if field.size is None:
                columns[field.name] = output
            else:
                columns |= {f"{field.name}{number}": column for number, column in enumerate(output.T, start=1)}
        return columns

    def diagnostics(self, sampler: "StateSampler") -> dict[str, float]:
        """Return its columns of the history. The column ``energy`` is summed over all physics."""
        return {}

    def totals(self, system: "System") -> dict[str, float]:
        """Return those of its columns that need the unknowns of the last solve, and not the state alone."""
        return {}

    def doubt(self, system: "System") -> str | None:
        """Return a warning if the mesh does not resolve its steady solution."""
        return None

    def squared_errors(self, state: State, integrate: Callable[[Expr], float]) -> dict[str, float]:
        """Return the squares of its error norms against the problem's exact solution."""
        return {}
