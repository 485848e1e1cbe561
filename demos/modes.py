"""A measured polymer solution with four modes, past a cylinder in a channel, in SI units.

It needs cylinder.geo beside it, and writes modes.png.
"""

from pathlib import Path
from typing import Any

from firedrake import Constant, SpatialCoordinate, as_vector

from peterlin import Giesekus, Outflow, Polymer, Problem, Steady, Symmetry, Velocity, plot, read_mesh

# 5% polyisobutylene in tetradecane (Azaiez, Guénette and Aït-Kadi, 1996), as foam-extend's tutorials quote it.
MODES: dict[str, Any] = {
    "polymer_viscosity": [0.0400, 0.2324, 0.5664, 0.5850],
    "relaxation_time": [0.6855, 0.1396, 0.0389, 0.0059],
    "mobility": [0.5, 0.2, 0.3, 0.2],
}
PIB = Giesekus(solvent_viscosity=0.002, density=0, **MODES)
VISCOSITY = PIB.solvent_viscosity + sum(MODES["polymer_viscosity"])
RADIUS = 1e-3
MEAN_TIME = 0.06
# The drag against Wi = MEAN_TIME U/RADIUS. Computed, with pyoomph.
REFERENCE = {0.03: 127.049, 0.1: 114.359, 0.25: 96.677, 0.5: 80.833, 1: 63.791}


def cylinder(edges: int, degree: int = 3, fluid: Polymer = PIB, **settings: Any) -> Steady:
    mesh = read_mesh(Path(__file__).with_name("cylinder.geo"), {"edges": edges}, scale=RADIUS)
    _, y = SpatialCoordinate(mesh)
    speed = Constant(0.0)
    inflow = speed * as_vector([1.5 - 0.375 * (y / RADIUS) ** 2, 0])
    boundaries = {"inlet": Velocity(inflow), "outlet": Outflow(), "axis": Symmetry()}
    problem = Problem(mesh, fluid=fluid, boundaries=boundaries, parameters={"speed": speed})
    return Steady(problem, degree=degree, **settings)


def drag(flow: Steady, wi: float) -> float:
    """Solve at this Weissenberg number. Return the whole cylinder's drag, over the viscosity at rest times U."""
    speed = wi * RADIUS / MEAN_TIME
    return float(2 * flow.solve(speed=speed).force("cylinder")[0] / (VISCOSITY * speed))


if __name__ == "__main__":
    flow = cylinder(edges=24)
    for wi, reference in REFERENCE.items():
        print(f"Wi = {wi}: drag {drag(flow, wi):.3f}, reference {reference:.3f}")
    plot(flow, "modes.png", window=(-3e-3, 6e-3, 0, 2e-3), title="PIB with four modes at Wi = 1, SI units")
