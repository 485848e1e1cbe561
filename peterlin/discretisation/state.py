"""The accepted solution, and the discrete time derivative of a step from it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import firedrake as fd
from firedrake.functionspaceimpl import WithGeometry as Space

from peterlin.discretisation.fields import Field, Values


class State(Mapping[str, fd.Function]):
    """A Function on the cells for each of the ``fields``, by its name.

    The time derivative of a transient field is ``shift * (new - past[name])``. For the paper's backward Euler step the
    shift is 1/τ, and both ``past`` and the ``lagged`` coefficients are the last solution. BDF2 only gives them other
    values, and a steady flow has the shift 0, so all share their forms and kernels.
    """

    def __init__(self, fields: Sequence[Field], spaces: Mapping[str, Space]) -> None:
        self._functions = {field.name: fd.Function(spaces[field.name], name=field.name) for field in fields}
        self.transient = [field.name for field in fields if field.is_transient]
        self.shift = fd.Constant(0.0)
        self.past = self.new_level()

    def __getitem__(self, name: str) -> fd.Function:
        return self._functions[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._functions)

    def __len__(self) -> int:
        return len(self._functions)

    @cached_property
    def lagged(self) -> dict[str, fd.Function]:
        return self.new_level()

    def new_level(self, suffix: str = "") -> dict[str, fd.Function]:
        """Return a new Function for each transient field."""
        return {name: fd.Function(self[name].function_space(), name=name + suffix) for name in self.transient}

    def set_time_derivative(self, tau: float, ratio: float, now: Values, before: Values) -> None:
        """BDF2, where τ is ``ratio`` times the step from ``before`` to ``now``. A ratio of 0 gives backward Euler."""
        self.shift.assign((1 + 2 * ratio) / (1 + ratio) / tau)
        for name, past in self.past.items():
            change = ratio * (now[name] - before[name]) if ratio else 0
            past.dat.data_wo[:] = now[name] + change * ratio / (1 + 2 * ratio)

    def set_lagged(self, ratio: float, now: Values, before: Values) -> None:
        """Extrapolate the coefficients of a linear step to the order of that time derivative."""
        for name, lagged in self.lagged.items():
            lagged.dat.data_wo[:] = now[name] + (ratio * (now[name] - before[name]) if ratio else 0)


def nodal_values(functions: Mapping[str, fd.Function]) -> Values:
    """Return read-only views of this rank's nodal values."""
    return {name: function.dat.data_ro for name, function in functions.items()}


def assign(functions: Mapping[str, fd.Function], values: Values) -> None:
    for name, function in functions.items():
        function.dat.data_wo[:] = values[name]
