"""The results that ``fit`` leaves on a fluid, which give way to parameters of the same names in a user's own model."""

import inspect
from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


def has_keyword(model: type[Any], name: str) -> bool:
    """Return whether the model takes this keyword, even while it is being made a dataclass."""
    return name in inspect.get_annotations(model) or name in inspect.signature(model.__init__).parameters


class FitResult(Generic[T]):
    """Like a property. But that could not be assigned to, and a dataclass would take it for a parameter's default."""

    def __init__(self, getter: Callable[[Any], T]) -> None:
        self._getter = getter
        self.__doc__ = getter.__doc__

    def __get__(self, fluid: Any, model: type[Any]) -> T:
        if has_keyword(model, self._getter.__name__):
            raise AttributeError(self._getter.__name__)
        return self if fluid is None else self._getter(fluid)  # type: ignore[return-value]
