"""The cross-slot on two meshes."""

from cross_slot import WINDOW, cross_slot, readings

from builders.reporting import PICTURES, table
from peterlin import plot


def build() -> None:
    rows = []
    for cells in (3, 5):
        flow = cross_slot(cells)
        rows.append({"cells": flow.problem.mesh.num_cells()} | readings(flow))
    table("cross-slot", rows, page="docs/gallery.md")
    plot(flow, PICTURES / "cross-slot.png", window=WINDOW, title="FENE-P in a cross-slot, SI units")


if __name__ == "__main__":
    build()
