"""Shared docstring text, so that an argument of several classes is described once."""

import inspect
import textwrap
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def documented(**shared: str) -> Callable[[T], T]:
    """Replace each line ``{name}`` of a docstring's arguments by the text of that name."""

    def fill(owner: T) -> T:
        text = inspect.cleandoc(owner.__doc__ or "")
        for name, arguments in shared.items():
            text = text.replace(f"    {{{name}}}", textwrap.indent(arguments.strip(), "    "))
        owner.__doc__ = text
        return owner

    return fill
