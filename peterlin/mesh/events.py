"""Our stages as PETSc's events, which -log_view lists."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from firedrake.petsc import PETSc

P = ParamSpec("P")
T = TypeVar("T")


def logged(name: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Make each call of a function the event "peterlin ``name``"."""
    event = PETSc.Log.Event(f"peterlin {name}")

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @wraps(function)
        def timed(*arguments: P.args, **keywords: P.kwargs) -> T:
            with event:
                return function(*arguments, **keywords)

        return timed

    return decorate
