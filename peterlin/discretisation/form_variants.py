"""A user's own subclass of ``Forms``: checking it, and reading its numerical flux."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import firedrake as fd
import numpy as np
from ufl import Form, as_vector
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from peterlin.base.errors import InputError
from peterlin.base.runtime import warn
from peterlin.discretisation.forms import Forms, Pair
from peterlin.discretisation.settings import IMPLICIT
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.tags import Tags
from peterlin.model.expressions import terminals

METHODS = [name for name, member in vars(Forms).items() if callable(member) and not name.startswith("_")]


def variant_of(given: type | None, geometry: Geometry) -> type[Forms] | None:
    """Return the setting ``forms``, or None if it stands for the paper's."""
    if given is None or given is Forms:
        return None
    if not issubclass(given, Forms):
        raise InputError(f"forms must be a subclass of peterlin.Forms, and {given.__name__} is none")
    for name in METHODS:
        _check_signature(given, name)
    own = {name for kind in given.__mro__ if kind not in Forms.__mro__ for name in vars(kind)}
    methods = sorted(name for name in own if callable(getattr(given, name)) and not name.startswith("__"))
    if methods and own.isdisjoint(name for name, member in vars(Forms).items() if callable(member)):
        warn(
            geometry.comm,
            f"{given.__name__} changes nothing: no scheme calls {', '.join(methods)}. They call {', '.join(METHODS)}.",
        )
    return given


def _check_signature(variant: type[Forms], name: str) -> None:
    expected = inspect.signature(getattr(Forms, name)).parameters
    by_place = [key for key, parameter in expected.items() if parameter.kind is not parameter.KEYWORD_ONLY]
    try:
        inspect.signature(getattr(variant, name)).bind(*by_place, **dict.fromkeys(expected.keys() - by_place))
    except TypeError:
        raise InputError(f"{variant.__name__}.{name} must take the arguments ({', '.join(expected)})") from None


def forms_of(variant: type[Forms] | None, geometry: Geometry, degree: int, nu: Expr, eps: Expr) -> Forms:
    """Return the paper's forms, or an instance of the ``variant`` whose methods say so if they return no form."""
    if variant is None:
        return Forms(geometry, degree, nu, eps)
    forms = variant(geometry, degree, nu, eps)

    def checked(name: str, method: Callable[..., Form]) -> Callable[..., Form]:
        def call(*arguments: Any, **options: Any) -> Form:
            form = method(*arguments, **options)
            if not isinstance(form, Form):
                raise InputError(f"{variant.__name__}.{name} must return a sum of integrals, not {form!r:.60}")
            return form

        return call

    for name in METHODS:
        setattr(forms, name, checked(name, getattr(forms, name)))
    return forms


def with_own_length(forms: Forms, penalty: Expr) -> Expr:
    """Return the ``penalty`` for a variant's own h, in place of the facet's length."""
    usual = forms.geometry.facet_size
    return penalty if forms.h is usual else penalty * usual / forms.h


def warn_of_unused(variant: type[Forms], unused: Mapping[str, str], geometry: Geometry) -> None:
    """``unused`` tells, for some methods, why a change of theirs would not act as meant."""
    for name, reason in unused.items():
        if getattr(variant, name) is not getattr(Forms, name):
            warn(geometry.comm, f"{variant.__name__} changes {name}, but {reason}.")


def check_is_linear(form: Form, solution: fd.Function, variant: type[Forms]) -> None:
    """The paper's step is one linear solve, which would be one step of Newton's method for any other form."""
    if solution in expand_derivatives(fd.derivative(form, solution)).coefficients():
        raise InputError(
            f"{variant.__name__} is not linear in the new unknowns, as the paper's step must be: "
            f'use scheme="{IMPLICIT}"'
        )


def leaves_of_form(form: Form) -> list[Expr]:
    return terminals(*(integral.integrand() for integral in form.integrals()))


def flux_of(momentum: Callable[[Pair], Form], tags: Tags) -> Expr:
    """Return the numerical flux of ``momentum``, which is what multiplies −v̂ on the boundary."""
    geometry = tags.geometry
    # UFL takes no gradient of a plain 0.
    v = geometry.vector(as_vector([fd.Constant(0.0) * geometry.x[0]] * geometry.components))
    entries = []
    for direction in np.eye(geometry.components):
        form = momentum((v, geometry.vector(fd.Constant(-direction))))
        entry = 0
        for integral in form.integrals_by_type("exterior_facet"):
            where = integral.subdomain_id()
            is_there = 1 if where == "everywhere" else tags.indicator(tags.facets(np.ravel(where)))
            entry += is_there * integral.integrand()
        entries.append(entry)
    return geometry.per_depth(geometry.vector(as_vector(entries)))
