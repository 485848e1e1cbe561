"""Viscous heating with Nahme's law η = η0 exp(−θ), against exact solutions: Couette flow, a pipe, and its runaway.

All is dimensionless, and the walls are at θ = 0.
"""

from math import asinh, cosh, log, pi, sinh, sqrt

from firedrake import Constant, PeriodicRectangleMesh, SpatialCoordinate, assemble, dx, exp

from peterlin import Heat, Newtonian, OldroydB, Problem, Steady, Temperature, Velocity

NEWTONIAN = Newtonian(viscosity=1, density=0)
OLDROYD_B = OldroydB(solvent_viscosity=0.5, polymer_viscosity=0.5, relaxation_time=0.3, density=0)
BOTTOM, TOP = 3, 4


def nahme(*walls: int) -> Heat:
    return Heat(conductivity=1, capacity=1, shift=lambda T: exp(-T), boundaries=dict.fromkeys(walls, Temperature(0)))


def couette(n: int, fluid: Newtonian | OldroydB, degree: int, number: float = 8) -> dict[str, float]:
    """Return the relative errors at this Nahme ``number``, which is the square of the wall's speed."""
    mesh = PeriodicRectangleMesh(3, n, 3 / n, 1, direction="x")
    speed = sqrt(number)
    problem = Problem(mesh, fluid=fluid, boundaries={TOP: Velocity([speed, 0])}, heat=nahme(BOTTOM, TOP))
    flow = Steady(problem, degree=degree).solve()
    s = asinh(sqrt(number / 8))
    return {
        "temperature": flow.values_at([(0.5 / n, 0.5)])["T"][0] / log(1 + number / 8) - 1,
        "stress": flow.force(BOTTOM)[0] * n / 3 / (speed * s / (sinh(s) * cosh(s))) - 1,
    }


def pipe(n: int, fluid: Newtonian | OldroydB, degree: int, B: float = 0.5) -> Steady:
    """The pressure gradient is the parameter ``gradient``. The flow rate is 1 + B times the isothermal one."""
    mesh = PeriodicRectangleMesh(3, n, 3 / n, 1, direction="x")
    G = Constant(gradient(B))
    problem = Problem(mesh, fluid=fluid, f=[G, 0], parameters={"gradient": G}, heat=nahme(TOP), axis="x")
    return Steady(problem, degree=degree).solve()


def gradient(B: float) -> float:
    """The greatest is that of B = 1. Beyond it there is no steady flow."""
    return sqrt(128 * B) / (1 + B)


def flow_rate(flow: Steady) -> float:
    _, r = SpatialCoordinate(flow.problem.mesh)
    return float(assemble(2 * pi * r * flow.u[0] * dx) / assemble(1 * dx(flow.problem.mesh)))


def pipe_errors(flow: Steady, B: float = 0.5) -> dict[str, float]:
    return {
        "temperature": flow.values_at([(1e-3, 0)])["T"][0] / (2 * log(1 + B)) - 1,
        "flow rate": flow_rate(flow) / ((1 + B) * pi * gradient(B) / 8) - 1,
    }


if __name__ == "__main__":
    print("Couette flow:", couette(8, OLDROYD_B, 2))
    print("pipe:", pipe_errors(pipe(8, OLDROYD_B, 2)))
