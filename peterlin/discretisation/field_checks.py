"""Checks of the fields that a problem adds to those of its flow."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from peterlin.base.errors import InputError
from peterlin.discretisation.fields import Field
from peterlin.mesh.geometry import Geometry

if TYPE_CHECKING:
    from peterlin.discretisation.system import System

# The names of the flow's own fields, outputs and columns, and of the earlier levels in a checkpoint.
TAKEN = re.compile(
    r"(u|C|stress)[\d_]*|[pcDxy]|time|grad_u|shear_rate|viscosity|principal_stress_difference|det_C|least_eigenvalue"
    r"|.*_old(er)?"
)
# A uniform change that moves the equations by this fraction of what a rough one does leaves them as they are.
SINGULAR = 1e-7


def check_added_fields(fields: Sequence[Field], degree: int, geometry: Geometry) -> None:
    names = [field.name for field in fields]
    for field in fields:
        if names.count(field.name) > 1 or TAKEN.fullmatch(field.name):
            raise InputError(f"the name {field.name!r} belongs to another field or output: give the field another")
        if field.degree not in (degree, degree - 1):
            raise InputError(f"the field {field.name!r} must have the degree {degree} or {degree - 1}")
        if geometry.axis is not None and field.size == 3:
            raise InputError(
                f"with an axis, the gradient takes the three components of {field.name!r} for those of a vector in "
                "space. Make them fields of their own."
            )


def check_levels_are_fixed(system: "System", fields: Sequence[str]) -> None:
    """Refuse a steady solution to which a constant can be added. Newton's method may seem to converge to anything."""
    operator = system.operator
    layout = operator.layout
    packing = system.packing
    x, product = layout.vector(), layout.vector()
    layout.read(system.solution, x)
    operator.refresh()
    operator.residual(x, product)
    names = np.array(packing.names)
    rows = np.isin(names[layout.components], fields)
    components = layout.components[rows]
    scales = system.scaling.by_component[layout.components]

    def response(change: np.ndarray) -> np.ndarray:
        x.array_w[:] = change * scales
        operator.derivative(x, product)
        return product.array_r[rows].copy()

    rough = response(rows * np.random.default_rng(0).uniform(-1, 1, len(rows)))
    sizes = np.sqrt(layout.comm.allreduce(np.bincount(components, rough**2, len(names))))
    uniform = []
    for name in fields:
        # An array with a row for the cells and any for the facets, and a column for each component of the field.
        places = np.flatnonzero(names == name).reshape(-1, system.fields[name].width)
        uniform += [response(np.isin(layout.components, own)) for own in places.T]
    columns = np.column_stack(uniform) / np.where(sizes > 0, sizes, 1)[components, None]
    if np.linalg.eigvalsh(layout.comm.allreduce(columns.T @ columns)).min() < SINGULAR**2:
        raise InputError(
            f"nothing determines the level of {' or '.join(fields)} in a steady state. Give it a value "
            "on some boundary, or a sink, or follow it in time with a Simulation."
        )
