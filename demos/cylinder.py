"""Creeping flow of an Oldroyd-B fluid past a cylinder in a channel: the drag against the Weissenberg number.

It needs cylinder.geo beside it, and writes cylinder.png.
"""

from pathlib import Path
from typing import Any

from firedrake import SpatialCoordinate, as_vector

from peterlin import OldroydB, Outflow, Polymer, Problem, Steady, Symmetry, Velocity, plot, read_mesh

GEOMETRY = Path(__file__).with_name("cylinder.geo")
LIQUID: dict[str, Any] = {"solvent_viscosity": 0.59, "polymer_viscosity": 0.41, "relaxation_time": 0.1, "density": 0}
# Knechtges, Behr and Elgeti (2014), as other projects quote them.
PUBLISHED = {0.1: 130.3626, 0.2: 126.6252, 0.3: 123.1912, 0.4: 120.5912, 0.5: 118.8260, 0.6: 117.7752, 0.7: 117.3157}
PUBLISHED |= {0.8: 117.3454, 0.9: 117.7678}


def cylinder(fluid: Polymer, edges: int, degree: int = 3, wake: float = 1, **settings: Any) -> Steady:
    """The radius, the mean speed and the whole viscosity are 1, so the relaxation time is Wi.

    The mesh is half the channel, with ``edges`` on the half circle and cells ``wake`` times finer behind it.
    """
    mesh = read_mesh(GEOMETRY, {"edges": edges, "wake": wake})
    _, y = SpatialCoordinate(mesh)
    inflow = as_vector([1.5 - 0.375 * y**2, 0])
    boundaries = {"inlet": Velocity(inflow), "outlet": Outflow(), "axis": Symmetry()}
    return Steady(Problem(mesh, fluid=fluid, boundaries=boundaries), degree=degree, **settings)


def drag(flow: Steady, wi: float) -> float:
    """Solve at this Weissenberg number. Return the drag of the whole cylinder."""
    return float(2 * flow.solve(relaxation_time=wi).force("cylinder")[0])


if __name__ == "__main__":
    flow = cylinder(OldroydB(**LIQUID), edges=36)
    for wi in (0.1, 0.3, 0.5, 0.7):
        print(f"Wi = {wi}: drag {drag(flow, wi):.3f}, published {PUBLISHED[wi]:.3f}")
    plot(flow, "cylinder.png", window=(-3, 6, 0, 2), title="Oldroyd-B at Wi = 0.7")
