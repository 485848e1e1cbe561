"""Developed flow along ducts, on their cross-sections."""

import math

import numpy as np
from scipy.integrate import trapezoid

from robustness.bars import REFERENCE, estimated
from robustness.cases import TOLERANCE, Case
from robustness.fluids import draw_fluid
from robustness.lots import Lots
from robustness.parts import draw_density, draw_mesh, draw_solve, draw_wall


def sector(lots: Lots) -> Case:
    """A sector of a pipe between two mirrors, against quadrature of the flow curve."""
    sample = draw_fluid(lots, most_for_unbounded=10)
    radius, angle = lots.log_uniform(1e-6, 10), lots.uniform(0.4, 1.6)
    tau = sample.stress
    sheared = radius * trapezoid(sample.stresses**2 * sample.rates, sample.stresses) / tau**3
    wall, slip, slip_index = draw_wall(lots, sample, sheared)
    numbers = {"angle": angle, "across": lots.one_of([4, 5, 6])}
    body = sample.source(draw_density(lots, sample, sheared + slip, radius))
    body += f'mesh = read_mesh("benchmarks/robustness/sector.geo", {numbers}, scale={radius})\n'
    body += draw_solve(lots, {"wall": wall, "mirrors": "Symmetry()"}, f", f=[0, 0, {2 * tau / radius:.6g}], duct=True")
    body += "got = flow.flow_rate()\n"
    # The flow rate may be off by what the tolerance of the stress makes of it: d ln Q / d ln τ times as much.
    steepness = (radius * sample.rate - 3 * sheared + slip_index * slip) / (sheared + slip)
    Q = angle / 2 * radius**2 * (sheared + slip)
    return Case("sector of a pipe", sample.model, body, Q, TOLERANCE * max(steepness, 1))


def rectangle_flow_rate(width: float) -> float:
    """Return that of a rectangle of the height 1, for a viscosity and a force of 1, by the Fourier series."""
    odd = np.arange(1, 400, 2.0)
    return float(width / 12 - 16 / math.pi**5 * (np.tanh(odd * math.pi * width / 2) / odd**5).sum())


def rectangle(lots: Lots) -> Case:
    """The error bar of the flow rate, for fluids that neither thin nor have a second normal stress difference."""
    scale, width = lots.log_uniform(1e-6, 10), lots.uniform(0.5, 5)
    viscosity, rate = lots.log_uniform(1e-3, 1e6), lots.log_uniform(1e-3, 1e4)
    model = lots.one_of(["Newtonian", "OldroydB", "FeneCR"])
    keywords = {"viscosity": viscosity}
    if model != "Newtonian":
        solvent = lots.uniform(0.05, 0.9) * viscosity
        keywords = {"solvent_viscosity": solvent, "polymer_viscosity": viscosity - solvent}
        keywords["relaxation_time"] = lots.log_uniform(0.01, 5) / rate
        keywords |= {"L2": lots.log_uniform(10, 1e4)} if model == "FeneCR" else {}
    force = 2 * viscosity * rate / scale
    body = f"fluid = {model}(**{keywords}, density=0)\n" + draw_mesh(lots, scale, (2, 3, 4), length=width, both=True)
    body += estimated(draw_solve(lots, {}, f", f=[0, 0, {force!r}], duct=True"), "Discharge()")
    Q = force * scale**4 / viscosity * rectangle_flow_rate(width)
    return Case("bar of a rectangle", model, body, Q, REFERENCE, has_bar=True)
