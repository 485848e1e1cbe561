"""Random parts of a script: a wall, a mesh, a solve and a density."""

import math

import numpy as np

from robustness.fluids import Sample
from robustness.lots import Lots


def draw_wall(lots: Lots, sample: Sample, sheared: float) -> tuple[str, float, float]:
    """Return the condition, its slip speed at the sample's stress, and the power of the stress which that goes with."""
    kind = lots.one_of(["sticks", "sticks", "sticks", "length", "power"])
    slip = lots.log_uniform(0.02, 5) * sheared
    if kind == "sticks":
        return "Wall()", 0.0, 0.0
    if kind == "power":
        index = lots.uniform(1, 4)
        return f"Wall(slip_coefficient={slip / sample.stress**index:.6g}, slip_index={index})", slip, index
    if "polymer_viscosity" in sample.keywords:
        at_rest = np.sum(sample.keywords["polymer_viscosity"]) + sample.keywords.get("solvent_viscosity", 0)
        return f"Wall(slip_length={slip * at_rest / sample.stress:.6g})", slip, 1.0
    steepness = math.log(sample.rates[-1] / sample.rates[-2]) / math.log(sample.stresses[-1] / sample.stresses[-2])
    return f"Wall(slip_length={slip / sample.rate:.6g})", slip, steepness


def draw_mesh(lots: Lots, scale: float, counts: tuple[int, ...] = (4, 5, 6), **numbers: float) -> str:
    kind = lots.one_of(["structured", "unstructured", "stretched"])
    across = lots.one_of(counts)
    own = {
        "across": across * (2 if numbers.get("both") else 1),
        "along": lots.one_of([4, 6, 8]),
        "structured": kind != "unstructured",
        "grading": lots.uniform(1.2, 2) if kind == "stretched" else 1,
    }
    given = {name: int(value) if isinstance(value, bool) else value for name, value in (own | numbers).items()}
    return f'mesh = read_mesh("benchmarks/robustness/strip.geo", {given}, scale={scale})\n'


def draw_solve(lots: Lots, boundaries: dict[str, str], settings: str, degrees: tuple[int, ...] = (2, 2, 2, 3)) -> str:
    conditions = ", ".join(f'"{name}": {condition}' for name, condition in boundaries.items())
    problem = f"Problem(mesh, fluid=fluid, boundaries={{{conditions}}}{settings})"
    return f"flow = Steady({problem}, degree={lots.one_of(degrees)}).solve()\n"


def draw_density(lots: Lots, sample: Sample, speed: float, length: float) -> float:
    """Half of the flows creep. The others have a Reynolds number, with the wall's viscosity, of up to 1."""
    reynolds = 0 if lots.chance(0.5) else lots.log_uniform(1e-6, 1)
    return reynolds * sample.stress / sample.rate / (speed * length)
