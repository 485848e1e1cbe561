"""The run of one case, which gives its result."""

import gc
import warnings
from dataclasses import fields, replace
from time import perf_counter

import firedrake as fd
import numpy as np
import pandas as pd
from firedrake.petsc import PETSc
from ufl.core.expr import Expr

from peterlin.base.errors import PeterlinWarning, RunError
from peterlin.discretisation.settings import Method
from peterlin.flow.simulation import Simulation
from peterlin.mesh.reference import lattice
from peterlin.mesh.sampling import sample
from peterlin.mesh.snapshot import Snapshot
from peterlin.model.fluids.tensors import components
from peterlin.model.problem import Problem
from peterlin.reproduction import examples
from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.result import Result
from peterlin.reproduction.runs.unstructured import unstructured_square

# The exact solution is kept, for other ways to measure the error, on meshes up to this one.
FINEST_WITH_EXACT = 32


def compute(case: Case, solver: str, provenance: dict[str, str]) -> Result:
    """Example 2 is run to see what breaks down, so there a breakdown is a result, and elsewhere an error."""
    if case.timed:
        _simulate(replace(case, n=2, steps=2, final_time=0.02), solver)
        release_memory()
    started = perf_counter()
    simulation, failure = _simulate(case, solver)
    seconds = perf_counter() - started
    problem = simulation.problem
    if failure and problem.exact:
        raise RunError(failure)
    summary = simulation.summary() | {"cells": int(problem.mesh.num_cells()), "seconds": seconds, "failure": failure}
    exact = _exact_snapshot(problem) if problem.exact and case.n <= FINEST_WITH_EXACT else None
    return Result(case, summary, pd.DataFrame(simulation.history), simulation.snapshot(), exact, provenance)


def release_memory() -> None:
    gc.collect()
    PETSc.garbage_cleanup(PETSc.COMM_WORLD)


def _simulate(case: Case, solver: str) -> tuple[Simulation, str | None]:
    mesh = unstructured_square(case.n) if case.unstructured else examples.unit_square(case.n, graded=case.graded)
    problem = getattr(examples, case.example)(mesh=mesh, **({} if case.eps is None else {"eps": case.eps}))
    settings = {field.name: getattr(case, field.name) for field in fields(Method)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "C is not positive definite", PeterlinWarning)
        simulation = Simulation(problem, final_time=case.final_time, steps=case.steps, solver=solver, **settings)
        try:
            while simulation.step < case.steps:
                simulation.advance()
                if case.until_indefinite and simulation.history[-1]["min_eigenvalue"] < 0:
                    break
        except RunError as error:
            return simulation, str(error)
    return simulation, None


def _exact_snapshot(problem: Problem) -> Snapshot:
    """Interpolate the exact solution in degree 6, which is far closer to it than any computed solution."""
    assert problem.exact is not None

    def sampled(value: Expr) -> np.ndarray:
        space = fd.VectorFunctionSpace(problem.mesh, "DG", 6, dim=len(value))
        return sample(fd.Function(space).interpolate(value), lattice(6))

    u = sampled(problem.exact.u)
    p = sampled(fd.as_vector([problem.exact.p]))
    c = sampled(components(problem.exact.C))
    return Snapshot(float(problem.time), 6, problem.geometry.cells.vertices, u, p, c)
