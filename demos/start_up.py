"""An Oldroyd-B fluid in a periodic channel, from rest under a constant pressure gradient (Waters and King, 1970)."""

import numpy as np
from closed_forms import waters_king
from firedrake import PeriodicRectangleMesh

from peterlin import OldroydB, Problem, Simulation


def start_up(n: int, steps: int, final_time: float = 10) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times, and our centre-line speed and the exact one, for β = 1/9 and E = 1. ``n`` squares span the channel."""
    mesh = PeriodicRectangleMesh(3, n, 6 / n, 2, direction="x")
    fluid = OldroydB(solvent_viscosity=1 / 9, polymer_viscosity=8 / 9, relaxation_time=1)
    simulation = Simulation(
        Problem(mesh, fluid=fluid, f=(3, 0)), final_time=final_time, steps=steps, degree=3, time_order=2
    )
    times = np.linspace(0, final_time, steps + 1)[1:]
    speeds = []
    for _ in times:
        simulation.advance()
        speeds.append(simulation.values_at([(0, 1)])["u"][0, 0])
    return times, np.array(speeds), waters_king(times, 1 / 9, 1)


if __name__ == "__main__":
    from reporting import picture, table

    from peterlin.flow.drawing import style

    figure, ((speed, error),) = style.panels(1, 2, (4.8, 3.4))
    rows = []
    for number, (n, steps) in enumerate(((4, 250), (8, 500), (16, 1000))):
        times, ours, exact = start_up(n, steps)
        name = f"{n} squares across, {steps} steps"
        rows.append({"mesh": name, "largest error, over the peak": f"{np.abs(ours - exact).max() / exact.max():.3%}"})
        error.semilogy(times, np.abs(ours - exact) / exact.max(), **style.line(number, marker="", label=name))
    speed.plot(times, ours, **style.line(number, marker=""))
    speed.plot(times[9::20], exact[9::20], "ko", fillstyle="none", markersize=4, label="exact")
    speed.set(xlabel="$t/\\lambda$", ylabel="speed on the centre line")
    error.set(xlabel="$t/\\lambda$", ylabel="error, over the peak", ylim=(1e-7, None))
    style.legend_below(figure, 2)
    table("start-up", rows)
    picture("start-up", figure)
