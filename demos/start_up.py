"""An Oldroyd-B fluid in a periodic channel, from rest under a constant pressure gradient.

It writes start-up.png.
"""

import numpy as np
from firedrake import PeriodicRectangleMesh
from matplotlib.figure import Figure

from peterlin import OldroydB, Problem, Simulation


def waters_king(times: np.ndarray, beta: float, elasticity: float, terms: int = 4000) -> np.ndarray:
    """The centre-line speed in the start-up of channel flow, over the final mean speed, at ``times`` t/λ.

    Waters and King, Rheologica Acta 9 (1970), for Oldroyd-B with β = ηs/η and E = λ η/(ρ h²).
    """
    n = (2 * np.arange(1, terms + 1) - 1) * np.pi
    T = np.asarray(times)[:, None]
    a = 1 + beta * elasticity * n**2 / 4
    g = 1 - (2 - beta) * elasticity * n**2 / 4
    b = np.sqrt(a**2 - elasticity * n**2 + 0j)
    decay = ((1 + g / b) * np.exp((b - a) * T / 2) + (1 - g / b) * np.exp(-(b + a) * T / 2)) / 2
    return 1.5 - 48 * (np.sin(n / 2) / n**3 * decay).sum(axis=1).real


def start_up(
    n: int, steps: int | None = None, final_time: float = 10, tolerance: float | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the times, our speed on the centre line, and the exact one. ``n`` squares span the channel."""
    mesh = PeriodicRectangleMesh(3, n, 6 / n, 2, direction="x")
    fluid = OldroydB(solvent_viscosity=1 / 9, polymer_viscosity=8 / 9, relaxation_time=1)
    problem = Problem(mesh, fluid=fluid, f=(3, 0))
    simulation = Simulation(problem, final_time=final_time, steps=steps, tolerance=tolerance, degree=3, time_order=2)
    speeds = []
    while simulation.time < final_time:
        simulation.advance()
        speeds.append(simulation.values_at([(0, 1)])["u"][0, 0])
    times = np.array([row["time"] for row in simulation.history[1:]])
    return times, np.array(speeds), waters_king(times, beta=1 / 9, elasticity=1)


if __name__ == "__main__":
    times, ours, exact = start_up(n=4, steps=250)
    print(f"largest error, over the peak: {np.abs(ours - exact).max() / exact.max():.3%}")
    figure = Figure()
    axes = figure.subplots()
    axes.plot(times, ours, label="computed")
    axes.plot(times[::5], exact[::5], "ko", fillstyle="none", label="Waters and King")
    axes.set(xlabel="t/λ", ylabel="speed on the centre line")
    axes.legend()
    figure.savefig("start-up.png")
