"""Jets and films with a free surface: published swells, exact limits, pyoomph's values, and a melt."""

import math
import sys
from functools import partial
from typing import Any

import pandas as pd
from cooled_die import LDPE, RADIUS
from firedrake import Constant, MeshGeometry, RectangleMesh

from builders.process import entry
from builders.reporting import PICTURES, ROOT, table
from peterlin import (
    PTT,
    FlowRate,
    FreeSurface,
    Newtonian,
    OldroydB,
    Outflow,
    Problem,
    Steady,
    Swell,
    Symmetry,
    plot,
    read_mesh,
)
from peterlin.model.fluids.fluid import Fluid

JET = ROOT / "demos/jet.geo"
LAYERED = ROOT / "demos/layered_jet.geo"
SWELL = Swell("jet")
DIES = {"slit": None, "round die": "x"}
CREEPING = Newtonian(viscosity=1, density=0)


def jet(mesh: MeshGeometry, fluid: Fluid, axis: str | None = "x") -> Steady:
    inlet = FlowRate(math.pi if axis else 1)
    boundaries = {"inlet": inlet, "jet": FreeSurface(), "outlet": Outflow(), "centre": Symmetry()}
    return Steady(Problem(mesh, fluid=fluid, boundaries=boundaries, axis=axis), degree=2)


def stretched(numbers: dict[str, float], length: float, scale: float = 1) -> MeshGeometry:
    """Return the mesh of a jet with this ``length``, whose cells grow longer downstream. It is drawn 20 long."""
    mesh = read_mesh(JET, numbers)
    x = mesh.coordinates.dat.data[:, 0]
    x += (length - 20) * (x.clip(0) / 20) ** 3
    mesh.coordinates.dat.data[:] *= scale
    return mesh


def oldroyd(weissenberg: float) -> OldroydB:
    return OldroydB(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=weissenberg, density=0)


def swell(flow: Steady, **parameters: Any) -> str:
    return f"{flow.solve(**parameters).swell('jet'):.4f}"


def estimate(flow: Steady, **parameters: Any) -> str:
    return str(flow.solve(**parameters).estimate(SWELL))


def newtonian() -> None:
    def on(lip: float, axis: str | None) -> Steady:
        return jet(read_mesh(JET, {"lip": lip}), CREEPING, axis)

    rows: list[dict[str, object]] = [
        {"cells at the lip": lip} | {die: entry(partial(estimate, on(lip, axis))) for die, axis in DIES.items()}
        for lip in (0.2, 0.05, 0.01, 0.002)
    ]
    refined = {die: str(on(0.2, axis).refined(SWELL, 2e-4).estimate(SWELL)) for die, axis in DIES.items()}
    table("newtonian swell", [*rows, {"cells at the lip": "refined"} | refined])


def inertial() -> None:
    flows = {die: jet(stretched({"size": 0.3, "lip": 0.02}, 1000), CREEPING, axis) for die, axis in DIES.items()}
    rows: list[dict[str, object]] = [
        {"Re": reynolds} | {die: entry(partial(swell, flow, density=reynolds)) for die, flow in flows.items()}
        for reynolds in (25, 100, 400, 1600)
    ]
    table("inertial swell", [*rows, {"Re": "limit", "slit": f"{5 / 6:.4f}", "round die": f"{3**0.5 / 2:.4f}"}])


def film() -> None:
    rows = []
    for degrees in (10, 30, 90):
        angle = math.radians(degrees)
        boundaries = {1: FlowRate(0.03), 2: Outflow(), 4: FreeSurface()}
        gravity = [math.sin(angle), -math.cos(angle)]
        problem = Problem(RectangleMesh(80, 3, 60, 1), fluid=CREEPING, f=gravity, boundaries=boundaries)
        found = Steady(problem, degree=2).solve().swell(4)
        exact = (3 * 0.03 / math.sin(angle)) ** (1 / 3)
        rows.append({"α": f"{degrees}°", "thickness": f"{found:.8f}", "Nusselt's": f"{exact:.8f}"})
    table("film", rows)


def beside_pyoomph() -> None:
    peer = pd.read_csv(ROOT / "benchmarks/peer-swell.csv").set_index(["lip", "weissenberg"]).swell
    numbers = (0.125, 0.25, 0.5, 1)
    ours, theirs = [], []
    for lip in (0.05, 0.02, 0.008, 0.003):
        flow = jet(read_mesh(JET, {"lip": lip}), oldroyd(numbers[0]))
        found = {f"Wi = {number}": entry(partial(swell, flow, relaxation_time=number)) for number in numbers}
        ours.append({"code": "peterlin", "cells at the lip": lip} | found)
        found = {f"Wi = {number}": f"{peer[lip, number]:.4f}" if (lip, number) in peer else "–" for number in numbers}
        theirs.append({"code": "pyoomph", "cells at the lip": lip} | found)
    table("oldroyd swell", ours + theirs)


def layered() -> None:
    thinning = PTT(polymer_viscosity=1, relaxation_time=0.7, extensibility=0.1, exponential=True, density=0)
    fluids = {"Oldroyd-B, Wi = 0.25": oldroyd(0.25), "PTT, Wi = 0.7": thinning}
    rows = [
        {"cells at the lip": lip}
        | {name: entry(partial(swell, jet(read_mesh(LAYERED, {"lip": lip}), fluid))) for name, fluid in fluids.items()}
        for lip in (0.1, 0.03, 0.01, 0.003, 0.001)
    ]
    table("layered swell", rows)


def melt() -> None:
    rate = Constant(0.0)
    boundaries = {"inlet": FlowRate(rate * math.pi * RADIUS**3 / 4), "jet": FreeSurface(), "outlet": Outflow()}

    def on(lip: float, size: float) -> Steady:
        mesh = stretched({"die": 3, "lip": lip, "size": size}, 400, RADIUS)
        return Steady(Problem(mesh, fluid=LDPE, boundaries=boundaries, axis="x", parameters={"rate": rate}), degree=2)

    coarse, fine = on(0.05, 0.5), on(0.02, 0.35)
    rows = []
    for value in (0.1, 1, 3, 10, 30, 100, 300, 1000):
        row = {
            "rate, 1/s": value,
            "cells of 0.05 R at the lip": entry(partial(estimate if value <= 10 else swell, coarse, rate=value)),
        }
        row["0.02 R"] = entry(partial(swell, fine, rate=value)) if value <= 100 else "not run"
        rows.append(row)
        table("melt swell", rows)
        if value == 10:
            window = (-3 * RADIUS, 12 * RADIUS, 0, 2.2 * RADIUS)
            plot(fine, PICTURES / "swell.png", title="LDPE leaves a round die, at 10 per second", window=window)


if __name__ == "__main__":
    parts = [melt, newtonian, inertial, film, beside_pyoomph, layered]
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
