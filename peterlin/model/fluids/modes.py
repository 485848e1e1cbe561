"""Multi-mode fluids. A model is written for one mode, and sequences for its parameters give it several."""

import copy
import inspect
from abc import ABCMeta
from collections.abc import Mapping
from typing import Any

import numpy as np

from peterlin.base.errors import InputError, check_choice
from peterlin.model.fluids.fluid import Fluid

# The parameters that all modes share.
SHARED = ("solvent_viscosity", "density", "diffusion")


class MultiModeMeta(ABCMeta):
    """The metaclass that builds a multi-mode fluid when parameters are given as sequences.

    Each mode is constructed, and so validated, as a fluid of its own. The result has an array per mode parameter.
    """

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
        return modes[0] if len(modes) == 1 else _multi_mode_fluid(modes)


def per_mode_names(fluid: Fluid) -> tuple[str, ...]:
    """Return the names of the parameters that have one value per mode. A single-mode fluid has none."""
    return tuple(vars(fluid).get("_per_mode", ()))


def modes_of(fluid: Fluid) -> tuple[Any, ...]:
    """Return the modes of a multi-mode fluid. They are rebuilt if its attributes have changed."""
    attributes, modes = vars(fluid)["_modes"]
    return modes if attributes == fluid.attributes else tuple(fluid.replace().modes)


def mode_parameters(fluid: Fluid) -> dict[str, tuple[str, int]]:
    """Map each numbered parameter, such as relaxation_time_2, to the name of its sequence and its index there."""
    return {
        f"{name}_{index + 1}": (name, index)
        for name in per_mode_names(fluid)
        for index in range(np.size(vars(fluid)[name]))
    }


def as_sequences(fluid: Fluid, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return ``changes`` as keywords of the model. Changing one mode's parameter replaces its whole sequence."""
    entries = mode_parameters(fluid)
    keywords = {name: value for name, value in changes.items() if name not in entries}
    for name in keywords:
        check_choice(f"a parameter of {type(fluid).__name__}", name, [*per_mode_names(fluid), *fluid.parameters])
        if name in per_mode_names(fluid) and not _is_sequence(keywords[name]):
            keywords[name] = [keywords[name]] * len(fluid.modes)
    for entry in changes.keys() & entries.keys():
        name, index = entries[entry]
        keywords[name] = list(keywords.get(name, vars(fluid)[name]))
        keywords[name][index] = changes[entry]
    return keywords


def _is_sequence(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (hasattr(value, "__array__") and np.ndim(value) > 0)  # type: ignore[arg-type]


def _sequences(model: type, keywords: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Return the keywords given per mode. Only those annotated as float count: a user's model may also take lists."""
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


def _multi_mode_fluid(modes: list[Fluid]) -> Fluid:
    first = modes[0]
    arguments, keywords = vars(first)["_made_with"]
    accepted = {*keywords, *inspect.signature(type(first).__init__).parameters}
    names = tuple(name for name in first.parameters if name in accepted and name not in SHARED)
    sequences = {name: [vars(mode)["_made_with"][1].get(name, vars(mode)[name]) for mode in modes] for name in names}

    fluid = copy.copy(first)
    # Derived parameters differ between modes, so only the modes keep them.
    for name in first.parameters.keys() - accepted - set(SHARED):
        del vars(fluid)[name]
    vars(fluid).update({name: np.array([vars(mode)[name] for mode in modes]) for name in names})
    vars(fluid).update(_per_mode=names, _made_with=(arguments, keywords | sequences))
    vars(fluid)["_modes"] = fluid.attributes, tuple(modes)
    return fluid
