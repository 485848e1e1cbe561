"""The start-up of channel flow, under refinement."""

import numpy as np
from start_up import start_up

from builders.reporting import picture, table
from peterlin.flow.drawing import style


def build() -> None:
    figure, ((speed, error),) = style.panels(1, 2, (4.8, 3.4))
    rows = []
    for number, (n, steps) in enumerate(((4, 250), (8, 500), (16, 1000))):
        times, ours, exact = start_up(n, steps)
        name = f"{n} squares across, {steps} steps"
        errors = np.abs(ours - exact) / exact.max()
        rows.append({"mesh": name, "largest error, over the peak": f"{errors.max():.3%}"})
        error.semilogy(times, errors, **style.line(number, marker="", label=name))
    speed.plot(times, ours, **style.line(number, marker=""))
    speed.plot(times[9::20], exact[9::20], "ko", fillstyle="none", markersize=4, label="exact")
    speed.set(xlabel="$t/\\lambda$", ylabel="speed on the centre line")
    error.set(xlabel="$t/\\lambda$", ylabel="error, over the peak", ylim=(1e-7, None))
    style.legend_below(figure, 2)
    table("start-up", rows)
    picture("start-up", figure)


def adaptive() -> None:
    rows = []
    for tolerance in (1e-2, 1e-3, 1e-4):
        times, ours, exact = start_up(16, tolerance=tolerance)
        error = np.abs(ours - exact).max() / exact.max()
        rows.append(
            {"tolerance": f"{tolerance:.0e}", "steps": len(times), "largest error, over the peak": f"{error:.1e}"}
        )
    table("start-up-adaptive", rows)


if __name__ == "__main__":
    adaptive()
    build()
