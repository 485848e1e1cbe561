"""Named sets of default PETSc options."""

from collections.abc import Mapping

import petsctools

Options = Mapping[str, object]

# MUMPS runs out of workspace with its default ICNTL(14). Every LU preset has this, in case the user picks MUMPS.
WORKSPACE: Options = {"mat_mumps_icntl_14": 200}
LU: Options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps", **WORKSPACE}
# The same with a workspace, in per cent beyond MUMPS's estimate, that is enlarged only if it does not suffice.
LEAN_LU: Options = {**LU, "mat_mumps_icntl_14": 20}
MOST_WORKSPACE = 2000

# Firedrake's stock static condensation of the first two fields, by Slate, with a new LU at every solve.
SCPC: Options = {
    "mat_type": "matfree",
    "ksp_type": "preonly",
    "pc_type": "python",
    "pc_python_type": "firedrake.SCPC",
    "pc_sc_eliminate_fields": "0, 1",
    "condensed_field": {"mat_type": "aij", **LU},
}
# SCPC inside GMRES, for the user's forms: Slate treats some terms over dS differently from ordinary assembly.
CHECKED_SCPC: Options = {**SCPC, "ksp_type": "gmres", "ksp_pc_side": "left", "ksp_rtol": 1e-11, "ksp_max_it": 100}

# GMRES on the whole system, preconditioned by the condensed operators of an earlier state. With the preconditioner
# on the left the residual estimates the error, and ksp_rtol is relative to the size of each field.
REUSE: Options = {"ksp_type": "gmres", "ksp_pc_side": "left", "ksp_rtol": 1e-11, "ksp_max_it": 30}
# An inexact condensation needs more iterations, even with new factors.
SPLIT: Options = {**REUSE, "ksp_max_it": 300, "ksp_gmres_restart": 150}

# snes_stol is relative to the size of each field too. It also bounds each residual, relative to its terms.
NEWTON: Options = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "none",
    "snes_stol": 1e-10,
    "snes_rtol": 0,
    "snes_atol": 0,
    "snes_max_it": 25,
}

# PETSc's own LU. It runs on one rank and pivots only inside the blocks of a facet, which the condensed matrices,
# being nearly definite or quasi-definite, allow. Applying it takes far less time and memory than with MUMPS.
NATIVE_LU: Options = {**LU, "pc_factor_mat_solver_type": "petsc", "pc_factor_mat_ordering_type": "metisnd"}

# A copy of the matrix and its factors on each rank. For a scalar problem that is cheaper than a distributed solve.
REDUNDANT_LU: Options = {"ksp_type": "preonly", "pc_type": "redundant", "redundant": NATIVE_LU}


def lean(*, is_single: bool) -> Options:
    """Return MUMPS with the least memory. A PETSc that is built without its single precision has double."""
    has_single = is_single and "HAVE_MUMPS_MIXED_PRECISION" in petsctools.get_petscconf_h()
    return {**LEAN_LU, "pc_precision": "single"} if has_single else LEAN_LU


def factorisation(facets: int, block: int, ranks: int, *, scalar: bool) -> tuple[Options, float]:
    """Return the LU that suits a condensed system, and what it costs in iterations.

    The costs were measured once. They are not timed during a run, so that runs are reproducible.
    """
    if "metis" in petsctools.get_external_packages():
        if scalar and ranks <= 4:
            return NATIVE_LU if ranks == 1 else REDUNDANT_LU, 12
        # With more facets MUMPS, which factorises with large dense products, makes up for its slower solves.
        if ranks == 1 and facets <= 20_000:
            return NATIVE_LU, 10 + (facets * block) ** 0.5 / 11
    return LU, 20
