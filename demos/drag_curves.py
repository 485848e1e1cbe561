"""The cylinder's drag in five fluids, each on two meshes."""

from contextlib import suppress

from cylinder import LIQUID, PUBLISHED, cylinder, drag
from reporting import picture, table

from peterlin import PTT, FeneCR, FeneP, Giesekus, OldroydB, RunError
from peterlin.flow.drawing import style

FLUIDS = {
    "Oldroyd-B": OldroydB(**LIQUID),
    "Giesekus, α = 0.01": Giesekus(**LIQUID, mobility=0.01),
    "PTT, ε = 0.02": PTT(**LIQUID, extensibility=0.02),
    "FENE-P, L² = 100": FeneP(**LIQUID, L2=100),
    "FENE-CR, L² = 100": FeneCR(**LIQUID, L2=100),
}
WEISSENBERG = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.25, 1.5, 1.75, 2)

if __name__ == "__main__":
    figure, ((axes,),) = style.panels(1, 1, (6.5, 4.4))
    rows = []
    for number, (name, fluid) in enumerate(FLUIDS.items()):
        coarse, fine = curves = [dict[float, float](), dict[float, float]()]
        for edges, curve in zip((32, 48), curves, strict=True):
            flow = cylinder(fluid, edges)
            with suppress(RunError):
                for wi in WEISSENBERG[: 11 if name == "Oldroyd-B" else None]:
                    curve[wi] = drag(flow, wi)
        axes.plot(list(fine), list(fine.values()), **style.line(number, marker=".", label=name))
        shown = {wi: f"{fine[wi]:.3f} ({coarse[wi] / fine[wi] - 1:+.2%})" for wi in set(coarse) & set(fine)}
        rows.append({"fluid": name} | {f"Wi = {wi}": shown.get(wi, "") for wi in (0.5, 1, 2)})
    axes.plot(list(PUBLISHED), list(PUBLISHED.values()), "ko", fillstyle="none", label="Oldroyd-B, published")
    axes.set(xlabel="Wi", ylabel="drag")
    style.legend_below(figure, 3)
    table("drag-curves", rows)
    picture("drag-curves", figure)
