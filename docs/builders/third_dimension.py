"""Waves out of the mesh's plane, and ducts, each under refinement."""

import sys
import warnings

import duct
import waves
from cylinder import LIQUID, cylinder

from builders.reporting import PICTURES, table
from peterlin import Giesekus, Newtonian, OldroydB, PeterlinWarning, Steady, plot
from peterlin.analysis.stability.eigenvalue_search import Search

# Computed by Chebyshev collocation, for the axial wavenumber 6: by m, an eigenvalue at λ = 14 and the onset.
ELASTIC = {0: (-0.0112237 + 0.0859837j, 18.039), 1: (0.0069595 + 0.0328698j, 12.064)}
TAYLOR = 68.186
CAVITY = 786
# The middle of the published range.
SPHERE = 212.75


def nearest_rate(flow: Steady, wavenumber: float, guess: complex) -> complex:
    """Return the eigenvalue that is nearest to the ``guess``, where it is not the rightmost."""
    sweep = flow._sweep  # noqa: SLF001
    with sweep.at_solution():
        rate = Search(sweep.solver).of_waves(sweep.waves.solver(wavenumber)).nearest(guess).eigenvalue
    return complex(rate.real, abs(rate.imag))


def beside(value: float, reference: float) -> str:
    return f"{value:#.5g} ({value / reference - 1:+.2%})"


def taylor_couette() -> None:
    """The mesh also holds waves of half its length, and with m = 0 those lead. So the longer one is sought by name."""
    rows = []
    for along, across in ((4, 4), (6, 6), (8, 10)):
        flow = waves.taylor_couette(Newtonian(viscosity=1 / 60), 1, 3.162, along, across, 4)
        taylor = 1 / flow.threshold(viscosity=(1 / 60, 1 / 90), wavenumber=[0, 1])
        row = {"cells": 2 * along * across, "Newtonian onset": beside(taylor, TAYLOR)}
        flow = waves.taylor_couette(waves.POLYMER, 4, 6, along, across, 4).solve()
        spiral = flow.stability(wavenumber=1).modes[0].rate
        for m, rate in {0: nearest_rate(flow, 0, ELASTIC[0][0]), 1: complex(spiral.real, abs(spiral.imag))}.items():
            row[f"m = {m}, λ = 14"] = f"{rate.real:.6f} ± {rate.imag:.6f}i ({abs(rate - ELASTIC[m][0]):.0e})"
        row["onset, m = 1"] = beside(flow.threshold(relaxation_time=(11, 14), wavenumber=1), ELASTIC[1][1])
        row["onset, m = 0"] = beside(_axisymmetric_onset(flow), ELASTIC[0][1])
        rows.append(row)
    table("taylor-couette", rows)


def _axisymmetric_onset(flow: Steady) -> float:
    """Follow the wave of the mesh's length from λ = 14, and interpolate its growth rate."""
    rates = {14.0: nearest_rate(flow.solve(relaxation_time=14), 0, ELASTIC[0][0])}
    for time in (15.0, 16.0, 17.0, 18.0, 18.5):
        rates[time] = nearest_rate(flow.solve(relaxation_time=time), 0, list(rates.values())[-1])
    return 18 - 0.5 * rates[18].real / (rates[18.5].real - rates[18].real)


def spiral() -> None:
    flow = waves.taylor_couette(waves.POLYMER, 4, 6, 6, 6, 4).solve()
    stability = flow.stability(wavenumber=range(5))
    plot(stability, PICTURES / "growth.png", title="Elastic Taylor-Couette flow at λ = 14")


def onsets() -> None:
    rows = []
    for edges in (10, 14, 20):
        flow = waves.sphere(edges, 190)
        onset = flow.threshold(viscosity=(1 / 190, 1 / 250), wavenumber=1)
        rows.append(_onset("sphere, m = 1", flow, onset, onset.error, SPHERE))
    for n in (8, 12, 16):
        flow = waves.cavity(n, 700)
        onset = flow.threshold(viscosity=(1 / 700, 1 / 900), wavenumber=15.4)
        rows.append(_onset("cavity, wavenumber 15.4", flow, onset, onset.error, CAVITY))
    table("wave-onsets", rows)


def _onset(name: str, flow: Steady, viscosity: float, error: float, reference: float) -> dict[str, object]:
    found = {"Re": beside(1 / viscosity, reference), "its error": f"{error / viscosity:.2%}"}
    return {"flow": name, "cells": flow.mesh.num_cells()} | found


def confined_cylinder() -> None:
    rows: dict[float, dict[str, object]] = {wi: {"Wi": wi} for wi in (0.5, 0.7, 0.9, 1.1)}
    for edges in (24, 36, 48):
        flow = cylinder(OldroydB(**LIQUID), edges, degree=2)
        for wi, row in rows.items():
            with warnings.catch_warnings(action="ignore", category=PeterlinWarning):
                stability = flow.solve(relaxation_time=wi).stability(wavenumber=[2, 5, 10])
            rates = ", ".join(f"{rate:.2f}" for rate in stability.table.growth_rate)
            row[f"{flow.mesh.num_cells()} cells"] = f"{rates}: {stability.verdict}"
    table("cylinder-waves", list(rows.values()))


def square_duct() -> None:
    rows = []
    for n in (4, 8, 16):
        flow = duct.square_duct(Giesekus(**duct.LIQUID, mobility=0.3), n)
        row = {
            "cells": 4 * n**2,
            "Newtonian mean speed": f"{duct.square_duct(Newtonian(viscosity=1), n).flow_rate() / 4:.7f}",
        }
        row |= {f"Giesekus: {name}": f"{speed:#.7g}" for name, speed in duct.speeds(flow).items()}
        row["Oldroyd-B: secondary speed"] = (
            f"{duct.speeds(duct.square_duct(OldroydB(**duct.LIQUID), n))['secondary speed']:.0e}"
        )
        rows.append(row)
    table("square-duct", rows)
    plot(flow, PICTURES / "duct.png", title="A Giesekus fluid in a square duct")


PARTS = (square_duct, taylor_couette, spiral, onsets, confined_cylinder)

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
