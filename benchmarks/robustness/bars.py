"""Error bars on coarse meshes, where the true value is known to many digits by quadrature of the flow curve."""

import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import simpson
from scipy.optimize import brentq

from robustness.cases import Case
from robustness.fluids import Sample, draw_fluid
from robustness.lots import Lots
from robustness.parts import draw_density, draw_mesh, draw_solve

COARSE = (2, 3, 4, 6)
DEGREES = (1, 2, 2, 3)
# The true values have about this relative error. A law with a yield stress or a pure power is solved in a regularised
# form, whose error no bar counts.
REFERENCE = 1e-6
REGULARISED = 2e-5


def duct(lots: Lots) -> Case:
    """The flow rate of a pipe or half a channel that a force or two pressures drive. Some pastes barely yield."""
    sample = draw_fluid(lots, most_for_unbounded=10, barely_yields=lots.chance(0.15))
    is_round = lots.chance(0.5)
    scale = lots.log_uniform(1e-6, 10)
    power = 2 if is_round else 1
    tau = sample.stress
    # ∫ τᵖ γ dτ, by parts.
    sheared = sample.rate - _over_rates(sample, 0, lambda stress: (stress / tau) ** (power + 1))
    speed = scale * sheared / (power + 1)
    gradient = power * tau / scale
    # A polymer's openings are exact only for a flow that is fully resolved, and a viscous fluid's for any.
    is_periodic = "relaxation_time" in sample.keywords or lots.chance(0.5)
    body = sample.source(draw_density(lots, sample, speed, scale))
    body += draw_mesh(lots, scale, COARSE, length=2, periodic=is_periodic)
    boundaries = {"bottom": "Symmetry()"}
    settings = ', axis="x"' if is_round else ""
    if is_periodic:
        settings += f", f=[{gradient!r}, 0]"
        depth = " * 2 * pi * SpatialCoordinate(mesh)[1]" if is_round else ""
        goal = f"flow.u[0]{depth} / Constant({2 * scale!r}) * dx"
    else:
        boundaries |= {"inlet": f"Pressure({2 * gradient * scale!r})", "outlet": "Pressure(0)"}
        goal = 'Discharge("outlet")'
    body += estimated(draw_solve(lots, boundaries, settings, DEGREES), goal)
    return with_bar("bar of a duct", sample, body, speed * (math.pi * scale**2 if is_round else scale))


def couette(lots: Lots) -> Case:
    """The torque between two long cylinders, where the shear stress falls as 1/r²."""
    sample = draw_fluid(lots, most_for_unbounded=10)
    gap = lots.log_uniform(1e-6, 10)
    inner = lots.log_uniform(0.3, 10)
    outer_stress = sample.stress * (inner / (inner + 1)) ** 2
    least = 0.0
    if outer_stress > _stresses(sample, 1e-6 * sample.rate).item():
        exponent = brentq(lambda x: _stresses(sample, sample.rate * 10**x).item() - outer_stress, -6, 0, xtol=1e-13)
        least = sample.rate * 10**exponent
    # Ω = ½ ∫ γ d ln τ, by parts.
    turning = -_over_rates(sample, least, lambda stress: np.log(stress / sample.stress))
    turning += least * math.log(sample.stress / outer_stress)
    speed = inner * gap * turning / 2
    body = sample.source(draw_density(lots, sample, speed, gap))
    body += draw_mesh(lots, gap, (1, 2, 3), length=1, bottom=inner, both=True, periodic=True, structured=True)
    solve = draw_solve(lots, {"bottom": f"Velocity([0, 0, {speed!r}])"}, ', axis="x", swirl=True', DEGREES)
    torque = -2 * math.pi * (inner * gap) ** 2 * gap * sample.stress
    return with_bar("bar of a torque", sample, body + estimated(solve, 'Torque("bottom")'), torque)


def with_bar(family: str, sample: Sample, body: str, right: float) -> Case:
    is_regularised = sample.model in ("PowerLaw", "HerschelBulkley", "Saramito")
    return Case(family, sample.model, body, right, REGULARISED if is_regularised else REFERENCE, has_bar=True)


def estimated(solve: str, goal: str) -> str:
    """Only a warning of the estimate itself excuses its bar."""
    quietly = f'import warnings\nwith warnings.catch_warnings(action="ignore"):\n    {solve}'
    return f"{quietly}estimate = flow.estimate({goal})\ngot, bar = estimate.value, estimate.error\n"


def _stresses(sample: Sample, rates: np.ndarray | float) -> np.ndarray:
    return np.asarray(sample.fluid.flow_curve(np.atleast_1d(rates)).shear_stress)


def _over_rates(sample: Sample, least: float, function: Callable[[np.ndarray], np.ndarray]) -> float:
    """Return the integral of a function of the stress over the rates, from the ``least`` to the sample's."""
    first = least or 1e-6 * sample.rate
    logarithms = np.linspace(math.log(first), math.log(sample.rate), 2001)
    rates = np.exp(logarithms)
    values = function(_stresses(sample, rates))
    return float(simpson(values * rates, x=logarithms) + (first - least) * values[0])
