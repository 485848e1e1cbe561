"""The cavity's kinetic energy on two meshes."""

import pandas as pd
from cavity import AT_THE_END, PEAK, cavity

from builders.reporting import PICTURES, picture, table
from peterlin import plot
from peterlin.flow.drawing import style


def build() -> None:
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


if __name__ == "__main__":
    build()
