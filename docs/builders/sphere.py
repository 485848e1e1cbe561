"""The sphere's drag on four meshes."""

from sphere import LIQUID, REFERENCE, drag_factor, sphere

from builders.reporting import PICTURES, scaled, table
from peterlin import Drag, OldroydB, plot


def build() -> None:
    rows = {wi: {"Wi": str(wi), "computed reference": f"{value:.5f}"} for wi, value in REFERENCE.items()}
    for edges in (16, 24, 36, 54):
        flow = sphere(OldroydB(**LIQUID), edges)
        for wi, reference in REFERENCE.items():
            ours = drag_factor(flow, wi)
            rows[wi][f"{flow.problem.mesh.num_cells()} cells"] = f"{ours:.5f} ({ours / reference - 1:+.3%})"
            if edges == 36:
                estimate = flow.estimate(Drag("sphere"))
                rows[wi]["with its error bar"] = scaled(estimate, ours / estimate.value)
    table("sphere", list(rows.values()))
    plot(flow, PICTURES / "sphere.png", window=(-3, 6, 0, 2), title="A sphere in a tube, Oldroyd-B at Wi = 1")


if __name__ == "__main__":
    build()
