"""The adjoint y of a goal G: Jᵀ y = ∂G/∂x. A small change δF of the equations then changes the goal by −y·δF."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from peterlin.algebra.linearisation import Linearisation
from peterlin.discretisation.hdg.implicit import MOST_BALANCES, ImplicitHDG


def adjoint(scheme: ImplicitHDG, linear: Linearisation, gradient: PETSc.Vec, tolerance: float) -> PETSc.Vec:
    """J lacks how the pressure across the openings follows the flow. So that is iterated, as it is in the solve."""
    weights = linear.solve(gradient, tolerance, transposed=True)
    change = weights

    def size(vector: PETSc.Vec) -> float:
        return float(linear.layout.comm.allreduce(np.abs(vector.array_r) @ linear.scaling.units))

    for _ in range(MOST_BALANCES if scheme.balance else 0):
        load = _through_the_openings(scheme, linear, change)
        if size(load) <= tolerance * size(gradient):
            break
        change = linear.solve(-load, min(tolerance * size(gradient) / size(load), 0.1), transposed=True)
        weights = weights + change
    return weights


def _through_the_openings(scheme: ImplicitHDG, linear: Linearisation, weights: PETSc.Vec) -> PETSc.Vec:
    assert scheme.balance
    columns = scheme.packing.facet
    work = fd.Function(scheme.packing.space)
    linear.layout.write(weights, work)
    facet = scheme.solution.dat[-1].data_ro
    used = np.not_equal(columns.names, "p")
    steps = 1e-5 * linear.scaling.by_component[-columns.width :][used]
    v = columns.of(work.dat[-1].data_ro, "u")
    slopes = scheme.balance.pulled_back(v, columns.of(facet, "u"), columns.of(facet, "c"), steps)
    work.dat.zero()
    work.dat[-1].data[:, used] = slopes
    load = linear.layout.vector()
    linear.layout.read(work, load)
    return load
