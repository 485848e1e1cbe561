"""PETSc options, by name. A user's own options are laid over them."""

from collections.abc import Mapping

import petsctools

Options = Mapping[str, object]


def prefixed(prefix: str, options: Options) -> dict[str, object]:
    return {prefix + name: value for name, value in options.items()}


def with_user_options(preset: Options, prefix: str, user: Options) -> dict[str, object]:
    """``preset``, overridden by those of the user's options that begin with ``prefix``."""
    names = {name: name.lstrip("-") for name in user}
    return {**preset, **{n.removeprefix(prefix): user[name] for name, n in names.items() if n.startswith(prefix)}}


# MUMPS runs out of workspace with its default ICNTL(14).
LU: Options = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 200,
}

# Firedrake's stock static condensation of the first two fields, with a new LU at every step.
SCPC: Options = {
    "mat_type": "matfree",
    "ksp_type": "preonly",
    "pc_type": "python",
    "pc_python_type": "firedrake.SCPC",
    "pc_sc_eliminate_fields": "0, 1",
    **prefixed("condensed_field_", {"mat_type": "aij", **LU}),
}

# GMRES on the whole system, preconditioned by the condensed operators of an earlier step. With the
# preconditioner on the left the residual estimates the error, and ksp_rtol is relative to the solution.
REUSE: Options = {
    "ksp_type": "gmres",
    "ksp_pc_side": "left",
    "ksp_rtol": 1e-11,
    "ksp_max_it": 30,
}

# PETSc's own LU. It runs on one rank and pivots only inside the blocks of a facet, which the condensed matrices,
# being definite or quasi-definite, allow. Applying it takes far less time and memory than with MUMPS.
NATIVE_LU: Options = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "petsc",
    "pc_factor_mat_ordering_type": "metisnd",
}

# A copy of the matrix and its factors on each rank: for a scalar problem, cheaper than a distributed solve.
REDUNDANT_LU: Options = {"ksp_type": "preonly", "pc_type": "redundant", **prefixed("redundant_", NATIVE_LU)}


def factorisation(unknowns: int, ranks: int, *, scalar: bool) -> tuple[Options, float]:
    """The LU that suits a condensed system, and what it costs in iterations.

    The costs were measured once. They are not timed while running, so that runs repeat.
    """
    if "metis" in petsctools.get_external_packages():
        if scalar and ranks <= 4:
            return NATIVE_LU if ranks == 1 else REDUNDANT_LU, 12
        # Beyond this size MUMPS, which factorises with dense matrix products, wins back its slower solves.
        if ranks == 1 and unknowns <= 150_000:
            return NATIVE_LU, 10 + unknowns**0.5 / 6
    return LU, 20
