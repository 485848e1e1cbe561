"""Scripts as users write them, and sweeps that are interrupted while they share a folder."""

import math

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import BSpline

from robustness.cases import Case
from robustness.lots import Lots

OF_VISCOSITY_1 = [
    "PowerLaw(consistency=1, index=1.0001, density=0)",
    "OldroydB(solvent_viscosity=0.5, polymer_viscosity=0.5, relaxation_time=0.01, density=0)",
]


def script(lots: Lots) -> Case:
    """A square with a body in it. The fluid's area must be right, and the script's folder stay as it was."""
    corners = [(-2, -2), (2, -2), (2, 2), (-2, 2)]
    count = lots.one_of([5, 6, 8])
    angles = 2 * math.pi * np.arange(count) / count
    around = np.round([lots.uniform(0.8, 1.3) * np.array([math.cos(a), math.sin(a)]) for a in angles], 4)
    lines = [f"Point({n}) = {{{x}, {y}, 0, 0.3}};" for n, (x, y) in enumerate([*corners, *around], start=1)]
    lines += [f"Line({n}) = {{{n}, {n % 4 + 1}}};" for n in range(1, 5)]
    lines += [f"BSpline(5) = {{5:{4 + count}, 5}};", "Curve Loop(1) = {1:4};", "Curve Loop(2) = {5};"]
    lines += ["Plane Surface(1) = {1, 2};", 'Physical Curve("body") = {5};', 'Physical Surface("fluid") = {1};']
    chosen = ""
    if lots.chance(0.5):
        lines.append("Plane Surface(2) = {2};")
        if lots.chance(0.5):
            lines.append('Physical Surface("solid") = {2};')
            chosen = ', surface="fluid"'
    lines.append(lots.one_of(["", 'Mesh 2; Save "own.msh";', 'Printf("done") > "own.msh";', "Mesh 2; RefineMesh;"]))
    text = lots.one_of(["\n", "\r\n", " "]).join(lines) + lots.one_of(["", "\n"])
    body = f"""import pathlib, tempfile
with tempfile.TemporaryDirectory() as name:
    folder = pathlib.Path(name)
    (folder / "own.geo").write_bytes({text.encode()!r})
    (folder / "own.msh").write_text("mine")
    mesh = read_mesh(folder / "own.geo"{chosen})
    is_kept = len(list(folder.iterdir())) == 2 and (folder / "own.msh").read_text() == "mine"
got = assemble(Constant(1) * dx(mesh)) * is_kept
"""
    return Case("script", "a closed spline", body, 16 - spline_area(around), 1e-5)


def spline_area(controls: np.ndarray) -> float:
    """Return that inside the closed uniform cubic B-spline."""
    count = len(controls)
    spline = BSpline(np.arange(count + 7), np.vstack([controls, controls[:3]]), 3)
    t = np.linspace(3, count + 3, 200 * count + 1)
    return float(simpson(spline(t)[:, 0] * spline(t, 1)[:, 1], x=t))


def interrupted_sweeps(lots: Lots) -> Case:
    """Two sweeps take turns in one folder, and Ctrl-C comes at random. In the end each row must be there, and right."""
    delays = [lots.log_uniform(1e-3, 0.3) for _ in range(6)]
    body = f"""import signal, tempfile
import pandas as pd
from firedrake import UnitSquareMesh
def sweep():
    Q = Constant(1.0)
    fluid = {lots.one_of(OF_VISCOSITY_1)}
    sides = {{1: FlowRate(Q), 2: Pressure(0)}}
    return Steady(Problem(UnitSquareMesh(3, 3), fluid=fluid, boundaries=sides, parameters={{"Q": Q}}), degree=2)
signal.signal(signal.SIGALRM, signal.default_int_handler)
flows = sweep(), sweep()
with tempfile.TemporaryDirectory() as folder:
    for Q, delay in enumerate({delays}, start=1):
        try:
            signal.setitimer(signal.ITIMER_REAL, delay)
            flows[Q % 2].solve(folder, Q=Q)
            signal.setitimer(signal.ITIMER_REAL, 0)
        except KeyboardInterrupt:
            flows[Q % 2].solve(folder, Q=Q)
    rows = pd.read_csv(folder + "/history.csv")
got = (rows.mean_pressure1 - rows.mean_pressure2)[rows.Q.isin(range(1, 7))].sum()
"""
    return Case("interrupted sweeps", "a channel", body, 12 * 21, 0.01)
