"""Developed flow of a Giesekus fluid along a square duct, with the eight eddies of its secondary flow.

It writes duct.png.
"""

from typing import Any

from firedrake import RectangleMesh, assemble, dx

from peterlin import Giesekus, Problem, Steady, plot

LIQUID: dict[str, Any] = {"solvent_viscosity": 0.2, "polymer_viscosity": 0.8, "relaxation_time": 1, "density": 0}
# For Giesekus with the mobility 0.3. They are computed, with continuous elements in NGSolve.
REFERENCE = {"mean speed": 0.817620, "speed at the centre": 1.524350, "secondary speed": 1.92523e-3}


def square_duct(fluid: Any, n: int, degree: int = 3, **settings: Any) -> Steady:
    """The side is 2, and the pressure falls by 3 in a unit of length."""
    mesh = RectangleMesh(n, n, 1, 1, originX=-1, originY=-1, diagonal="crossed")
    return Steady(Problem(mesh, fluid=fluid, f=[0, 0, 3], duct=True), degree=degree, **settings).solve()


def speeds(flow: Steady) -> dict[str, float]:
    """That of the secondary flow is a root mean square."""
    return {
        "mean speed": flow.flow_rate() / 4,
        "speed at the centre": float(flow.values_at([(0, 0)])["u"][0, 2]),
        "secondary speed": float(assemble((flow.u[0] ** 2 + flow.u[1] ** 2) * dx) / 4) ** 0.5,
    }


if __name__ == "__main__":
    flow = square_duct(Giesekus(**LIQUID, mobility=0.3), n=8)
    for name, speed in speeds(flow).items():
        print(f"{name}: {speed:.6g}, reference {REFERENCE[name]:.6g}")
    plot(flow, "duct.png", title="A Giesekus fluid in a square duct")
