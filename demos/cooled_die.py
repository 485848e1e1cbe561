"""An LDPE melt heats itself in a cooled die: its pressure drop and its exit temperature, with error bars.

It needs cooled_die.geo and die.geo beside it, and writes cooled-die.png.
"""

from math import pi
from pathlib import Path
from typing import Any

import numpy as np

from peterlin import (
    PTT,
    Arrhenius,
    FlowRate,
    Heat,
    MeanTemperature,
    Pressure,
    PressureDrop,
    Problem,
    Steady,
    Temperature,
    plot,
    read_mesh,
)

GEOMETRY = Path(__file__).with_name("cooled_die.geo")
RADIUS = 5e-4
# LDPE Stamylan LD2008 at 443 K (Verbeeten, Peters and Baaijens, 2002), without the slip of their network.
TIMES = np.array([3.8946e-3, 5.1390e-2, 0.50349, 4.5911])
MODES: dict[str, Any] = {
    "polymer_viscosity": TIMES * [72006, 15770, 3334.0, 300.80],
    "relaxation_time": TIMES,
    "extensibility": [0.3, 0.2, 0.02, 0.02],
}
LDPE = PTT(exponential=True, density=780, **MODES)
# The barrel and the cone have no condition, so they are insulated.
HEAT = Heat(
    conductivity=0.24,
    capacity=2500,
    shift=Arrhenius(energy=48200, reference=443),
    boundaries={"inlet": Temperature(443), "die": Temperature(433)},
)
DROP = PressureDrop("inlet", "outlet")
EXIT = MeanTemperature("outlet")


def die(rate: float, heat: Heat | None = HEAT, cells: int = 3) -> Steady:
    """``rate`` is the apparent shear rate 4Q/(πR³)."""
    mesh = read_mesh(GEOMETRY, {"cells": cells}, scale=1e-3)
    boundaries = {"inlet": FlowRate(rate * pi * RADIUS**3 / 4), "outlet": Pressure(0)}
    return Steady(Problem(mesh, fluid=LDPE, boundaries=boundaries, heat=heat, axis="x"), degree=2)


if __name__ == "__main__":
    flow = die(100).solve()
    print("pressure drop:", flow.estimate(DROP), "Pa")
    print("exit temperature:", flow.estimate(EXIT), "K")
    print("isothermal pressure drop:", die(100, heat=None).solve().estimate(DROP), "Pa")
    plot(flow, "cooled-die.png", title="LDPE in a cooled die, at 100 per second")
