"""Flows with a temperature: exact solutions, manufactured ones, and a melt in a cooled die."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import cooled_die
import graetz
import manufactured_round
import nahme
from firedrake import Constant, SpatialCoordinate, UnitSquareMesh, as_matrix, as_vector, cos, exp, sin

from builders.process import entry
from builders.reporting import PICTURES, scaled, table
from peterlin import CarreauYasuda, Exact, Heat, Problem, RunError, Simulation, Steady, convergence, plot

HEAT = Heat(conductivity=0.5, capacity=2, shift=lambda T: exp(-T))
VISCOUS = CarreauYasuda(zero_viscosity=1, time=1, index=0.5, density=1)


def heated(make: Callable[[int], Problem], n: int, *, viscous: bool = False) -> Problem:
    """Add a temperature to a manufactured flow. It is even in y, and so smooth on an axis."""
    flow = make(n)
    assert flow.exact
    x, y = SpatialCoordinate(flow.mesh)
    exact = replace(flow.exact, T=sin(1 + 2 * x) * cos(2 * y), C=None if viscous else flow.exact.C)
    fluid = VISCOUS if viscous else flow.fluid
    return Problem(flow.mesh, fluid=fluid, exact=exact, heat=HEAT, axis=flow.axis, swirl=flow.swirl)


CASES = {name: partial(heated, make) for name, make in manufactured_round.CASES.items()}
CASES["swirl, Carreau"] = partial(CASES["swirl"], viscous=True)


def in_time(steps: int, time_order: int) -> Simulation:
    mesh, t = UnitSquareMesh(4, 4), Constant(0.0)
    x, y = SpatialCoordinate(mesh)
    wave = sin(3 * t)
    u = (1 + wave / 2) * as_vector([1 + y**2, x / 2])
    C = as_matrix([[1.5 + x * wave / 2, y * wave / 4], [y * wave / 4, 1]])
    exact = Exact(u, x * y * wave, C, T=x * cos(3 * t) - y**2 * wave / 2)
    problem = Problem(mesh, fluid=manufactured_round.FLUID, exact=exact, heat=HEAT, time=t)
    return Simulation(problem, final_time=0.5, steps=steps, time_order=time_order, degree=3)


def orders(make: Callable[[int], Steady | Simulation], sizes: list[int]) -> dict[str, float]:
    last = convergence(make, sizes).iloc[-1].filter(like="_l2_rate")
    return {name.removesuffix("_l2_rate"): order for name, order in last.items()}


def steady(case: str, degree: int, n: int) -> Steady:
    return Steady(CASES[case](n), degree=degree)


def manufactured() -> None:
    def listed(make: Callable[[int], Steady | Simulation]) -> str:
        return ", ".join(f"{order:.2f}" for order in orders(make, [10, 20]).values())

    rows = [{"case": case} | {f"k = {k}": listed(partial(steady, case, k)) for k in (1, 2, 3)} for case in CASES]
    table("heat-manufactured", rows)
    table("heat-in-time", [{f"order {order}": listed(partial(in_time, time_order=order)) for order in (1, 2)}])


def fold(n: int, degree: int) -> float:
    flow = nahme.pipe(n, nahme.OLDROYD_B, degree)
    with suppress(RunError):
        flow.follow(gradient=1.1 * nahme.gradient(1), steps=12)
    (found,) = flow.folds
    return found["gradient"] / nahme.gradient(1) - 1


def exact_solutions() -> None:
    rows = []
    for degree, n in [(k, n) for k in (1, 2, 3) for n in (4, 8, 16)]:
        couette = nahme.couette(n, nahme.OLDROYD_B, degree)
        pipe = nahme.pipe_errors(nahme.pipe(n, nahme.OLDROYD_B, degree))
        errors = {f"Couette, {name}": error for name, error in couette.items()}
        errors |= {f"pipe, {name}": error for name, error in pipe.items()} | {"fold": fold(n, degree)}
        rows.append({"k": degree, "cells across": n} | {name: f"{error:+.1e}" for name, error in errors.items()})
    table("heat-nahme", rows)
    rows = [
        {"k": degree, "cells across": n}
        | {case: f"{graetz.nusselt(case, n, degree) / exact - 1:+.1e}" for case, exact in graetz.DEVELOPED.items()}
        for degree in (1, 2, 3)
        for n in (4, 8, 16)
    ]
    table("heat-nusselt", rows)


def thin_layers() -> None:
    def at_outlet(peclet: float, n: int, grading: float) -> str:
        flow = graetz.entrance(peclet, n, 2, grading)
        return f"{flow.mean_temperature(graetz.OUTLET) / graetz.leveque(peclet) - 1:+.1%}"

    meshes = {"4 across": (4, 1), "8 across": (8, 1), "16 across": (16, 1), "8, graded": (8, 4), "16, graded": (16, 4)}
    rows = [
        {"Pe": f"{peclet:,}"} | {name: entry(partial(at_outlet, peclet, *mesh)) for name, mesh in meshes.items()}
        for peclet in (10**4, 10**5, 10**6)
    ]
    table("heat-layers", rows)


def die() -> None:
    drop, leaving = cooled_die.DROP, cooled_die.EXIT
    rows = []
    for rate in (100, 1000):
        isothermal = cooled_die.die(rate, heat=None).refined(drop, 0.01, progress=False)
        for cells in (3, 6):
            flow = cooled_die.die(rate, cells=cells).solve(progress=False)
            rows.append(
                {
                    "rate": f"{rate}/s",
                    "cells": flow.problem.mesh.num_cells(),
                    "pressure drop, bar": scaled(flow.estimate(drop), 1e-5),
                    "exit temperature, K": str(flow.estimate(leaving)),
                    "hottest, K": f"{flow.history[-1]['max_temperature']:.1f}",
                    "isothermal drop, bar": scaled(isothermal.estimate(drop), 1e-5),
                }
            )
    table("cooled-die", rows, "docs/gallery.md")
    plot(flow, PICTURES / "cooled-die.png", title="LDPE in a cooled die, at 1000 per second")


def build() -> None:

    exact_solutions()
    thin_layers()
    manufactured()
    die()


if __name__ == "__main__":
    build()
