"""Jets with a free surface, against the balances of mass and momentum, a change of units, and a finer mesh."""

import math
from dataclasses import dataclass, replace

import numpy as np

from robustness.cases import Case
from robustness.fluids import Sample, draw_fluid
from robustness.lots import Lots, rounded
from robustness.parts import draw_density, draw_wall

MOST_MODES = 3
# The keywords of a fluid that have the unit of a stress in them.
STRESSES = ("polymer_viscosity", "solvent_viscosity", "viscosity", "zero_viscosity", "consistency", "yield_stress")
SECTION = """from numpy import interp
from numpy.polynomial.legendre import leggauss
surface, (places, weights) = flow.surface("jet"), leggauss(200)
size = interp({x!r}, surface.x, surface.y)
y = size * (places + 1) / 2
areas = size * weights / 2 * {depth}
fields = flow.values_at([({x!r}, one) for one in y])
"""


@dataclass(frozen=True)
class Jet:
    """A die of this ``radius``. Its ``length``, its ``lip`` cells and its ``speed`` are in that unit.

    The ``tension`` is in that of the wall's stress, times the radius.
    """

    sample: Sample
    is_round: bool
    radius: float
    speed: float
    density: float
    wall: str
    tension: float
    length: float
    lip: float
    degree: int

    @property
    def area(self) -> float:
        return math.pi * self.radius**2 if self.is_round else self.radius

    @property
    def rate(self) -> float:
        return self.speed * self.radius * self.area

    @property
    def script(self) -> str:
        numbers = {"die": 3, "jet": self.length, "lip": self.lip, "size": 0.5}
        surface = f"FreeSurface({self.tension * self.sample.stress * self.radius!r})"
        boundaries = f'"inlet": FlowRate({self.rate!r}), "die": {self.wall}, "jet": {surface}, "outlet": Outflow()'
        return (
            f"{self.sample.source(self.density)}"
            f'mesh = read_mesh("demos/jet.geo", {numbers}, scale={self.radius!r})\n'
            f'boundaries = {{{boundaries}, "centre": Symmetry()}}\n'
            f"problem = Problem(mesh, fluid=fluid, boundaries=boundaries, axis={'x' if self.is_round else None!r})\n"
            f"flow = Steady(problem, degree={self.degree}).solve()\n"
        )

    def section(self, x: float) -> str:
        """Return the lines that sample a section at ``x`` radii, with a quadrature rule of their own."""
        return SECTION.format(x=x * self.radius, depth="2 * pi * y" if self.is_round else "1")


def draw_jet(lots: Lots, *, may_slip: bool = True) -> Jet:
    sample = draw_fluid(lots, most_for_unbounded=4)
    while len(sample.fluid.modes) > MOST_MODES:
        sample = draw_fluid(lots, most_for_unbounded=4)
    is_round = lots.chance(0.5)
    radius = lots.log_uniform(1e-6, 1)
    # The mean speed of developed flow, by Rabinowitsch's integral.
    places = sample.stresses / sample.stress
    speed = float(np.trapezoid(places ** (1 + is_round) * sample.rates, places))
    wall, slip, _ = draw_wall(lots, sample, speed * radius) if may_slip else ("Wall()", 0, 0)
    speed += slip / radius
    density = rounded(draw_density(lots, sample, speed * radius, radius))
    relaxation = speed * float(np.max(sample.keywords.get("relaxation_time", 0)))
    length = rounded(min(max(10, 4 * relaxation), 40))
    tension = lots.one_of([0, 0, lots.log_uniform(0.003, 0.1)])
    lip = lots.log_uniform(0.02, 0.15)
    return Jet(sample, is_round, radius, speed, density, wall, tension, length, lip, 2)


def mass(lots: Lots) -> Case:
    """What passes a section where the jet still swells, up to the surface's table, is what enters the die."""
    jet = draw_jet(lots)
    body = jet.script + jet.section(lots.uniform(0.3, 2)) + 'got = areas @ fields["u"][:, 0]\n'
    return Case("mass of a jet", jet.sample.model, body, jet.rate, tolerance=2e-3, may_withhold=True)


def momentum(lots: Lots) -> Case:
    """No force pulls the jet. So a section there bears what the flow's momentum and the surface's pull call for.

    The miss is measured against the force of the wall's stress on the die's section.
    """
    jet = draw_jet(lots)
    x = lots.uniform(1.5, 3)
    solvent = jet.sample.keywords.get("solvent_viscosity", 0)
    tension = jet.tension * jet.sample.stress * jet.radius
    body = jet.script + jet.section(x)
    body += f'stress = fields["stress"][:, 0, 0] + 2 * {solvent} * fields["grad_u"][:, 0, 0] - fields["p"]\n'
    body += f'force = areas @ (stress - {jet.density} * fields["u"][:, 0] ** 2)\n'
    body += f'end = flow.swell("jet") * {jet.radius}\n'
    body += f"force += {jet.density * jet.rate**2!r} / {'(pi * end**2)' if jet.is_round else 'end'}\n"
    if jet.is_round:
        # At the end, the capillary pressure takes back half of the surface's pull.
        body += f"force += {tension!r} * pi * (2 * size - end)\n"
    body += f"got = 1 + force / {jet.sample.stress * jet.area!r}\n"
    return Case("momentum of a jet", jet.sample.model, body, 1, tolerance=0.01, may_withhold=True)


def units(lots: Lots) -> Case:
    """The same jet, with other units of length and of stress."""
    jet = draw_jet(lots, may_slip=False)
    of_length, of_stress = (10.0 ** lots.one_of([-6, -3, 3, 6]) for _ in range(2))
    sample = jet.sample
    keywords = {
        name: np.multiply(value, of_stress).tolist() if name in STRESSES else value
        for name, value in sample.keywords.items()
    }
    other = replace(
        jet,
        sample=replace(sample, keywords=keywords, stresses=of_stress * sample.stresses),
        radius=of_length * jet.radius,
        density=jet.density * of_stress / of_length**2,
    )
    body = f'{other.script}right = flow.swell("jet")\n{jet.script}got = flow.swell("jet")\n'
    return Case("units of a jet", sample.model, body, None, tolerance=1e-6, may_withhold=True)


def bar(lots: Lots) -> Case:
    """The error bar of the swell, against the swell with cells at the lip that are ten times smaller."""
    jet = draw_jet(lots)
    body = f'{replace(jet, lip=jet.lip / 10).script}right = flow.swell("jet")\n'
    body += replace(jet, degree=lots.one_of([1, 2])).script
    body += 'estimate = flow.estimate(Swell("jet"))\nbar, got = estimate.error, estimate.value\n'
    return Case("bar of a swell", jet.sample.model, body, None, tolerance=1e-4, has_bar=True, may_withhold=True)
