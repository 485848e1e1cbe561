"""PETSc options, by name. A user's own options are laid over them."""

from collections.abc import Mapping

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
    "ksp_max_it": 25,
    **prefixed("condensed_", LU),
}
