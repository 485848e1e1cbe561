"""One job in a process of its own: takes its name and its arguments as JSON, and prints its measurements as JSON."""

import json
import resource
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import psutil

import peterlin
from peterlin import OldroydB, Problem, Simulation, Steady

DEMOS = Path(__file__).parents[1] / "demos"


def _peak_gb(problem: Problem) -> float:
    return float(problem.mesh.comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9))


def example(example: str, n: int, **settings: Any) -> dict[str, Any]:
    """The first step is left out of the time of a step."""
    started = perf_counter()
    simulation = Simulation(getattr(peterlin, example)(n), **settings)
    simulation.advance()
    first_step = perf_counter() - started
    process = psutil.Process()
    resident = []
    while simulation.step < settings["steps"]:
        simulation.advance()
        resident.append(process.memory_info().rss / 1e9)
    return {
        "to_first_step": first_step,
        "step": simulation.summary()["seconds_per_step"],
        "peak_gb": _peak_gb(simulation.problem),
        "resident_gb": [resident[len(resident) // 10], resident[-1]],
        "values": [simulation.history[-1][name] for name in ("kinetic_energy", "trace_integral", "min_det")],
    }


def sweep(edges: int, degree: int, last: int = 7, **settings: Any) -> dict[str, Any]:
    """The cylinder's drag for Wi = 0.1 to ``last``/10."""
    from cylinder import LIQUID, cylinder, drag

    flow = cylinder(OldroydB(**LIQUID), edges, degree, **settings)
    return _swept(flow, [drag(flow, tenths / 10) for tenths in range(1, last + 1)])


def _swept(flow: Steady, drags: list[float]) -> dict[str, Any]:
    mesh = flow.problem.mesh
    return {
        "drags": drags,
        "cells": int(mesh.comm.allreduce(mesh.cell_set.size)),
        "solving": sum(row["seconds"] for row in flow.history),
        "newton_step": flow.history[-1]["seconds"] / flow.history[-1]["newton_iterations"],
        "peak_gb": _peak_gb(flow.problem),
    }


def modes(edges: int, degree: int, count: int = 4, last: int = 5, **settings: Any) -> dict[str, Any]:
    """The cylinder's drags in PIB. With a ``count`` of 8, each of its modes is split into two with different times."""
    from modes import PIB, REFERENCE, cylinder, drag

    spreads = {4: [1.0], 8: [0.8, 1.2]}[count]
    fluid = PIB.replace(
        polymer_viscosity=np.repeat(PIB.polymer_viscosity, len(spreads)) / len(spreads),
        relaxation_time=np.outer(PIB.relaxation_time, spreads).ravel(),
        mobility=np.repeat(PIB.mobility, len(spreads)),
    )
    flow = cylinder(edges, degree, fluid, **settings)
    return _swept(flow, [drag(flow, wi) for wi in list(REFERENCE)[:last]])


def die(cells: int, *, has_heat: bool, **settings: Any) -> dict[str, Any]:
    """The four-mode LDPE at 1000/s, from rest and then with longer relaxation times."""
    from cooled_die import HEAT, TIMES, die

    flow = Steady(die(1000, HEAT if has_heat else None, cells).problem, degree=2, **settings).solve()
    return _swept(flow.solve(relaxation_time=1.2 * TIMES), [])


def melt_case() -> dict[str, Any]:
    """Six PTT modes of an LDPE, each with its viscosity, its time and its extensibility, and the apparent rates."""
    from builders.melts import FITS

    names = "polymer_viscosity", "relaxation_time", "extensibility"
    return {"modes": list(zip(*map(FITS["PTT"].get, names), strict=True)), "rates": np.geomspace(1, 1000, 7).tolist()}


def _melt_in_a_die(cells: float, degree: int, **settings: Any) -> Steady:
    from builders.melts import MELTS
    from firedrake import Constant

    rate = Constant(1.0)
    mesh = peterlin.read_mesh(DEMOS / "die.geo", {"cells": cells}, scale=1e-3)
    boundaries = {"inlet": peterlin.FlowRate(rate * np.pi * 5e-4**3 / 4), "outlet": peterlin.Pressure(0)}
    fluid = MELTS["PTT"].replace(density=0)
    problem = Problem(mesh, fluid=fluid, boundaries=boundaries, parameters={"rate": rate}, axis="x")
    return Steady(problem, degree=degree, **settings)


def melt(cells: float, degree: int, **settings: Any) -> dict[str, Any]:
    flow = _melt_in_a_die(cells, degree, **settings)
    solved = (flow.solve(rate=rate) for rate in melt_case()["rates"])
    return {"values": [own.mean_pressure("inlet") - own.mean_pressure("outlet") for own in solved]}


def melt_bar(rate: float) -> dict[str, Any]:
    """The error bar of the same pressure drop, and the solve from rest."""
    flow = _melt_in_a_die(3, 2)
    estimate = partial(flow.estimate, peterlin.PressureDrop("inlet", "outlet"))
    return {"solve": _seconds(partial(flow.solve, rate=rate)), "analysis": _seconds(estimate)}


def swell(lip: float, size: float, **settings: Any) -> dict[str, Any]:
    """That of Oldroyd-B from a round die."""
    mesh = peterlin.read_mesh(DEMOS / "jet.geo", {"lip": lip, "size": size})
    fluid = OldroydB(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.125, density=0)
    boundaries = {"inlet": peterlin.FlowRate(np.pi), "jet": peterlin.FreeSurface(), "outlet": peterlin.Outflow()}
    flow = Steady(Problem(mesh, fluid=fluid, boundaries=boundaries, axis="x"), degree=2, **settings)
    return {"values": [flow.solve(relaxation_time=wi).swell("jet") for wi in (0.125, 0.25, 0.5, 1)]}


def sphere(edges: int, degree: int, **settings: Any) -> dict[str, Any]:
    from sphere import LIQUID, REFERENCE, drag_factor, sphere

    flow = sphere(OldroydB(**LIQUID), edges, degree, **settings)
    return _swept(flow, [drag_factor(flow, wi) for wi in REFERENCE if wi > 0])


def case(name: str) -> dict[str, Any]:
    """What the peer must know to run the job of this ``name``, and the drags that both are held to."""
    import cylinder
    import modes
    import sphere

    fluid, time, reference = {
        "sweep": (OldroydB(**cylinder.LIQUID | {"relaxation_time": 1}), 1, dict(list(cylinder.PUBLISHED.items())[:7])),
        "sphere": (OldroydB(**sphere.LIQUID | {"relaxation_time": 1}), 1, sphere.REFERENCE),
        "modes": (modes.PIB, modes.MEAN_TIME, modes.REFERENCE),
    }[name]
    each = [mode.parameters for mode in fluid.modes]
    whole = fluid.solvent_viscosity + sum(mode["polymer_viscosity"] for mode in each)
    return {
        "is_round": name == "sphere",
        "solvent": fluid.solvent_viscosity / whole,
        "modes": [[m["polymer_viscosity"] / whole, m["relaxation_time"] / time, m.get("mobility", 0)] for m in each],
        "wis": [wi for wi in reference if wi > 0],
        "reference": [drag for wi, drag in reference.items() if wi > 0],
    }


def _seconds(work: Callable[[], object]) -> float:
    started = perf_counter()
    work()
    return perf_counter() - started


def sensitivities(edges: int) -> dict[str, Any]:
    """Those of the cylinder's drag at Wi = 0.7, and the solves from 0.2 that lead there."""
    from cylinder import LIQUID, cylinder

    flow = cylinder(OldroydB(**LIQUID), edges).solve()
    solves = [_seconds(partial(flow.solve, relaxation_time=tenths / 10)) for tenths in range(2, 8)]
    analysis = _seconds(lambda: flow.sensitivities(peterlin.Drag("cylinder")))
    return {"solve": np.mean(solves), "cheapest": min(solves), "analysis": analysis}


def stability(cells: int, de: float) -> dict[str, Any]:
    """That of the cross-slot, and the solve from rest."""
    from asymmetry import cross_slot

    flow = Steady(cross_slot(cells, de), degree=2)
    return {"solve": _seconds(flow.solve), "analysis": _seconds(flow.stability)}


def wave(name: str, *, is_plane: bool) -> dict[str, Any]:
    """The stability of one flow, twice. The first call also sets up its forms, and solves at the next degree."""
    import waves
    from cylinder import LIQUID, cylinder

    flow, wavenumber = {
        "cavity": lambda: (waves.cavity(12, 700), 15.4),
        "cylinder": lambda: (cylinder(OldroydB(**LIQUID | {"relaxation_time": 0.4}), 24, degree=2), 4),
        "couette": lambda: (waves.taylor_couette(waves.POLYMER.replace(relaxation_time=10), 4, 6, 4, 6, 3), 1),
    }[name]()
    analysis = partial(flow.solve().stability, wavenumber=None if is_plane else wavenumber)
    return {"first": _seconds(analysis), "second": _seconds(analysis)}


def channel(along: int, across: int, folder: str) -> dict[str, Any]:
    """Oldroyd-B enters a channel unstressed, at k = 2. The flow is solved and written."""
    from firedrake import RectangleMesh, SpatialCoordinate, as_vector

    mesh = RectangleMesh(along, across, along / across, 1)
    _, y = SpatialCoordinate(mesh)
    fluid = OldroydB(solvent_viscosity=0.5, polymer_viscosity=0.5, relaxation_time=0.2, density=0)
    inflow = peterlin.Velocity(as_vector([6 * y * (1 - y), 0]), C=np.eye(2))
    flow = Steady(Problem(mesh, fluid=fluid, boundaries={1: inflow, 2: peterlin.Outflow()}), degree=2)
    flow.solve(folder, overwrite=True)
    peaks = mesh.comm.allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9)
    corrector = flow._sweep.solver.linearisation.corrector  # noqa: SLF001
    counts = {"factorisations": corrector.factorisations, "iterations": corrector.iterations}
    return _swept(flow, [flow.force(3)[0]]) | {"largest_gb": max(peaks)} | counts


def cavity(**settings: Any) -> dict[str, Any]:
    """The lid-driven cavity to t = 1, through the start of the lid and the peak of the energy."""
    from cavity import cavity

    summary = cavity(16, 50, final_time=1, **settings).summary()
    return {"step": summary["seconds_per_step"], "values": [summary["kinetic_energy"], summary["trace_integral"]]}


if __name__ == "__main__":
    from firedrake import COMM_WORLD

    jobs: list[Callable] = [example, sweep, modes, die, sphere, case, sensitivities, stability, wave, channel, cavity]
    jobs += [melt_case, melt, melt_bar, swell]
    found = {job.__name__: job for job in jobs}[sys.argv[1]](**json.loads(sys.argv[2]))
    if COMM_WORLD.rank == 0:
        print(json.dumps(found))
