"""MUMPS starts with a small workspace, which grows if its pivoting needs more."""

import firedrake as fd
import numpy as np
import pytest
from firedrake.petsc import PETSc
from scipy.sparse import diags_array, kronsum

from peterlin.linalg import presets
from peterlin.linalg.facet_system import FacetSystem


@pytest.mark.parametrize(("diagonal", "grows"), [(5, False), (1e-9, True)])
def test_the_workspace_grows_only_where_pivots_are_delayed(diagonal, grows):
    line = diags_array([-1, diagonal / 2, 1], offsets=[-1, 0, 1], shape=(100, 100), dtype=float)
    grid = kronsum(line, 0.7 * line, format="csr")
    arrays = grid.indptr.astype(PETSc.IntType), grid.indices.astype(PETSc.IntType), grid.data
    matrix = PETSc.Mat().createAIJ(grid.shape, csr=arrays, comm=fd.COMM_SELF).copy()
    # Without its own permutation and scaling MUMPS meets the small pivots only as it factorises.
    preset = {**presets.LEAN_LU, "mat_mumps_icntl_6": 0, "mat_mumps_icntl_8": 0, "mat_mumps_cntl_1": 0.5}
    system = FacetSystem(matrix, 1, "test_", preset=preset)
    ones = np.ones(grid.shape[0])
    system.factorise(ones, ones)
    assert (system._preset["mat_mumps_icntl_14"] > preset["mat_mumps_icntl_14"]) == grows
    assert grid @ system.solve(ones) == pytest.approx(ones, rel=1e-6)
