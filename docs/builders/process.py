"""Melts and pastes at the rates of a process, each from rest."""

import warnings
from collections.abc import Callable
from functools import partial

import firedrake as fd
import numpy as np
from contraction import GEOMETRY, vortex_length
from scipy.integrate import cumulative_trapezoid

from builders.melts import MELTS
from builders.reporting import ROOT, scaled, table
from peterlin import (
    PTT,
    FlowRate,
    HerschelBulkley,
    Outflow,
    PeterlinWarning,
    Polymer,
    PowerLaw,
    Pressure,
    PressureDrop,
    Problem,
    RunError,
    Steady,
    Symmetry,
    Velocity,
    read_mesh,
)

RADIUS = 5e-4
DROP = PressureDrop("inlet", "outlet")


def entry(compute: Callable[[], str]) -> str:
    """Return what it gives, and say so if it warns or fails."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PeterlinWarning)
        try:
            text = compute()
        except RunError:
            text = "fails"
    text += ", warns" * any(issubclass(warning.category, PeterlinWarning) for warning in caught)
    print(text, flush=True)
    return text


def in_a_duct(melt: Polymer, rate: float, axis: str | None, grading: float = 1) -> str:
    """Return the pressure drop's error, and the range of the wall's stress over the true one."""
    rates = np.logspace(-6, 4.8, 1500)
    stresses = melt.flow_curve(rates).shear_stress.to_numpy()
    power = 2 if axis else 1
    apparent = (power + 2) * cumulative_trapezoid(stresses**power * rates, stresses) / stresses[1:] ** (power + 1)
    true = np.interp(rate, apparent, stresses[1:])
    mesh = fd.RectangleMesh(6, 4, 4 * RADIUS, RADIUS)
    y = mesh.coordinates.dat.data[:, 1]
    y[:] = RADIUS * (1 - (1 - y / RADIUS).clip(0) ** grading)
    Q = rate * (np.pi * RADIUS**3 / 4 if axis else RADIUS**2 / 3)
    problem = Problem(mesh, fluid=melt, boundaries={1: FlowRate(Q), 2: Pressure(0), 3: Symmetry()}, axis=axis)
    flow = Steady(problem, degree=2).solve(progress=False)
    drop = (flow.mean_pressure(1) - flow.mean_pressure(2)) / (4 * power * true)
    wall = flow.along(4).shear_stress.abs() / true
    return f"{drop - 1:+.2%} ({wall.min():.2f} to {wall.max():.2f})"


def ducts() -> None:
    rows = []
    for name, melt in MELTS.items():
        for shape, axis in (("pipe", "x"), ("slit", None)):
            row = {f"{rate}/s": entry(partial(in_a_duct, melt, rate, axis)) for rate in (0.1, 10, 100, 1000)}
            rows.append({"": f"{name}, {shape}", **row, "graded": entry(partial(in_a_duct, melt, 1000, axis, 3))})
    table("process-ducts", rows)


def through_a_die(fluid: Polymer | PowerLaw, rate: float, geometry: str, **numbers: float) -> Steady:
    mesh = read_mesh(ROOT / f"demos/{geometry}.geo", numbers, scale=1e-3)
    boundaries = {"inlet": FlowRate(rate * np.pi * RADIUS**3 / 4), "outlet": Pressure(0)}
    return Steady(Problem(mesh, fluid=fluid, boundaries=boundaries, axis="x"), degree=2)


def dies() -> None:
    def refined(melt: Polymer, rate: float, cone: int) -> str:
        flow = through_a_die(melt, rate, "capillary", cone=cone).refined(DROP, 0.02, max_cells=1500, progress=False)
        return f"{scaled(flow.estimate(DROP), 1e-5)} on {flow.rounds[-1]['cells']} cells"

    def finer(melt: Polymer, rate: float, cone: int) -> str:
        flow = through_a_die(melt, rate, "capillary", cone=cone, size=0.5).solve(progress=False)
        drop = flow.mean_pressure("inlet") - flow.mean_pressure("outlet")
        return f"{drop / 1e5:#.4g} on {flow.problem.mesh.num_cells()} cells"

    rows = [
        {
            "": f"{name} at {rate}/s, {shape}",
            "refined to 2%": entry(partial(refined, MELTS[name], rate, cone)),
            "cells of half the size": entry(partial(finer, MELTS[name], rate, cone)),
        }
        for name, rate in (("PTT", 1000), ("Giesekus", 10), ("pom-pom", 10))
        for cone, shape in enumerate(("flat", "conical"))
    ]
    table("process-dies", rows)


def contraction() -> None:
    fluid = PTT(solvent_viscosity=1 / 9, polymer_viscosity=8 / 9, relaxation_time=100, extensibility=0.25, density=0)
    boundaries = {"inlet": FlowRate(1), "outlet": Outflow(), "axis": Symmetry()}
    rows = []
    for corner in (0.08, 0.04, 0.02, 0.01):
        mesh = read_mesh(GEOMETRY, {"corner": corner})
        flow = Steady(Problem(mesh, fluid=fluid, boundaries=boundaries), degree=2).solve(progress=False)
        drop = flow.mean_pressure("inlet") - flow.mean_pressure("outlet")
        rows.append(
            {"cells": mesh.num_cells(), "pressure drop": f"{drop:.4f}", "vortex length": f"{vortex_length(flow):.3f}"}
        )
    table("process-contraction", rows)


def pastes() -> None:
    def in_the_die(fluid: PowerLaw, cells: int) -> str:
        return f"{through_a_die(fluid, 100, 'die', cells=cells).solve().mean_pressure('inlet') / 1e5:#.5g}"

    def in_the_cavity(bingham: float, n: int) -> str:
        fluid = HerschelBulkley(consistency=1, index=1, yield_stress=bingham / 2**0.5, density=0)
        flow = Steady(Problem(fd.UnitSquareMesh(n, n), fluid=fluid, boundaries={4: Velocity([1, 0])}), degree=2)
        line = [(0.5001, y) for y in np.linspace(0, 1, 400)]
        return f"{flow.solve(progress=False).values_at(line)['u'][:, 0].min():.4f}"

    fluids = {f"n = {n}": PowerLaw(consistency=1e4, index=n, density=780) for n in (0.2, 0.3, 0.5, 1.5)}
    for n, stress in ((0.2, 1e4), (0.5, 1e5), (1, 1e7)):
        name = f"n = {n}, τy = {stress / 1e3:g} kPa"
        fluids[name] = HerschelBulkley(consistency=1e4, index=n, yield_stress=stress, density=780)
    rows = [
        {"": name} | {f"{cells} across": entry(partial(in_the_die, fluid, cells)) for cells in (2, 3, 5, 8)}
        for name, fluid in fluids.items()
    ]
    table("process-pastes", rows)
    rows = [
        {"Bn": str(bingham)} | {f"n = {n}": entry(partial(in_the_cavity, bingham, n)) for n in (8, 12, 16, 24, 32)}
        for bingham in (1, 10, 100)
    ]
    table("process-cavity", rows)


def build() -> None:
    ducts()
    contraction()
    pastes()
    dies()


if __name__ == "__main__":
    build()
