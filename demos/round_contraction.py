"""Creeping flow of a PTT fluid from a pipe into one a quarter as wide: the pressure that the entrance costs.

It needs contraction.geo beside it, and writes round-contraction.png.
"""

from math import pi
from pathlib import Path

from peterlin import PTT, FlowRate, Outflow, Problem, Steady, plot, read_mesh

GEOMETRY = Path(__file__).with_name("contraction.geo")
# Each pipe's wall, its radius, its length, and a place along it where its flow is developed.
PIPES = {"wide wall": (4, 20, -16), "narrow wall": (1, 40, 30)}


def contraction(corner: float) -> Steady:
    """The narrow pipe's radius and mean speed are 1, so the relaxation time is De."""
    mesh = read_mesh(GEOMETRY, {"corner": corner})
    fluid = PTT(solvent_viscosity=1 / 9, polymer_viscosity=8 / 9, relaxation_time=0, density=0, extensibility=0.25)
    boundaries = {"inlet": FlowRate(pi), "outlet": Outflow()}
    return Steady(Problem(mesh, fluid=fluid, boundaries=boundaries, axis="x"), degree=3)


def extra_pressure_drop(flow: Steady) -> float:
    """Return the drop beyond that of developed flow in both pipes, over twice the narrow one's wall stress."""
    drop = flow.mean_pressure("inlet") - flow.mean_pressure("outlet")
    stresses = {}
    for wall, (radius, length, place) in PIPES.items():
        table = flow.along(wall)
        developed = table[(table.x - place).abs() < 2]
        stresses[wall] = developed.weight @ developed.traction_x / developed.weight.sum()
        drop -= 2 * stresses[wall] * length / radius
    return float(drop / (2 * stresses["narrow wall"]))


if __name__ == "__main__":
    flow = contraction(corner=0.08)
    for de in (0, 1, 2, 4):
        print(f"De = {de}: extra pressure drop {extra_pressure_drop(flow.solve(relaxation_time=de)):.3f}")
    plot(flow, "round-contraction.png", window=(-5, 2, 0, 4), title="PTT in a round contraction, De = 4")
