"""The estimated error over the true one, and refinement for a goal against uniform refinement."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import firedrake as fd
import manufactured
import numpy as np

from builders.reporting import PICTURES, ROOT, table
from peterlin import (
    PTT,
    Drag,
    FlowRate,
    Giesekus,
    Newtonian,
    OldroydB,
    Outflow,
    PeterlinWarning,
    PowerLaw,
    PressureDrop,
    Problem,
    RunError,
    Steady,
    Symmetry,
    Velocity,
    plot,
    read_mesh,
)

DEGREES = (1, 2, 3)


def cylinder(fluid: Any, size: float) -> Problem:
    boundaries = {"inlet": FlowRate(2), "outlet": Outflow(), "axis": Symmetry()}
    return Problem(read_mesh(ROOT / "demos/plain.geo", {"size": size}), fluid=fluid, boundaries=boundaries)


def sphere(fluid: Any, size: float) -> Problem:
    boundaries = {"inlet": Velocity([1, 0]), "wall": Velocity([1, 0]), "outlet": Outflow()}
    return Problem(read_mesh(ROOT / "demos/plain.geo", {"size": size}), fluid=fluid, boundaries=boundaries, axis="x")


def contraction(fluid: Any, size: float, axis: str | None = None) -> Problem:
    mesh = read_mesh(ROOT / "demos/contraction.geo", {"corner": size / 8})
    boundaries = {"inlet": FlowRate(1), "outlet": Outflow(), "axis": Symmetry()}
    return Problem(mesh, fluid=fluid, boundaries=boundaries, axis=axis)


def oldroyd(solvent: float, wi: float) -> OldroydB:
    return OldroydB(solvent_viscosity=solvent, polymer_viscosity=1 - solvent, relaxation_time=wi, density=0)


TWO_MODES: dict[str, Any] = {
    "polymer_viscosity": [0.5, 0.5],
    "relaxation_time": [1, 0.1],
    "mobility": 0.2,
    "density": 0,
}
NETWORK = PTT(solvent_viscosity=1 / 9, polymer_viscosity=8 / 9, relaxation_time=1, extensibility=0.25, density=0)
DRAG = Drag("body")
DROP = PressureDrop("inlet", "outlet")
CASES: dict[str, tuple[Callable[[float], Problem], Drag | PressureDrop]] = {
    "cylinder, Oldroyd-B, Wi = 0.5": (partial(cylinder, oldroyd(0.59, 0.5)), DRAG),
    "cylinder, two Giesekus modes, Wi = 1": (partial(cylinder, Giesekus(**TWO_MODES)), DRAG),
    "cylinder, power law, n = 0.5": (partial(cylinder, PowerLaw(consistency=1, index=0.5, density=0)), DRAG),
    "sphere, Oldroyd-B, Wi = 1": (partial(sphere, oldroyd(0.5, 1)), DRAG),
    "sphere, no solvent, Wi = 0.6": (partial(sphere, oldroyd(0, 0.6)), DRAG),
    "contraction, Newtonian": (partial(contraction, Newtonian(viscosity=1, density=0)), DROP),
    "contraction, PTT, De = 1": (partial(contraction, NETWORK), DROP),
    "round contraction, Oldroyd-B, De = 0.16": (partial(contraction, oldroyd(0.5, 0.5), axis="x"), DROP),
}
SIZES = (0.9, 0.6)


def ratios(make: Callable[[float], Problem], goal: Callable[[Steady], Any], truth: float) -> dict[str, float]:
    """A case in which no flow is found, at its own degree or the next, has NaN."""
    found = {}
    for size, mesh in zip(SIZES, ("coarse", "finer"), strict=True):
        problem = make(size)
        for degree in DEGREES:
            try:
                flow = Steady(problem, degree=degree).solve()
                estimate = flow.estimate(goal(flow))
                found[f"{mesh}, k = {degree}"] = estimate.error / abs(estimate.value - truth)
            except RunError:
                found[f"{mesh}, k = {degree}"] = np.nan
    return found


def work(u: Any, C: Any) -> Any:
    return (fd.inner(u, u) + C[0, 0] * C[0, 1]) * fd.dx(degree=14)


def effectivity() -> None:
    found = {}
    references = {}
    for name, (make, goal) in CASES.items():
        best = Steady(make(0.6), degree=3).refined(goal, 3e-6, max_cells=1500).estimate(goal)
        references[name] = str(best)
        found[name] = ratios(make, lambda flow, goal=goal: goal, best.value)  # type: ignore[misc]
        print(name, found[name], flush=True)
    for model in ("Oldroyd-B", "FENE-P", "Peterlin"):
        name = f"manufactured, {model}"
        fluid = manufactured.FLUIDS[model]
        exact = manufactured.problem(fluid, 8).exact
        assert exact
        truth = fd.assemble(work(exact.u, exact.C))
        references[name] = f"{truth:.6f}, exact"
        make = partial(lambda fluid, size: manufactured.problem(fluid, round(3 / size)), fluid)
        found[name] = ratios(make, lambda flow: work(flow.u, flow.C), truth)
    rows = [
        {"case": name, "reference": references[name]}
        | {key: "fails" if np.isnan(v) else f"{v:.1f}" for key, v in own.items()}
        for name, own in found.items()
    ]
    table("effectivity", rows)
    values = np.array([list(own.values()) for own in found.values()]).ravel()
    known = values[~np.isnan(values)]
    summary = {"cases": len(values), "with an estimate": len(known), "at least 1": f"{np.mean(known >= 1):.0%}"}
    spread = {"least": known.min(), "median": np.median(known), "greatest": known.max()}
    table("effectivity-summary", [summary | {name: f"{value:.1f}" for name, value in spread.items()}])


def against_uniform() -> None:
    rows = []
    for name, make, reference, factor in (
        ("cylinder, Wi = 0.7", partial(cylinder, oldroyd(0.59, 0.7)), 117.3157, 2),
        ("sphere, Wi = 1", partial(sphere, oldroyd(0.5, 1)), 5.22736, 1 / (6 * np.pi)),
    ):
        refined = Steady(make(0.6), degree=3).refined(DRAG, 1e-4)
        flows = {"refined": refined} | {f"uniform, {size}": Steady(make(size), degree=3) for size in (0.3, 0.2)}
        for mesh in list(flows):
            flow = flows.pop(mesh)
            estimate = flow.solve().estimate(DRAG)
            errors = {
                "estimated error": f"{estimate.error / estimate.value:.1e}",
                "against the reference": f"{factor * estimate.value / reference - 1:+.1e}",
            }
            rows.append({"case": name, "mesh": mesh, "cells": flow.problem.mesh.num_cells()} | errors)
        if "cylinder" in name:
            plot(refined.estimate(DRAG), PICTURES / "error-map.png", window=(-3, 6, 0, 2))
    table("refined", rows)


if __name__ == "__main__":
    # The references stop at their limit of cells, and the coarsest flows miss their walls' velocity.
    warnings.simplefilter("ignore", PeterlinWarning)
    effectivity()
    against_uniform()
