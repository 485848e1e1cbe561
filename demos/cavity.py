"""The lid-driven cavity of Fattal and Kupferman (2005): creeping flow of an Oldroyd-B fluid at Wi = 1."""

from typing import Any

import numpy as np
import pandas as pd
from firedrake import Constant, SpatialCoordinate, UnitSquareMesh, as_vector, tanh

from peterlin import OldroydB, Problem, Simulation, Velocity, plot

# Read off their plot of ½∫|u|².
PEAK = 0.0178
AT_THE_END = 0.01157


def cavity(n: int, steps: int, final_time: float = 8, **settings: Any) -> Simulation:
    """The squares of the mesh are finer towards the side walls, and most of all towards the lid."""
    mesh = UnitSquareMesh(n, n)
    t = Constant(0.0)
    points = mesh.coordinates.dat.data
    points[:, 0] -= 0.6 * np.sin(2 * np.pi * points[:, 0]) / (2 * np.pi)
    points[:, 1] += 0.9 * points[:, 1] * (1 - points[:, 1])
    x = SpatialCoordinate(mesh)[0]
    lid = Velocity(as_vector([8 * (1 + tanh(8 * (t - 0.5))) * x**2 * (1 - x) ** 2, 0]))
    fluid = OldroydB(solvent_viscosity=0.5, polymer_viscosity=0.5, relaxation_time=1, density=0)
    problem = Problem(mesh, fluid=fluid, time=t, boundaries={4: lid})
    return Simulation(problem, final_time=final_time, steps=steps, degree=2, time_order=2, **settings).run()


if __name__ == "__main__":
    from reporting import PICTURES, picture, table

    from peterlin.flow.drawing import style

    figure, ((axes,),) = style.panels(1, 1, (6.5, 3.6))
    rows = []
    for number, (n, steps) in enumerate(((16, 200), (32, 400))):
        simulation = cavity(n, steps)
        history = pd.DataFrame(simulation.history)
        mesh = f"{2 * n**2} cells, {steps} steps"
        top = history.loc[history.kinetic_energy.idxmax()]
        last = history.kinetic_energy.iloc[-1]
        rows.append(
            {
                "mesh": mesh,
                "peak": f"{top.kinetic_energy:.5f} ({top.kinetic_energy / PEAK - 1:+.1%})",
                "at t": f"{top.time:g}",
                "t = 8": f"{last:.5f} ({last / AT_THE_END - 1:+.1%})",
                "least eigenvalue of C": f"{history.min_eigenvalue.min():.3f}",
                "divided steps": simulation.summary()["divided_steps"],
            }
        )
        axes.plot(history.time, history.kinetic_energy, **style.line(number, marker="", label=mesh))
    axes.plot([0.82, 8], [PEAK, AT_THE_END], "ko", fillstyle="none", label="Fattal and Kupferman")
    axes.set(xlabel="$t$", ylabel=r"$\frac{1}{2}\int |u|^2$")
    style.legend_below(figure, 3)
    table("cavity", rows)
    picture("cavity-energy", figure)
    plot(simulation, PICTURES / "cavity.png", title="Oldroyd-B at Wi = 1, t = 8")
