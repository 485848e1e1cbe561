"""An Oldroyd-B fluid in a pipe, from rest under a constant pressure gradient.

It needs pipe.geo beside it.
"""

from pathlib import Path

import numpy as np
from scipy.special import j1, jn_zeros

from peterlin import OldroydB, Problem, Simulation, read_mesh

GEOMETRY = Path(__file__).with_name("pipe.geo")


def waters_king(times: np.ndarray, beta: float, elasticity: float, terms: int = 2000) -> np.ndarray:
    """The speed on the axis over its final value, at ``times`` t/λ, for β = ηs/η and E = λη/(ρR²) (Waters and King)."""
    zeros = jn_zeros(0, terms)
    q = elasticity * zeros**2
    # Each mode obeys g″ + (1 + βq) g′ + q g = 0, from g = 1 and g′ = −q.
    damping = (1 + beta * q) / 2
    spread = np.sqrt(damping**2 - q + 0j)
    share = (damping - q) / spread
    t = np.asarray(times)[:, None]
    g = ((1 + share) * np.exp((spread - damping) * t) + (1 - share) * np.exp(-(spread + damping) * t)) / 2
    return 1 - (8 * g.real / (zeros**3 * j1(zeros))).sum(axis=1)


def start_up(cells: int, steps: int, final_time: float = 5) -> tuple[np.ndarray, np.ndarray]:
    """Return our speed on the axis after each step, and the exact one."""
    fluid = OldroydB(solvent_viscosity=1 / 9, polymer_viscosity=8 / 9, relaxation_time=1)
    problem = Problem(read_mesh(GEOMETRY, {"cells": cells}), fluid=fluid, f=(4, 0), axis="x")
    simulation = Simulation(problem, final_time=final_time, steps=steps, degree=3, time_order=2)
    times = np.linspace(0, final_time, steps + 1)[1:]
    speeds = []
    for _ in times:
        simulation.advance()
        speeds.append(simulation.values_at([(0, 0)])["u"][0, 0])
    return np.array(speeds), waters_king(times, beta=1 / 9, elasticity=1)


if __name__ == "__main__":
    ours, exact = start_up(cells=4, steps=250)
    print(f"largest error, over the peak: {np.abs(ours - exact).max() / exact.max():.3%}")
