"""A model is written for one mode. Made with sequences for its numbers, it is a fluid of several."""

import copy
import inspect
from abc import ABCMeta
from collections.abc import Mapping
from typing import Any

import numpy as np

from peterlin.base.errors import InputError, check_choice
from peterlin.model.fluids.fluid import Fluid

# The numbers that belong to the fluid as a whole.
SHARED = ("solvent_viscosity", "density", "diffusion")


class MakesModes(ABCMeta):
    """Each mode is made, and so checked, as a fluid by itself. The whole has an array for each of their numbers."""

    def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
        sequences = _sequences(cls, keywords)
        if not sequences:
            return super().__call__(*arguments, **keywords)
        modes = []
        for number, values in enumerate(zip(*sequences.values(), strict=True), start=1):
            try:
                modes.append(super().__call__(*arguments, **keywords | dict(zip(sequences, values, strict=True))))
            except InputError as error:
                raise InputError(f"in mode {number}, {error}") from None
        return modes[0] if len(modes) == 1 else _joined(modes)


def per_mode(fluid: Fluid) -> tuple[str, ...]:
    """Return the names of the numbers that ``fluid`` has for each mode. With one mode there are none."""
    return tuple(vars(fluid).get("_per_mode", ()))


def modes_of(fluid: Fluid) -> tuple[Any, ...]:
    """Return those of a fluid that has several. They are made anew if its attributes have changed."""
    attributes, modes = vars(fluid)["_modes"]
    return modes if attributes == fluid.attributes else tuple(fluid.replace().modes)


def numbered(fluid: Fluid) -> dict[str, tuple[str, int]]:
    """Return the name of each mode's each number, such as relaxation_time_2, with its sequence and its place there."""
    return {
        f"{name}_{place + 1}": (name, place) for name in per_mode(fluid) for place in range(np.size(vars(fluid)[name]))
    }


def as_sequences(fluid: Fluid, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return ``changes`` as keywords of the model. A change of one mode's number becomes one of its sequence."""
    entries = numbered(fluid)
    keywords = {name: value for name, value in changes.items() if name not in entries}
    for name in keywords:
        check_choice(f"a parameter of {type(fluid).__name__}", name, [*per_mode(fluid), *fluid.parameters])
        if name in per_mode(fluid) and not _is_sequence(keywords[name]):
            keywords[name] = [keywords[name]] * len(fluid.modes)
    for entry in changes.keys() & entries.keys():
        name, place = entries[entry]
        keywords[name] = list(keywords.get(name, vars(fluid)[name]))
        keywords[name][place] = changes[entry]
    return keywords


def _is_sequence(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (hasattr(value, "__array__") and np.ndim(value) > 0)  # type: ignore[arg-type]


def _sequences(model: type, keywords: Mapping[str, Any]) -> dict[str, list[Any]]:
    """A model of the user's may have a list among its own keywords. So only what is annotated as a number counts."""
    annotations: dict[str, object] = {}
    for base in reversed(model.__mro__):
        annotations |= inspect.get_annotations(base)
    sequences = {
        name: list(value)
        for name, value in keywords.items()
        if _is_sequence(value) and annotations.get(name) in (float, "float")
    }
    for name in SHARED:
        if name in sequences:
            raise InputError(f"{name} must be one number, since all modes share it, not {keywords[name]!r}")
    lengths = {len(values) for values in sequences.values()}
    if len(lengths) > 1 or 0 in lengths:
        counts = ", ".join(f"{name} has {len(values)}" for name, values in sequences.items())
        raise InputError(f"each sequence needs one entry for each mode, and at least one, but {counts}")
    return sequences


def _joined(modes: list[Fluid]) -> Fluid:
    first = modes[0]
    arguments, keywords = vars(first)["_made_with"]
    accepted = {*keywords, *inspect.signature(type(first).__init__).parameters}
    names = tuple(name for name in first.parameters if name in accepted and name not in SHARED)
    sequences = {name: [vars(mode)["_made_with"][1].get(name, vars(mode)[name]) for mode in modes] for name in names}

    whole = copy.copy(first)
    # What a model derives from its numbers is each mode's own.
    for name in first.parameters.keys() - accepted - set(SHARED):
        del vars(whole)[name]
    vars(whole).update({name: np.array([vars(mode)[name] for mode in modes]) for name in names})
    vars(whole).update(_per_mode=names, _made_with=(arguments, keywords | sequences))
    vars(whole)["_modes"] = whole.attributes, tuple(modes)
    return whole
