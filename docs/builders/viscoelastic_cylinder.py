"""The paper's fluid past a cylinder, under refinement."""

from viscoelastic_cylinder import TITLE, solve

from builders.reporting import PICTURES, table
from peterlin import plot


def build() -> None:
    rows = []
    coarser = None
    for segments in (16, 32, 64, 128):
        simulation = solve(segments)
        drag, lift = simulation.force("cylinder")
        rows.append(
            {
                "edges on the cylinder": segments,
                "drag": f"{drag:.3f}",
                "change": "" if coarser is None else f"{drag - coarser:.3f}",
                "lift": f"{lift:.1e}",
                "least eigenvalue of C": f"{simulation.summary()['min_eigenvalue']:.3f}",
            }
        )
        coarser = drag
    table("peterlin-cylinder", rows)
    plot(simulation, PICTURES / "peterlin-cylinder.png", title=TITLE)


if __name__ == "__main__":
    build()
