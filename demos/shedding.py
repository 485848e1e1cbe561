"""The onset of vortex shedding behind a cylinder in a channel.

It needs shedding.geo beside it, and writes shedding.png.
"""

from math import pi
from pathlib import Path

from peterlin import FlowRate, Newtonian, Outflow, Problem, Steady, plot, read_mesh

# Sahin and Owens (2004), as other projects quote them.
PUBLISHED = {"Re": 124.09, "St": 0.3393}
WINDOW = (-1, 9, -1, 1)


def channel(edges: int, reynolds: float) -> Problem:
    """The diameter, the density and the inflow's top speed are 1, so the viscosity is 1/Re."""
    mesh = read_mesh(Path(__file__).with_name("shedding.geo"), {"edges": edges})
    boundaries = {"inlet": FlowRate(4 / 3), "outlet": Outflow()}
    return Problem(mesh, fluid=Newtonian(viscosity=1 / reynolds), boundaries=boundaries)


if __name__ == "__main__":
    onset = Steady(channel(edges=16, reynolds=110), degree=3).threshold(viscosity=(1 / 110, 1 / 140))
    print(f"Re = {1 / onset:.2f} and St = {onset.frequency / (2 * pi):.4f}. Published: {PUBLISHED}")
    plot(onset.mode, "shedding.png", window=WINDOW, title="The mode that begins to grow")
