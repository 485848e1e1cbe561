"""The Constants of a problem's data: those that have names, and those that seem meant for the time."""

from collections.abc import Iterable, Mapping

import firedrake as fd
import ufl
from ufl import classes
from ufl.core.expr import Expr

from peterlin.base.errors import InputError, check_real
from peterlin.model.expressions import terminals
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.laws import law_type

NONLINEAR = (classes.MathFunction, classes.Condition, classes.Power, classes.MinValue, classes.MaxValue)
# The arguments of ``solve``, and the columns of a history.
RESERVED = {
    *("self", "output", "overwrite", "progress", "step", "time", "seconds", "newton_iterations", "substeps"),
    *("energy", "kinetic_energy", "trace_integral", "min_det", "min_c11", "max_trace", "max_div"),
    *("min_eigenvalue", "min_eigenvalue_x", "min_eigenvalue_y"),
}


def leaves_of(data: Mapping[str, Expr], fluid: Fluid) -> list[Expr]:
    """Return the leaves of the ``data``, and the user's own Constants in the laws of the ``fluid``."""
    return terminals(*data.values(), *law_type(fluid).users_constants(fluid))


def named_constants(
    given: Mapping[str, fd.Constant], fluid: Fluid, time: fd.Constant, data: Mapping[str, Expr], taken: Iterable[str]
) -> dict[str, fd.Constant]:
    """Check the ``parameters`` of a problem with this forcing and boundary ``data``. No name may be ``taken``."""
    if not isinstance(given, Mapping):
        raise InputError(f"parameters must be a dictionary from names to Constants, not {given!r}")
    used = leaves_of(data, fluid) if given else []
    reserved = RESERVED.union(law_type(fluid).history_columns, taken)
    named: dict[str, fd.Constant] = {}
    for name, constant in given.items():
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"the name of a parameter must be one that a keyword argument can have, not {name!r}")
        if name in reserved or name in fluid.parameters or name in fluid.modes[0].parameters:
            raise InputError(f"the name {name!r} belongs to the fluid, to solve() or to the history: choose another")
        if not isinstance(constant, fd.Constant) or constant.ufl_shape != ():
            raise InputError(f"the parameter {name} must be a scalar firedrake.Constant, not {constant!r}")
        if constant is time or constant in named.values():
            raise InputError(f"the Constant of the parameter {name} is the time, or has another name already")
        if constant not in used:
            raise InputError(
                f"nothing in the boundary data, the forcing or the fluid depends on the parameter {name}. "
                "Python's and NumPy's functions, and float(), take a Constant's value once: use UFL's."
            )
        check_real(name, float(constant))
        named[name] = constant
    return named


def stopped_clocks(value: Expr) -> list[fd.Constant]:
    """Return the scalar Constants that are 0 and look like a time in ``value``.

    That is one inside a function or a condition, or one that switches all of ``value`` off. One that switches off a
    single term is an amplitude, and one that is merely an entry is a number.
    """
    clocks = []
    for node in ufl.corealg.traversal.unique_pre_traversal(value):
        if isinstance(node, NONLINEAR):
            clocks += _zeros(terminals(node))
        elif isinstance(node, classes.Product):
            factors = _zeros(node.ufl_operands)
            clocks += [factor for factor in factors if isinstance(ufl.replace(value, {factor: 0}), classes.Zero)]
    return clocks


def _zeros(leaves: Iterable[Expr]) -> list[fd.Constant]:
    return [leaf for leaf in leaves if isinstance(leaf, fd.Constant) and leaf.ufl_shape == () and float(leaf) == 0]
