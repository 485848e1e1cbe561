"""The length of the contraction's vortex on three meshes."""

from contraction import PUBLISHED, contraction, vortex_length

from builders.reporting import PICTURES, table
from peterlin import RunError, plot


def build() -> None:
    rows = {de: {"De": str(de), "published": f"{value:.3f}"} for de, value in PUBLISHED.items()}
    for corner in (0.08, 0.04, 0.02):
        flow = contraction(corner)
        mesh = f"{flow.problem.mesh.num_cells()} cells"
        for de, published in PUBLISHED.items():
            try:
                ours = vortex_length(flow.solve(relaxation_time=de))
            except RunError:
                rows[de][mesh] = f"stops at {flow.fluid.time_scale:.2f}"
                break
            rows[de][mesh] = f"{ours:.4f} ({ours / published - 1:+.2%})"
        if corner == 0.04:
            title = f"Oldroyd-B at De = {flow.fluid.time_scale:g}"
            plot(flow, PICTURES / "contraction.png", window=(-4, 2, 0, 4), title=title)
    table("contraction", list(rows.values()))


if __name__ == "__main__":
    build()
