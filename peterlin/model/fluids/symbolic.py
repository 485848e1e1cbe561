"""A fluid with Constants for its parameters, checked to have the same constitutive law as with plain numbers.

The two can differ silently: ``if self.order == 1`` is false for every Constant, and ``math.exp`` reads a Constant's
value only once. So both versions are sampled and compared.
"""

from collections.abc import Collection

import firedrake as fd
import numpy as np
from ufl import as_matrix
from ufl.core.expr import Expr

from peterlin.base.components import PLANE, WITH_C33
from peterlin.base.errors import InputError
from peterlin.model.fluids.kinds import ElasticFluid
from peterlin.model.fluids.tensors import components, symmetric
from peterlin.pointwise.function import PointFunction


class SymbolicFluid:
    """A copy of a fluid, ``fluid``, with a Constant for each parameter that its laws do not need as a plain number."""

    def __init__(self, given: ElasticFluid) -> None:
        # The built-in models are written purely in UFL.
        self._is_built_in = type(given).__module__.startswith("peterlin.")
        self._free = list(given.parameters) if self._is_built_in else _free_parameters(given)
        self._frozen = {name: value for name, value in given.parameters.items() if name not in self._free}
        self.fluid = given.with_constants(self._free)
        self.laws = laws_of(self.fluid)
        self._checked = {tuple(given.parameters.values())}

    @property
    def foreign_constants(self) -> list[fd.Constant]:
        """The user's own Constants in the laws, such as the time."""
        own = [getattr(self.fluid, name) for name in self._free]
        return [constant for constant in self.laws.constants if constant not in own]

    def assign(self, other: ElasticFluid) -> None:
        """Take the parameters of another fluid of this model. If they are refused, nothing changes."""
        self.check(other)
        self._set(other.parameters)

    def check(self, other: ElasticFluid) -> None:
        key = tuple(other.parameters.values())
        if self._is_built_in or key in self._checked:
            return
        before = {name: float(getattr(self.fluid, name)) for name in self._free} | self._frozen
        self._set(other.parameters)
        found = self.laws.interpreted(sample_conformations(other))
        self._set(before)
        changed = [name for name, value in other.parameters.items() if value != before[name]]
        if set(changed) & set(self._frozen) or not _agree(found, sampled_laws(other)):
            raise InputError(
                f"{type(other).__name__} uses a parameter as a plain number, so {', '.join(changed)} cannot change in "
                "a sweep, nor differ between modes. Make a new Problem for each value, or write the laws with UFL's "
                "functions: conditional in place of if, and ufl.exp in place of math.exp."
            )
        self._checked.add(key)

    def _set(self, parameters: dict[str, float]) -> None:
        for name in self._free:
            getattr(self.fluid, name).assign(parameters[name])


def laws_of(fluid: ElasticFluid) -> PointFunction:
    """Return the function from the components of C, including C33, to two rows: the stress and the relaxation."""

    def laws(c: Expr) -> Expr:
        C = symmetric(c, WITH_C33 if fluid.is_polymer else PLANE)
        rows = []
        for name in ("stress", "relaxation"):
            law = getattr(fluid, name)(C)
            if getattr(law, "ufl_shape", None) != C.ufl_shape:
                size = f"{len(fluid.rest)} x {len(fluid.rest)}"
                raise InputError(f"{type(fluid).__name__}.{name}(C) must give a {size} UFL tensor, as C is")
            rows.append(list(components(law, WITH_C33)))
        return as_matrix(rows)

    return PointFunction(laws, WITH_C33.size)


def sample_conformations(fluid: ElasticFluid) -> np.ndarray:
    """Return conformations (state, component), from compressed to stretched 10,000 times, within any bound on tr C.

    Stored runs identify their fluid by its laws at these states, so they must never change.
    """
    stretches = np.concatenate([[-0.8, -0.3, -0.02], np.geomspace(1e-2, 1e4, 19)])[:, None]
    indices = np.arange(len(stretches))[:, None]
    directions = np.array([0.6, 0, 0.4, 0.2]) + np.array([0.35, 0.1, 0.3, 0.15]) * np.sin(indices * [1, 2, 3, 5] + 1)
    if fluid.max_trace is not None:
        growth = WITH_C33.trace(directions)[:, None] * stretches.clip(0)
        stretches = stretches / (1 + growth / (0.99 * (fluid.max_trace - 3)))
    return WITH_C33.identity + stretches * directions


def sampled_laws(fluid: ElasticFluid) -> np.ndarray:
    """Return the laws of ``fluid`` at its ``sample_conformations``, as an array (state, law, component)."""
    if (values := _sampled(fluid, ())) is not None:
        return values
    return laws_of(fluid.with_constants(_needed_as_constants(fluid))).interpreted(sample_conformations(fluid))


def _needed_as_constants(fluid: ElasticFluid) -> list[str]:
    """Return the parameters that cannot be plain numbers, such as a in conditional(self.a > 0, ...)."""
    if _sampled(fluid, ()) is not None:
        return []
    names = set(fluid.parameters)
    return [name for name in fluid.parameters if _sampled(fluid, names - {name}) is None]


def _sampled(fluid: ElasticFluid, constants: Collection[str]) -> np.ndarray | None:
    """Sample the laws with the named parameters as ``constants``. Return None if the laws then raise an error."""
    try:
        return laws_of(fluid.with_constants(constants)).interpreted(sample_conformations(fluid))
    except Exception:  # Whatever the user's code raises.
        return None


def _free_parameters(fluid: ElasticFluid) -> list[str]:
    """Return the parameters that can be Constants without changing the laws."""
    expected = sampled_laws(fluid)
    names = list(fluid.parameters)
    if _agree(_sampled(fluid, names), expected):
        return names
    free = _needed_as_constants(fluid)
    for name in names:
        if name not in free and _agree(_sampled(fluid, [*free, name]), expected):
            free.append(name)
    return free


def _agree(found: np.ndarray | None, expected: np.ndarray) -> bool:
    if found is None:
        return False
    found = np.where(np.isfinite(found), found, 0)
    expected = np.where(np.isfinite(expected), expected, 0)
    return bool((np.abs(found - expected) <= 1e-9 * np.abs(expected).max(axis=-1, keepdims=True)).all())
