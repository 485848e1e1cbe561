"""What a rheometer measures, as arrays, in any fluids of one model."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from peterlin.base.components import PLANE, WITH_C33
from peterlin.base.errors import InputError
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.homogeneous import TOLERANCE, Homogeneous
from peterlin.model.fluids.kinds import ViscousFluid
from peterlin.model.fluids.shear import SteadyShear

Columns = dict[str, np.ndarray]


class ElasticInstrument:
    """The modes add. What each has given is kept, since a fit changes one at a time."""

    def __init__(self, fluid: Fluid, tolerance: float) -> None:
        self._tolerance = tolerance
        self._first = fluid
        self._kept: dict[object, np.ndarray] = {}

    def complex_modulus(self, fluid: Fluid, frequencies: np.ndarray) -> np.ndarray:
        elastic = self._by_mode(self._in_plane.complex_modulus, fluid, frequencies)
        return elastic.sum(axis=0) + 1j * frequencies * _solvent(fluid)

    def steady_shear(self, fluid: Fluid, rates: np.ndarray) -> Columns:
        found = self._by_mode(self._sheared, fluid, rates)
        C, stress = np.split(found, [PLANE.size], axis=-1)
        # The viscosity at rest is a limit.
        moving = rates
        moving_stress = stress
        if not rates.all():
            moving = np.where(rates == 0, max(map(self._shear.slowest_rate, fluid.modes)), rates)
            moving_stress = PLANE.others(self._by_mode(self._sheared, fluid, moving))
        viscosity = _solvent(fluid) + WITH_C33.entry(moving_stress.sum(axis=0), 0, 1) / moving
        C = PLANE.unpack(C[0] if len(C) == 1 else C.swapaxes(0, 1))
        return _of_shear(fluid, viscosity, rates, stress.sum(axis=0)) | {"C": C}

    def start_up_shear(self, fluid: Fluid, rate: float, times: np.ndarray) -> Columns:
        stress = np.sum([self._in_plane.start_up(mode, times, shear=rate) for mode in fluid.modes], axis=0)
        return _of_shear(fluid, _solvent(fluid) + WITH_C33.entry(stress, 0, 1) / rate, rate, stress)

    def start_up_extension(self, fluid: Fluid, rates: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the extensional viscosity. Each time has its own rate."""
        fluid = fluid.in_space()
        stress = self._by_mode(self._stretched, fluid, np.stack([rates, times])).sum(axis=0)
        return 3 * _solvent(fluid) + (WITH_C33.entry(stress, 0, 0) - WITH_C33.entry(stress, 1, 1)) / rates

    @cached_property
    def _uniaxial(self) -> Homogeneous:
        return Homogeneous(self._first.in_space(), in_space=True, tolerance=self._tolerance)

    def _stretched(self, mode: Fluid, at: np.ndarray) -> np.ndarray:
        rates, times = at
        return self._uniaxial.start_up(mode, times, extension=rates)

    @cached_property
    def _shear(self) -> SteadyShear:
        return SteadyShear(self._first)

    @cached_property
    def _in_plane(self) -> Homogeneous:
        return Homogeneous(self._first)

    def _sheared(self, mode: Fluid, rates: np.ndarray) -> np.ndarray:
        C, stress = self._shear(mode, rates)
        return np.hstack([PLANE.take(C), stress])

    def _by_mode(self, measure: Callable[[Fluid, np.ndarray], np.ndarray], fluid: Fluid, at: np.ndarray) -> np.ndarray:
        found = []
        for mode in fluid.modes:
            key = measure.__name__, at.tobytes(), *mode.parameters.values()
            if key not in self._kept:
                self._kept[key] = measure(mode, at)
            found.append(self._kept[key])
        return np.array(found)


class ViscousInstrument:
    """The stress follows the rate at once, and there are no normal stresses in shear."""

    def complex_modulus(self, fluid: Fluid, frequencies: np.ndarray) -> np.ndarray:
        return 1j * frequencies * _viscosity(fluid, np.zeros(1))

    def steady_shear(self, fluid: Fluid, rates: np.ndarray) -> Columns:
        viscosity = _viscosity(fluid, np.abs(rates))
        return {"viscosity": viscosity, "shear_stress": viscosity * rates, "N1": 0 * rates, "N2": 0 * rates}

    def start_up_shear(self, fluid: Fluid, rate: float, times: np.ndarray) -> Columns:
        return self.steady_shear(fluid, np.full(len(times), rate))

    def start_up_extension(self, fluid: Fluid, rates: np.ndarray, times: np.ndarray) -> np.ndarray:
        return 3 * _viscosity(fluid, 3**0.5 * np.abs(rates))


def instrument_for(fluid: Fluid, tolerance: float = TOLERANCE) -> ElasticInstrument | ViscousInstrument:
    """The ``tolerance`` is that of a start-up in extension."""
    return ViscousInstrument() if isinstance(fluid, ViscousFluid) else ElasticInstrument(fluid, tolerance)


def _solvent(fluid: Fluid) -> float:
    _, viscosity, _ = fluid.equivalent().coefficients
    return viscosity


def _of_shear(fluid: Fluid, viscosity: np.ndarray, rates: np.ndarray | float, stress: np.ndarray) -> Columns:
    normal = [WITH_C33.entry(stress, axis, axis) for axis in range(3)]
    return {
        "viscosity": viscosity,
        "shear_stress": viscosity * rates,
        "N1": normal[0] - normal[1],
        "N2": normal[1] - normal[2] if fluid.is_polymer else np.full(len(viscosity), np.nan),
    }


def _viscosity(fluid: Fluid, rates: np.ndarray) -> np.ndarray:
    assert isinstance(fluid, ViscousFluid)
    if not rates.all() and fluid.viscosity_at_rest is None:
        raise InputError(
            f"this {type(fluid).__name__} fluid has no viscosity at rest, and so no moduli and nothing at the rate 0"
        )
    viscosity = np.full(len(rates), fluid.viscosity_at_rest, dtype=float)
    viscosity[rates > 0] = fluid.viscosity_at(rates[rates > 0])
    return viscosity
