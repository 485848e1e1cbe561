"""The base class of fluids: a model with its parameters. ``kinds.py`` has the equations."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from inspect import get_annotations
from numbers import Real
from typing import Any, ClassVar, Self, dataclass_transform

import firedrake as fd
import numpy as np

from peterlin.base.errors import InputError, check_choice, plain

# What a fluid keeps of how it was made, and of who has copied it.
BOOKKEEPING = ("_made_with", "_copied_as", "_per_mode")


def _is_data(name: str, value: object) -> bool:
    if isinstance(value, list | tuple):
        return name not in BOOKKEEPING and all(_is_data(name, entry) for entry in value)
    return isinstance(plain(value), Real | str | np.ndarray)


def _comparable(value: object) -> object:
    if isinstance(value, list | tuple):
        return [_comparable(entry) for entry in value]
    return value.tolist() if isinstance(value, np.ndarray) else plain(value)


@dataclass_transform(kw_only_default=True)
class Fluid(ABC):
    """A subclass is a dataclass by itself: each annotated name is a keyword argument.

    The solver evaluates the laws of a copy whose numbers are Constants, so they must be written with UFL's
    functions. Then a new value of a parameter compiles nothing.
    """

    # Parameters that runs of earlier releases do not name, with the values that they had there.
    implied_earlier: ClassVar[dict[str, float]] = {}

    def __init_subclass__(cls) -> None:
        needs_initialiser = "__init__" not in vars(cls) and bool(get_annotations(cls))
        dataclass(cls, kw_only=True, init=needs_initialiser)

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        fluid = super().__new__(cls)
        vars(fluid)["_made_with"] = arguments, keywords
        return fluid

    @property
    @abstractmethod
    def coefficients(self) -> tuple[float, float, float]:
        """ρ, ηs and κ."""

    @property
    @abstractmethod
    def time_scale(self) -> float:
        """About how long C takes to relax. 0 means that it never leaves its rest."""

    @property
    def is_polymer(self) -> bool:
        """Whether its C is as a polymer's: 3 x 3, and positive definite. The paper's is any symmetric 2 x 2 one."""
        return False

    @property
    def modes(self) -> Sequence[Self]:
        """A fluid for each of its modes, with the whole solvent. Most have one, and are that themselves."""
        return (self,)

    @property
    def max_trace(self) -> float | None:
        """What tr C stays below, if the model has such a bound."""
        return None

    def in_space(self) -> "Fluid":
        """Return this fluid with a 3 x 3 C, as a flow around an axis needs."""
        return self

    def equivalent(self) -> Self:
        """Return a fluid that flows as this one does, and whose laws can be evaluated."""
        return self

    @property
    def parameters(self) -> dict[str, float]:
        """The numbers that it holds, by name. A sweep can change any of them."""
        values = {name: plain(value) for name, value in vars(self).items()}
        return {name: float(v) for name, v in values.items() if isinstance(v, Real) and not isinstance(v, bool)}

    @property
    def elastic_viscosity(self) -> float:
        """The viscosity of a stress that vanishes at rest: ηp. A stress that does not shows its own."""
        return 0.0

    @property
    def attributes(self) -> dict[str, object]:
        """The numbers, switches, words and lists of them that it holds, as plain values that can be compared."""
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        data = {name: value for name, value in vars(self).items() if _is_data(name, value) and name not in cached}
        return {name: _comparable(value) for name, value in data.items()}

    @property
    def switches(self) -> dict[str, object]:
        """Those of the ``attributes`` that no sweep can change."""
        return {name: value for name, value in self.attributes.items() if name not in self.parameters}

    def replace(self, **changes: Any) -> Self:
        """Return a fluid of this model with other parameters. It is made anew, and so is checked.

        Args:
            changes: New values of any of ``parameters``, in their units. By default none changes.
        """
        for name in changes:
            check_choice(f"a parameter of {type(self).__name__}", name, self.parameters)
        return self._remade(changes)

    def _remade(self, changes: dict[str, Any]) -> Self:
        arguments, keywords = vars(self)["_made_with"]
        as_made = type(self)(*arguments, **keywords).attributes
        assigned = {name: vars(self)[name] for name, value in self.attributes.items() if as_made.get(name) != value}
        objects = {name: getattr(self, name, value) for name, value in keywords.items() if name not in self.attributes}
        # An attribute that the class knows nothing of, such as a label, is carried along.
        added = {name: assigned.pop(name) for name in list(assigned) if name not in as_made}
        try:
            fluid = type(self)(*arguments, **keywords | objects | assigned | changes)
        except TypeError as error:
            names = ", ".join(assigned | changes)
            raise InputError(f"{names} can change only as keyword arguments of the fluid: {error}") from None
        vars(fluid).update(added)
        return fluid

    def with_constants(self, names: Iterable[str] | None = None) -> Self:
        """Return a copy that has Constants for its parameters.

        Args:
            names: Those that become Constants. By default all.
        """
        symbolic = copy.copy(self)
        parameters = self.parameters
        vars(symbolic).update(
            {name: fd.Constant(parameters[name]) for name in (parameters if names is None else names)}
        )
        return symbolic
