"""Run as a second process, with the degree as its argument: compile the last kernels of a step, on a tiny mesh."""

import sys

import firedrake as fd

from peterlin.solvers.assembled import Assembled
from peterlin.problem.problem import Problem
from peterlin.schemes.hdg.linear import HDG
from peterlin.schemes.hdg.systems import SplitSystem
from peterlin.schemes.settings import Settings
from peterlin.simulation.compilation import compiling

if __name__ == "__main__":
    with compiling():
        problem = Problem(fd.UnitSquareMesh(1, 1), nu=1, eps=1)
        system = HDG(problem, Settings(final_time=1, steps=1, degree=int(sys.argv[1]))).system
        assert isinstance(system, SplitSystem)
        flow = system.flow_equation
        for form in (flow.load, fd.action(flow.varying, fd.Function(system.solution.function_space()))):
            Assembled(form).update()
        system.deviator_solver.solve()
