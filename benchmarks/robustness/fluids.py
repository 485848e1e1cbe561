"""A random fluid in random units, with the shear rate of a process and the flow curve up to that."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import peterlin
from robustness.lots import Lots, rounded

POLYMERS = ["OldroydB", "Giesekus", "PTT", "FeneCR", "FeneP", "RoliePoly", "PomPom", "Saramito", "Own"]
VISCOUS = ["Newtonian", "PowerLaw", "HerschelBulkley", "CarreauYasuda"]
# These do not thin, so their stresses grow without bound.
UNBOUNDED = ["OldroydB", "FeneCR", "Saramito"]
OWN_MODEL = """
class Own(Polymer):
    softening: float

    def stress(self, C):
        return self.modulus * (C - Identity(3))

    def relaxation(self, C):
        return (tr(C) / 3) ** self.softening * (C - Identity(3)) / self.relaxation_time
"""
# A process reaches this Weissenberg number in the fastest mode, and at least that in the slowest.
OF_FASTEST = 5
OF_SLOWEST = 30
# A polymer whose power-law index falls below this, up to the wall's rate, is about to band and is drawn again.
LEAST_INDEX = 0.1


@dataclass(frozen=True)
class Sample:
    """``rates`` end at that of the wall. ``stresses`` are the rheometer's, which knows no mesh."""

    model: str
    keywords: dict[str, Any]
    rates: np.ndarray
    stresses: np.ndarray

    @property
    def rate(self) -> float:
        return float(self.rates[-1])

    @property
    def stress(self) -> float:
        return float(self.stresses[-1])

    @property
    def fluid(self) -> Any:
        return _made(self.model, self.keywords)

    def source(self, density: float) -> str:
        return _source(self.model, self.keywords | {"density": rounded(density)})


def draw_fluid(
    lots: Lots, *, most_for_unbounded: float, polymers_only: bool = False, barely_yields: bool = False
) -> Sample:
    """``most_for_unbounded`` is the greatest Weissenberg number of a polymer that does not thin."""
    model = lots.one_of(POLYMERS if polymers_only else 2 * POLYMERS + VISCOUS + VISCOUS[1:])
    model = "HerschelBulkley" if barely_yields else model
    while True:
        rate = lots.log_uniform(1e-3, 1e4)
        viscosity = lots.log_uniform(1e-3, 1e6)
        if model in VISCOUS:
            keywords = _viscous(lots, model, rate, viscosity)
            if barely_yields:
                keywords["yield_stress"] = rounded(lots.log_uniform(3, 100) * viscosity * rate)
        else:
            keywords = _polymer(lots, model, rate, viscosity, most_for_unbounded)
        rates = rate * np.logspace(-6, 0, 601)
        try:
            stresses = _made(model, keywords).flow_curve(rates).shear_stress.to_numpy()
        except peterlin.RunError:
            continue
        indices = np.diff(np.log(stresses)) / np.diff(np.log(rates)) if stresses.all() else None
        has_plug = "yield_stress" in keywords
        if model in VISCOUS or has_plug or (indices is not None and indices.min() >= LEAST_INDEX):
            return Sample(model, keywords, rates, np.maximum.accumulate(stresses))


def _viscous(lots: Lots, model: str, rate: float, viscosity: float) -> dict[str, Any]:
    index = lots.uniform(0.2, 1.5)
    power_law = {"consistency": rounded(viscosity * rate ** (1 - index)), "index": index}
    if model == "HerschelBulkley":
        return power_law | {"yield_stress": rounded(lots.log_uniform(0.05, 5) * viscosity * rate)}
    if model == "CarreauYasuda":
        time = rounded(lots.log_uniform(0.01, 1e5) / rate)
        return {"zero_viscosity": viscosity, "time": time, "index": index, "transition": lots.uniform(0.4, 2.5)}
    return power_law if model == "PowerLaw" else {"viscosity": viscosity}


def _polymer(lots: Lots, model: str, rate: float, viscosity: float, most_for_unbounded: float) -> dict[str, Any]:
    count = lots.one_of([1, 1, 1, 2, 2, 3, 4, 5, 6, 7, 8])
    decades = min(lots.uniform(0.4, 1.3) * (count - 1), 6)
    most = most_for_unbounded if model in UNBOUNDED else max(OF_FASTEST * 10**decades, OF_SLOWEST)
    times = lots.log_uniform(0.01, most) / rate * np.logspace(0, -decades, count)
    shares = (times / times[0]) ** lots.uniform(0.3, 0.9) * [lots.log_uniform(0.6, 1.6) for _ in times]
    viscosities = viscosity * shares / shares.sum()

    def by_mode(values: np.ndarray) -> float | list[float]:
        return [rounded(value) for value in values] if count > 1 else rounded(values[0])

    keywords: dict[str, Any] = {"polymer_viscosity": by_mode(viscosities), "relaxation_time": by_mode(times)}
    if lots.chance(0.6):
        keywords["solvent_viscosity"] = rounded(lots.log_uniform(1e-3, 3) * viscosities[-1])
    match model:
        case "Giesekus":
            keywords["mobility"] = lots.log_uniform(0.01, 0.5)
        case "PTT":
            keywords |= {"extensibility": lots.log_uniform(0.01, 1.5), "exponential": lots.chance(0.5)}
            keywords["slip"] = lots.uniform(0, 0.1) if lots.chance(0.25) else 0
        case "FeneCR" | "FeneP":
            keywords["L2"] = lots.log_uniform(10, 1e4)
        case "RoliePoly":
            keywords["rouse_time"] = by_mode(times / lots.log_uniform(3, 30))
        case "PomPom":
            keywords |= {"stretch_time": by_mode(times / lots.uniform(1.5, 7)), "arms": lots.log_uniform(1, 12)}
            keywords["mobility"] = rounded(0.3 / keywords["arms"])
        case "Saramito":
            keywords["yield_stress"] = by_mode(lots.log_uniform(0.05, 2) * viscosities * rate)
        case "Own":
            keywords["softening"] = lots.uniform(0.3, 2)
    return keywords


def _source(model: str, keywords: dict[str, Any]) -> str:
    arguments = ", ".join(f"{name}={value!r}" for name, value in keywords.items())
    return f"{OWN_MODEL if model == 'Own' else ''}\nfluid = {model}({arguments})\n"


def _made(model: str, keywords: dict[str, Any]) -> Any:
    names: dict[str, Any] = {}
    exec(f"from ufl import Identity, tr\nfrom peterlin import *\n{_source(model, keywords)}", names)
    return names["fluid"]
