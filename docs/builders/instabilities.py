"""Rates, thresholds and branches, each under refinement."""

import warnings

import asymmetry
import numpy as np
import poiseuille_waves
import shedding

from builders.reporting import PICTURES, picture, table
from peterlin import PeterlinWarning, Simulation, Steady, plot
from peterlin.flow.drawing import style


def waves() -> None:
    rows = []
    for name, (*_, reference) in poiseuille_waves.CASES.items():
        for along, across in ((3, 16), (4, 20), (6, 28)):
            stability = poiseuille_waves.channel(name, along, across).stability()
            rate = stability.rates[~stability.is_continuous][0]
            ours = {
                "rightmost eigenvalue": f"{rate.real:.8f} ± {rate.imag:.8f}i",
                "off by": f"{abs(rate - reference):.0e}",
            }
            rows.append({"fluid": name, "cells": 2 * along * across} | ours | {"verdict": stability.verdict})
    table("waves", rows)


def onset_of_shedding() -> None:
    rows = []
    for edges in (12, 16, 24, 36):
        flow = Steady(shedding.channel(edges, 115), degree=3)
        onset = flow.threshold(viscosity=(1 / 115, 1 / 145))
        ours = {"Re": 1 / onset, "St": onset.frequency / (2 * np.pi)}
        shown = {name: f"{value:#.5g} ({value / shedding.PUBLISHED[name] - 1:+.2%})" for name, value in ours.items()}
        verdicts = [flow.solve(viscosity=1 / reynolds).stability().verdict for reynolds in (115, 135)]
        checks = {"its error": f"{onset.error / onset:.2%}", "at Re = 115 and 135": ", ".join(verdicts)}
        rows.append({"cells": flow.problem.mesh.num_cells()} | shown | checks)
    table("shedding", rows)
    plot(onset.mode, PICTURES / "shedding.png", window=shedding.WINDOW, title="The mode that begins to grow")
    plot(flow.solve(viscosity=1 / 150).stability(), PICTURES / "spectrum.png", title="Behind the cylinder, at Re = 150")


def cross_slot() -> None:
    rows = []
    for cells in (4, 6, 8):
        flow = Steady(asymmetry.cross_slot(cells, 0.33), degree=2)
        threshold = flow.threshold(relaxation_time=(0.33, 0.45))
        verdicts = [flow.solve(relaxation_time=time).stability().verdict for time in (0.35, 0.38)]
        melt = Steady(asymmetry.cross_slot(cells, 0.28, solvent=0), degree=2)
        lost = melt.threshold(relaxation_time=(0.28, 0.4))
        melt.follow(lost.mode, relaxation_time=0.33)
        rows.append(
            {
                "cells": flow.problem.mesh.num_cells(),
                "threshold, β = 1/9": f"{threshold:.4f} ± {threshold.error:.4f}",
                "at De = 0.35 and 0.38": ", ".join(verdicts),
                "threshold, no solvent": f"{lost:.4f}",
                "no solvent, De = 0.33: stretching": f"{asymmetry.stretching(melt):.4f}",
                "asymmetry": f"{abs(asymmetry.asymmetry(melt)):.3f}",
            }
        )
    table("asymmetry", rows)


def diagram() -> None:
    """Each mark is a solution, and its stability has been tested."""
    marks = []

    def mark(flow: Steady) -> None:
        with warnings.catch_warnings(action="ignore", category=PeterlinWarning):
            verdict = flow.stability().verdict
        marks.append((flow.fluid.time_scale, asymmetry.asymmetry(flow), verdict))

    flow = Steady(asymmetry.cross_slot(6, 0.3), degree=2)
    for time in (0.3, 0.32, 0.34, 0.38, 0.4, 0.42):
        mark(flow.solve(relaxation_time=time))
    threshold = flow.threshold(relaxation_time=(0.33, 0.45))
    symmetric = len(marks)
    flow.follow(threshold.mode, each=mark, relaxation_time=0.42)
    plot(flow, PICTURES / "asymmetry.png", window=asymmetry.WINDOW, title="Oldroyd-B in a cross-slot at De = 0.42")

    figure, ((axes,),) = style.panels(1, 1, (5.5, 3.8))
    de, size, verdicts = map(np.array, zip(*marks, strict=True))
    axes.plot([0.3, threshold], [0, 0], color="0.4")
    axes.plot([threshold, 0.42], [0, 0], "--", color="0.4")
    for sign in (1, -1):
        axes.plot([threshold, *de[symmetric:]], [0, *(sign * size[symmetric:])], color="0.4")
        for number, label in enumerate(("stable", "unstable", "undecided")):
            chosen = verdicts == label
            axes.plot(de[chosen], sign * size[chosen], **style.line(number, linestyle="", label=label))
    axes.set(xlabel="De", ylabel="asymmetry")
    style.legend_below(figure, 3)
    picture("bifurcation", figure)


def measured_rate(flow: Steady, place: tuple[float, float], final_time: float, steps: int) -> tuple[complex, complex]:
    """Return the rightmost eigenvalue, and that with which a Simulation leaves the flow, by Prony's method."""
    mode = flow.stability().modes[0]
    start = flow.disturbed(mode, 1e-5)
    run = Simulation(flow.problem, start=start, final_time=final_time, steps=steps, degree=2, time_order=2)
    values = []
    for _ in range(steps):
        run.advance()
        values.append(run.values_at([place])["u"][0, 1] - flow.values_at([place])["u"][0, 1])
    every = steps // 10
    samples = np.array(values[every::every])
    order = 2 if mode.frequency else 1
    windows = np.lib.stride_tricks.sliding_window_view(samples, order + 1)
    weights, *_ = np.linalg.lstsq(windows[:, :-1], windows[:, -1])
    factor = max(np.roots([1, *-weights[::-1]]).astype(complex), key=np.imag)
    return mode.rate, np.log(factor) / (every * final_time / steps)


def growth() -> None:
    rows = []
    for name, problem, place, final_time, counts in (
        ("cross-slot, De = 0.4", asymmetry.cross_slot(4, 0.4), (-0.2, 0.0), 3, (20, 40)),
        ("shedding, Re = 160", shedding.channel(20, 160), (2, 0.0), 4, (100, 200)),
    ):
        flow = Steady(problem, degree=2).solve()
        for steps in counts:
            rate, measured = measured_rate(flow, place, final_time, steps)
            shown = {"eigenvalue": f"{rate:.5f}", "Simulation": f"{measured:.5f}"}
            rows.append({"case": name, "steps": steps} | shown | {"growth": f"{measured.real / rate.real - 1:+.2%}"})
    table("growth", [{name: str(value).replace("j", "i") for name, value in row.items()} for row in rows])


if __name__ == "__main__":
    for part in (waves, growth, onset_of_shedding, cross_slot, diagram):
        part()
