"""A sphere that falls along the axis of a tube twice as wide, in an Oldroyd-B fluid: its drag against Wi.

It needs sphere.geo beside it, and writes sphere.png.
"""

from math import pi
from pathlib import Path
from typing import Any

from peterlin import OldroydB, Outflow, Polymer, Problem, Steady, Velocity, plot, read_mesh

GEOMETRY = Path(__file__).with_name("sphere.geo")
LIQUID: dict[str, Any] = {"solvent_viscosity": 0.5, "polymer_viscosity": 0.5, "relaxation_time": 0, "density": 0}
# Computed, with pyoomph.
REFERENCE = {0: 5.94744, 0.2: 5.80788, 0.4: 5.58576, 0.6: 5.41278, 0.8: 5.29794, 1: 5.22736}


def sphere(fluid: Polymer, edges: int, degree: int = 3, **settings: Any) -> Steady:
    """Seen from the sphere, the tube and the far fluid move. The radius and the speed are 1, so λ is Wi."""
    mesh = read_mesh(GEOMETRY, {"edges": edges})
    boundaries = {"inlet": Velocity([1, 0]), "wall": Velocity([1, 0]), "outlet": Outflow()}
    return Steady(Problem(mesh, fluid=fluid, boundaries=boundaries, axis="x"), degree=degree, **settings)


def drag_factor(flow: Steady, wi: float) -> float:
    """Solve at this Weissenberg number. Return the drag over Stokes's, for a whole viscosity of 1."""
    return float(flow.solve(relaxation_time=wi).force("sphere")[0] / (6 * pi))


if __name__ == "__main__":
    flow = sphere(OldroydB(**LIQUID), edges=24)
    for wi, reference in REFERENCE.items():
        print(f"Wi = {wi}: drag factor {drag_factor(flow, wi):.5f}, reference {reference:.5f}")
    plot(flow, "sphere.png", window=(-3, 6, 0, 2), title="A sphere in a tube, Oldroyd-B at Wi = 1")
