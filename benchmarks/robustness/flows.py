"""Steady flows of random fluids, whose pressure drop, torque or stress is known."""

import math

import numpy as np
from scipy.integrate import trapezoid

from robustness.cases import TOLERANCE, Case
from robustness.fluids import draw_fluid
from robustness.lots import Lots, rounded
from robustness.parts import draw_density, draw_mesh, draw_solve, draw_wall


def duct(lots: Lots) -> Case:
    """Developed flow in a pipe, a channel or half of one, against quadrature of the flow curve."""
    sample = draw_fluid(lots, most_for_unbounded=30)
    shape = lots.one_of(["pipe", "pipe", "half channel", "channel"])
    ends = lots.one_of(["FlowRate", "FlowRate", "FlowRate", "Pressure", "periodic"])
    scale = lots.log_uniform(1e-6, 10)
    length = lots.uniform(2, 6)
    radius = scale / 2 if shape == "channel" else scale
    power = 2 if shape == "pipe" else 1
    area = math.pi * radius**2 if shape == "pipe" else scale
    tau = sample.stress
    sheared = radius * trapezoid(sample.stresses**power * sample.rates, sample.stresses) / tau ** (power + 1)
    wall, slip, slip_index = draw_wall(lots, sample, sheared)
    Q = area * (sheared + slip)
    gradient = power * tau / radius

    boundaries = {"top": wall, "bottom": wall if shape == "channel" else "Symmetry()"}
    settings = ', axis="x"' if shape == "pipe" else ""
    if ends == "periodic":
        settings += f", f=[{gradient:.6g}, 0]"
    else:
        boundaries["inlet"] = (
            f"FlowRate({Q:.6g})" if ends == "FlowRate" else f"Pressure({gradient * length * scale:.6g})"
        )
        boundaries["outlet"] = lots.one_of(["Pressure(0)", "Pressure(0)", "Outflow()"])
    body = draw_mesh(lots, scale, length=length, both=shape == "channel", periodic=ends == "periodic")
    body += draw_solve(lots, boundaries, settings)
    density = draw_density(lots, sample, sheared + slip, radius)
    if ends == "FlowRate":
        body += 'got = flow.mean_pressure("inlet") - flow.mean_pressure("outlet")\n'
        return Case("duct", sample.model, sample.source(density) + body, gradient * length * scale)
    if ends == "Pressure":
        body += 'got = flow.flow_rate("outlet")\n'
    else:
        depth = " * 2 * pi * SpatialCoordinate(mesh)[1]" if shape == "pipe" else ""
        body += f"got = assemble(flow.u[0]{depth} * dx) / {length * scale:.6g}\n"
    # The flow rate may be off by what the tolerance of the stress makes of it: d ln Q / d ln τ times as much.
    steepness = (radius * sample.rate - (power + 1) * sheared + slip_index * slip) / (sheared + slip)
    return Case("duct", sample.model, sample.source(density) + body, Q, TOLERANCE * max(steepness, 1))


def couette(lots: Lots) -> Case:
    """Swirl between two long cylinders, against quadrature: the shear stress falls as 1/r²."""
    sample = draw_fluid(lots, most_for_unbounded=30)
    gap = lots.log_uniform(1e-6, 10)
    inner = lots.log_uniform(1, 10)
    radii = gap * np.linspace(inner, inner + 1, 4000)
    stresses = sample.stress * (radii[0] / radii) ** 2
    rates = np.interp(stresses, sample.stresses, sample.rates, left=0)
    speed = radii[0] * trapezoid(rates / radii, radii)
    body = draw_mesh(lots, gap, length=1, bottom=inner, both=True, periodic=True)
    body += draw_solve(lots, {"bottom": f"Velocity([0, 0, {speed:.6g}])"}, ', axis="x", swirl=True')
    body += 'got = -flow.torque("bottom")\n'
    torque = 2 * math.pi * radii[0] ** 2 * gap * sample.stress
    return Case("couette", sample.model, sample.source(draw_density(lots, sample, speed, gap)) + body, torque)


def extension(lots: Lots) -> Case:
    """Fluid enters a uniaxial extension at rest, so its stress is that of the start-up, an ODE."""
    sample = draw_fluid(lots, most_for_unbounded=3, polymers_only=True)
    scale = lots.log_uniform(1e-6, 10)
    inner = lots.uniform(0.5, 2)
    # A process stretches about a tenth as fast as it shears.
    rate = rounded(sample.rate / 10)
    radius = inner + 0.37
    time = 2 * math.log((inner + 1) / radius) / rate
    body = draw_mesh(lots, scale, length=1, bottom=inner)
    body += f"x, r = SpatialCoordinate(mesh)\nstretch = Velocity({rate} * as_vector([x, -r / 2]), C=Identity(3))\n"
    body += draw_solve(
        lots, dict.fromkeys(["top", "bottom", "outlet"], "stretch") | {"inlet": "Symmetry()"}, ', axis="x"'
    )
    body += f'(stress,) = flow.values_at([({0.43 * scale:.6g}, {radius * scale:.6g})])["stress"]\n'
    body += "got = stress[0, 0] - stress[1, 1]\n"
    whole = sample.fluid.start_up_extension(rate, [time]).tensile_stress.item()
    return Case(
        "extension",
        sample.model,
        sample.source(0) + body,
        whole - 3 * rate * sample.keywords.get("solvent_viscosity", 0),
    )


def contraction(lots: Lots) -> Case:
    """The pressure drop of a smooth contraction must be the same on another mesh, mirrored, with the ends exchanged."""
    sample = draw_fluid(lots, most_for_unbounded=3)
    scale = lots.log_uniform(1e-6, 10)
    ratio = lots.uniform(1.5, 4)
    is_round = lots.chance(0.5)
    power = 2 if is_round else 1
    speed = scale * trapezoid(sample.stresses**power * sample.rates, sample.stresses) / sample.stress ** (power + 1)
    wall, slip, _ = draw_wall(lots, sample, speed)
    Q = (speed + slip) * (math.pi * scale**2 if is_round else scale)
    body = ""
    for name, first, last, sign in (("got", "inlet", "outlet", 1), ("right", "outlet", "inlet", -1)):
        body += draw_mesh(lots, scale, length=8, along=24)
        body += "x, y = mesh.coordinates.dat.data.T\n"
        body += f"y *= 1 + {(ratio - 1) / 2:.5g} * (1 + cos(pi * (0.5 + {sign} * (x / {scale} - 4) / 4).clip(0, 1)))\n"
        boundaries = {first: f"FlowRate({Q:.6g})", last: "Pressure(0)", "top": wall, "bottom": "Symmetry()"}
        body += draw_solve(lots, boundaries, ', axis="x"' if is_round else "", degrees=(2,))
        body += f'{name} = flow.mean_pressure("{first}") - flow.mean_pressure("{last}")\n'
    return Case(
        "contraction", sample.model, sample.source(draw_density(lots, sample, speed + slip, scale)) + body, None
    )
