"""Flows with a temperature, against ordinary differential equations and series."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.optimize import brentq
from scipy.sparse import diags

from robustness import bars
from robustness.cases import Case
from robustness.fluids import Sample, draw_fluid
from robustness.lots import Lots, rounded
from robustness.parts import draw_density, draw_mesh, draw_solve


class Shift(NamedTuple):
    """A shift as a script has it, and its logarithm at a rise above the reference."""

    source: str
    logarithm: Callable[[float], float]


class Sheared(NamedTuple):
    """The start of a script, the settings of its Problem, and what the flow between two walls must give."""

    body: str
    boundaries: dict[str, str]
    settings: str
    cooling: float
    rise: float


def draw_shift(lots: Lots, reference: float) -> Shift:
    kind = lots.one_of(["Arrhenius", "WLF", "function"])
    if kind == "Arrhenius":
        energy = lots.log_uniform(3e4, 2e5)
        source = f"Arrhenius(energy={energy}, reference={reference})"
        return Shift(source, lambda rise: energy / 8.314462618 * (1 / (reference + rise) - 1 / reference))
    if kind == "WLF":
        c1, c2 = lots.uniform(3, 15), lots.uniform(50, 250)
        source = f"WLF(c1={c1}, c2={c2}, reference={reference})"
        return Shift(source, lambda rise: -math.log(10) * c1 * rise / (c2 + rise))
    b = lots.log_uniform(0.005, 0.1)
    return Shift(f"lambda T: 2 ** (-{b} * (T - {reference}))", lambda rise: -math.log(2) * b * rise)


def couette(lots: Lots) -> Case:
    """Swirl between two cylinders. The inner one is insulated, and its temperature is measured."""
    sample = draw_fluid(lots, most_for_unbounded=10)
    flow = _sheared(lots, sample, inner=lots.log_uniform(2, 10), counts=(4, 5, 6))
    body = flow.body + draw_solve(lots, flow.boundaries, flow.settings)
    body += f'got = flow.mean_temperature("bottom") - {flow.cooling!r}\n'
    return Case("heated couette", sample.model, body, flow.rise)


def bar(lots: Lots) -> Case:
    """The same between two planes, where the stress is uniform and the ODE exact, on a coarse mesh."""
    sample = draw_fluid(lots, most_for_unbounded=10)
    flow = _sheared(lots, sample, inner=None, counts=(1, 2, 3))
    solve = draw_solve(lots, flow.boundaries, flow.settings, bars.DEGREES)
    body = flow.body + bars.estimated(solve, 'MeanTemperature("bottom")') + f"got -= {flow.cooling!r}\n"
    return bars.with_bar("bar of a temperature", sample, body, flow.rise)


def entrance(lots: Lots) -> Case:
    """Developed flow enters a pipe or half a channel, heats itself, and is heated by its wall. Nothing shifts."""
    sample = draw_fluid(lots, most_for_unbounded=10)
    is_round = lots.chance(0.5)
    scale = lots.log_uniform(1e-6, 10)
    peclet = lots.log_uniform(1e3, 1e5)
    length = rounded(max(lots.log_uniform(1e-4, 0.1) * peclet, 2))

    # Finite volumes across the flow, thinnest at the wall, in the unit of the radius.
    edges = 1 - np.linspace(1, 0, 801) ** 2
    r = (edges[1:] + edges[:-1]) / 2
    areas = np.diff(edges ** (1 + is_round)) / (1 + is_round)
    rates = np.interp(sample.stress * edges, sample.stresses, sample.rates, left=0)
    speeds = np.interp(r, edges, -cumulative_trapezoid(rates[::-1], edges[::-1], initial=0)[::-1])
    mean = speeds @ areas / areas.sum()
    heating = sample.stress * r * np.interp(r, edges, rates) * areas * scale**2
    # The wall heats by about 10 K, and the dissipation by up to as much.
    conductivity = rounded(heating.sum() / lots.log_uniform(0.1, 10))
    biot = lots.log_uniform(1, 1000)
    wall, conductance, ambient, flux = lots.one_of(
        [
            ("Temperature(410)", 1 / (1 - r[-1]), 10, 0),
            (f"Convection({biot * conductivity / scale!r}, 410)", 1 / (1 / biot + 1 - r[-1]), 10, 0),
            (f"HeatFlux({10 * conductivity / scale!r})", 0, 0, 10),
        ]
    )
    sources = heating / conductivity
    sources[-1] += conductance * ambient + flux
    between = edges[1:-1] ** is_round / np.diff(r)
    rise = _marched(peclet * speeds / mean * areas, between, conductance, sources, length)

    density = rounded(1e-4 * sample.stress / sample.rate / (mean * scale**2))
    capacity = peclet * conductivity / (density * mean * scale**2)
    Q = mean * scale**2 * (math.pi * scale if is_round else 1)
    body = sample.source(density) + draw_mesh(lots, scale, (4, 6, 8), length=length, along=12, structured=True)
    body += f"thermal = {{'inlet': Temperature(400), 'top': {wall}}}\n"
    body += f"heat = Heat(conductivity={conductivity}, capacity={capacity:.8g}, boundaries=thermal)\n"
    boundaries = {"inlet": f"FlowRate({Q:.8g})", "outlet": "Pressure(0)", "bottom": "Symmetry()"}
    body += draw_solve(lots, boundaries, ", heat=heat" + ', axis="x"' * is_round)
    body += 'got = flow.mean_temperature("outlet") - 400\n'
    return Case("thermal entrance", sample.model, body, rise, may_withhold=True)


def cooling(lots: Lots) -> Case:
    """A slab at rest cools through one wall, in adaptive steps. The other wall's temperature is a Fourier series."""
    scale = lots.log_uniform(1e-6, 10)
    conductivity, capacity, density = (lots.log_uniform(1e-2, 1e4) for _ in range(3))
    fourier = lots.log_uniform(0.1, 1)
    drop = lots.log_uniform(0.1, 100)
    fluid = f"Newtonian(viscosity={lots.log_uniform(1e-3, 1e5)}, density={density})"
    body = draw_mesh(lots, scale, length=1, periodic=True)
    body += f"heat = Heat(conductivity={conductivity}, capacity={capacity}, boundaries={{'top': Temperature(300)}})\n"
    body += f"problem = Problem(mesh, fluid={fluid}, heat=heat, T0={300 + drop!r})\n"
    time = fourier * density * capacity * scale**2 / conductivity
    body += f"flow = Simulation(problem, final_time={time:.8g}, tolerance=3e-3, degree=2).run()\n"
    body += 'got = flow.mean_temperature("bottom") - 300\n'
    numbers = np.arange(50)
    roots = (numbers + 0.5) * np.pi
    return Case("cooling", "Newtonian", body, drop * float(2 * (-1) ** numbers / roots @ np.exp(-fourier * roots**2)))


def _sheared(lots: Lots, sample: Sample, inner: float | None, counts: tuple[int, ...]) -> Sheared:
    """Choose the rise of the moving wall, and then the conductivity and the speed that give it."""
    gap = lots.log_uniform(1e-6, 10)
    reference = lots.uniform(280, 600)
    shift = draw_shift(lots, reference)
    thinning = lots.log_uniform(0.05, 2)
    rise = brentq(lambda rise: shift.logarithm(rise) + thinning, 0, 1e4)
    # Of that rise, this much lies between the wall and its surroundings.
    outside = lots.one_of([0, lots.uniform(0.1, 0.7) * rise])

    def radius(y: float) -> float:
        return 1 + y / inner if inner else 1

    def across(heating: float) -> np.ndarray:
        """Return the rise, the heat flow and the speed at the far wall, in the units of the gap and the sample."""

        def slopes(y: float, state: np.ndarray) -> list[float]:
            stress = radius(y) ** -2
            reduced = np.interp(stress * sample.stress, sample.stresses, sample.rates, left=0) / sample.rate
            rate = reduced * math.exp(-shift.logarithm(max(state[0], 0)))
            return [-heating * state[1] / radius(y), stress * rate * radius(y), rate / radius(y)]

        return np.asarray(solve_ivp(slopes, (0, 1), [rise, 0, 0], rtol=1e-10, atol=1e-13).y[:, -1])

    heating = math.exp(brentq(lambda x: across(math.exp(x))[0] - outside, -15, 20, xtol=1e-12))
    _, flow, speed = map(float, across(heating))
    power = sample.stress * sample.rate * gap
    speed *= sample.rate * gap
    wall = (
        f"Convection({power * flow / radius(1) / outside!r}, {reference})" if outside else f"Temperature({reference})"
    )
    # The fluid is thinnest at the moving wall, and that sets its Reynolds number.
    density = draw_density(lots, sample, speed * math.exp(thinning), gap)
    conductivity = power * gap / heating
    peclet = lots.log_uniform(1, 1e5)
    capacity = peclet * conductivity / ((density or 1) * speed * gap)
    body = sample.source(density)
    body += draw_mesh(lots, gap, counts, length=1, bottom=inner or 0, both=True, periodic=True, structured=True)
    body += f"heat = Heat(conductivity={conductivity!r}, capacity={capacity:.4g}, shift={shift.source}, "
    body += f"boundaries={{'top': {wall}}})\n"
    velocity, settings = ([0, 0, speed], ', axis="x", swirl=True') if inner else ([speed, 0], "")
    return Sheared(body, {"bottom": f"Velocity({velocity})"}, f"{settings}, heat=heat", reference, rise)


def _marched(carried: np.ndarray, between: np.ndarray, conductance: float, sources: np.ndarray, length: float) -> float:
    """Solve diag(carried) dT/dx = sources − K T from T = 0, by the method of lines. Return the bulk temperature."""
    K = diags([-between, np.append(between, conductance) + np.append(0, between), -between], [-1, 0, 1])
    jacobian = (-diags(1 / carried) @ K).tocsc()
    found = solve_ivp(
        lambda _, T: jacobian @ T + sources / carried, (0, length), 0 * carried, "BDF", jac=jacobian, rtol=1e-5
    )
    return float(np.average(found.y[:, -1], weights=carried))
