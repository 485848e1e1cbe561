"""The material functions of rheometry, as arrays: moduli, flow curves, and start-up in shear and extension."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from peterlin.base.components import PLANE, WITH_C33
from peterlin.base.errors import InputError
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.homogeneous import TOLERANCE, HomogeneousFlow
from peterlin.model.fluids.kinds import ViscousFluid
from peterlin.model.fluids.shear import SteadyShear

Columns = dict[str, np.ndarray]


class ElasticRheometer:
    """The material functions of any viscoelastic fluid of one model, as sums over its modes.

    Each mode's results are cached, since a fit changes one mode at a time.
    """

    def __init__(self, fluid: Fluid, tolerance: float) -> None:
        self._tolerance = tolerance
        self._prototype = fluid
        self._cache: dict[object, np.ndarray] = {}

    def complex_modulus(self, fluid: Fluid, frequencies: np.ndarray) -> np.ndarray:
        elastic = self._by_mode(self._in_plane.complex_modulus, fluid, frequencies)
        return elastic.sum(axis=0) + 1j * frequencies * _solvent_viscosity(fluid)

    def steady_shear(self, fluid: Fluid, shear_rates: np.ndarray) -> Columns:
        found = self._by_mode(self._steady_shear_state, fluid, shear_rates)
        C, stress = np.split(found, [PLANE.size], axis=-1)
        at_rest = shear_rates == 0
        viscosity = WITH_C33.entry(stress.sum(axis=0), 0, 1) / np.where(at_rest, 1, shear_rates)
        if at_rest.any():
            viscosity[at_rest] = sum(map(self._zero_shear_viscosity, fluid.modes))
        viscosity += _solvent_viscosity(fluid)
        C = PLANE.unpack(C[0] if len(C) == 1 else C.swapaxes(0, 1))
        return _shear_columns(fluid, viscosity, shear_rates, stress.sum(axis=0)) | {"C": C}

    def start_up_shear(self, fluid: Fluid, shear_rate: float, times: np.ndarray) -> Columns:
        stress = np.sum([self._in_plane.start_up(mode, times, shear=shear_rate) for mode in fluid.modes], axis=0)
        return _shear_columns(
            fluid, _solvent_viscosity(fluid) + WITH_C33.entry(stress, 0, 1) / shear_rate, shear_rate, stress
        )

    def start_up_extension(self, fluid: Fluid, strain_rates: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the transient extensional viscosity. Each time has its own strain rate."""
        fluid = fluid.in_space()
        stress = self._by_mode(self._extensional_stress, fluid, np.stack([strain_rates, times])).sum(axis=0)
        return (
            3 * _solvent_viscosity(fluid) + (WITH_C33.entry(stress, 0, 0) - WITH_C33.entry(stress, 1, 1)) / strain_rates
        )

    def _zero_shear_viscosity(self, mode: Fluid) -> float:
        """Return that of the elastic stress. It is a limit, so it is taken at a rate that is small for this mode."""
        rate = self._shear.plateau_shear_rate(mode)
        stress = PLANE.others(self._steady_shear_state(mode, np.array([rate])))
        return WITH_C33.entry(stress, 0, 1).item() / rate

    @cached_property
    def _uniaxial(self) -> HomogeneousFlow:
        return HomogeneousFlow(self._prototype.in_space(), uniaxial=True, tolerance=self._tolerance)

    def _extensional_stress(self, mode: Fluid, at: np.ndarray) -> np.ndarray:
        strain_rates, times = at
        return self._uniaxial.start_up(mode, times, extension=strain_rates)

    @cached_property
    def _shear(self) -> SteadyShear:
        return SteadyShear(self._prototype)

    @cached_property
    def _in_plane(self) -> HomogeneousFlow:
        return HomogeneousFlow(self._prototype)

    def _steady_shear_state(self, mode: Fluid, shear_rates: np.ndarray) -> np.ndarray:
        C, stress = self._shear(mode, shear_rates)
        return np.hstack([PLANE.take(C), stress])

    def _by_mode(self, measure: Callable[[Fluid, np.ndarray], np.ndarray], fluid: Fluid, at: np.ndarray) -> np.ndarray:
        found = []
        for mode in fluid.modes:
            key = measure.__name__, at.tobytes(), *mode.parameters.values()
            if key not in self._cache:
                self._cache[key] = measure(mode, at)
            found.append(self._cache[key])
        return np.array(found)


class ViscousRheometer:
    """The material functions of a generalised Newtonian fluid: no transients, and no normal stresses in shear."""

    def complex_modulus(self, fluid: Fluid, frequencies: np.ndarray) -> np.ndarray:
        return 1j * frequencies * _viscosity(fluid, np.zeros(1))

    def steady_shear(self, fluid: Fluid, shear_rates: np.ndarray) -> Columns:
        viscosity = _viscosity(fluid, np.abs(shear_rates))
        return {
            "viscosity": viscosity,
            "shear_stress": viscosity * shear_rates,
            "N1": 0 * shear_rates,
            "N2": 0 * shear_rates,
        }

    def start_up_shear(self, fluid: Fluid, shear_rate: float, times: np.ndarray) -> Columns:
        return self.steady_shear(fluid, np.full(len(times), shear_rate))

    def start_up_extension(self, fluid: Fluid, strain_rates: np.ndarray, times: np.ndarray) -> np.ndarray:
        return 3 * _viscosity(fluid, 3**0.5 * np.abs(strain_rates))


def rheometer_for(fluid: Fluid, tolerance: float = TOLERANCE) -> ElasticRheometer | ViscousRheometer:
    """Return the rheometer for this kind of fluid. The ``tolerance`` applies to start-up of extension."""
    return ViscousRheometer() if isinstance(fluid, ViscousFluid) else ElasticRheometer(fluid, tolerance)


def _solvent_viscosity(fluid: Fluid) -> float:
    _, viscosity, _ = fluid.equivalent().coefficients
    return viscosity


def _shear_columns(fluid: Fluid, viscosity: np.ndarray, shear_rates: np.ndarray | float, stress: np.ndarray) -> Columns:
    normal = [WITH_C33.entry(stress, axis, axis) for axis in range(3)]
    return {
        "viscosity": viscosity,
        "shear_stress": viscosity * shear_rates,
        "N1": normal[0] - normal[1],
        "N2": normal[1] - normal[2] if fluid.is_polymer else np.full(len(viscosity), np.nan),
    }


def _viscosity(fluid: Fluid, shear_rates: np.ndarray) -> np.ndarray:
    assert isinstance(fluid, ViscousFluid)
    if not shear_rates.all() and fluid.viscosity_at_rest is None:
        raise InputError(
            f"this {type(fluid).__name__} fluid has no viscosity at rest, and so no moduli and nothing at the rate 0"
        )
    viscosity = np.full(len(shear_rates), fluid.viscosity_at_rest, dtype=float)
    viscosity[shear_rates > 0] = fluid.viscosity_at(shear_rates[shear_rates > 0])
    return viscosity
