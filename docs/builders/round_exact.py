"""Couette flow, start-up in a pipe, and manufactured flows on round things, under refinement."""

import couette
import numpy as np
from manufactured_round import CASES, rates
from pipe_start_up import start_up

from builders.reporting import table


def build() -> None:
    rows: list[dict[str, object]] = []
    for way, solve, sizes in (
        ("in the plane", couette.in_the_plane, (3, 6, 12)),
        ("by swirl", couette.by_swirl, (2, 4, 8)),
    ):
        for size in sizes:
            flow = solve(size)
            errors = {name: f"{value / couette.EXACT[name] - 1:+.1e}" for name, value in couette.readings(flow).items()}
            rows.append({"solved": way, "cells": flow.problem.mesh.num_cells(), **errors})
            rows[-1]["max_div"] = f"{flow.summary()['max_div']:.0e}"
    table("couette", rows)

    rows = []
    for cells, steps in ((4, 250), (8, 500), (16, 1000)):
        ours, exact = start_up(cells, steps)
        error = np.abs(ours - exact).max() / exact.max()
        rows.append({"mesh": f"{cells} squares across, {steps} steps", "largest error, over the peak": f"{error:.3%}"})
    table("pipe-start-up", rows)

    rows = []
    for name, case in CASES.items():
        found = {f"k = {k}": rates(case, 10, degree=k) for k in (1, 2, 3)}
        rows.append(
            {"case": name} | {key: ", ".join(f"{rate:.2f}" for rate in own.values()) for key, own in found.items()}
        )
    table("manufactured-round", rows)


if __name__ == "__main__":
    build()
