"""The cylinder's drag in five fluids, each on two meshes."""

from contextlib import suppress

from cylinder import PUBLISHED, cylinder, drag
from drag_curves import FLUIDS

from builders.reporting import picture, table
from peterlin import OldroydB, Polymer, RunError
from peterlin.flow.drawing import style

WEISSENBERG = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.25, 1.5, 1.75, 2)


def curve(fluid: Polymer, edges: int) -> dict[float, float]:
    """Return the drag at each Wi that is reached. Oldroyd-B's is not converged beyond 1."""
    flow = cylinder(fluid, edges)
    last = 1 if type(fluid) is OldroydB else 2
    drags = {}
    with suppress(RunError):
        for wi in WEISSENBERG:
            if wi <= last:
                drags[wi] = drag(flow, wi)
    return drags


def build() -> None:
    figure, ((axes,),) = style.panels(1, 1, (6.5, 4.4))
    rows = []
    for number, (name, fluid) in enumerate(FLUIDS.items()):
        coarse = curve(fluid, 32)
        fine = curve(fluid, 48)
        axes.plot(list(fine), list(fine.values()), **style.line(number, marker=".", label=name))
        shown = {wi: f"{fine[wi]:.3f} ({coarse[wi] / fine[wi] - 1:+.2%})" for wi in set(coarse) & set(fine)}
        rows.append({"fluid": name} | {f"Wi = {wi}": shown.get(wi, "") for wi in (0.5, 1, 2)})
    axes.plot(list(PUBLISHED), list(PUBLISHED.values()), "ko", fillstyle="none", label="Oldroyd-B, published")
    axes.set(xlabel="Wi", ylabel="drag")
    style.legend_below(figure, 3)
    table("drag-curves", rows)
    picture("drag-curves", figure)


if __name__ == "__main__":
    build()
