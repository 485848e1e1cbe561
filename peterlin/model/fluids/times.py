"""Dimensional analysis of a constitutive law, to find which of its parameters are time constants."""

from contextlib import suppress
from itertools import combinations

import numpy as np
from ufl import as_matrix

from peterlin.base.errors import InputError
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.modes import mode_parameters
from peterlin.model.fluids.polymer import Polymer
from peterlin.pointwise.function import PointFunction

# The relaxation term is compared at one stretched conformation and one near equilibrium.
SAMPLE_CONFORMATIONS = np.array(
    [[[1.9, 0.4, 0], [0.4, 0.8, 0], [0, 0, 1.1]], [[1.02, 0.05, 0], [0.05, 0.97, 0], [0, 0, 0.99]]]
)
# The maximum number of time constants in a model, besides its relaxation time.
MAX_EXTRA_TIMES = 3


def time_constants(fluid: Fluid) -> dict[str, float]:
    """Return the time constants: the parameters that must all be halved for the fluid to relax twice as fast."""
    if not isinstance(fluid, Polymer):
        return {}
    names = _time_constants(max(fluid.modes, key=lambda mode: mode.time_scale))
    of_modes = {key: name for key, (name, _) in mode_parameters(fluid).items()}
    return {key: value for key, value in fluid.parameters.items() if of_modes.get(key, key) in names}


def _time_constants(mode: Polymer) -> tuple[str, ...]:
    candidates = [name for name, value in mode.parameters.items() if value and name not in Polymer.__dataclass_fields__]  # type: ignore[attr-defined]
    if candidates and mode.time_scale:
        original = _relaxation(mode)
        for others in (names for count in range(MAX_EXTRA_TIMES + 1) for names in combinations(candidates, count)):
            names = "relaxation_time", *others
            with suppress(InputError):
                faster = mode.replace(**{name: mode.parameters[name] / 2 for name in names})
                if np.abs(_relaxation(faster) - 2 * original).max() <= 1e-9 * np.abs(original).max():
                    return names
    return ("relaxation_time",)


def _relaxation(mode: Polymer) -> np.ndarray:
    law = PointFunction(lambda c: mode.relaxation(as_matrix([[c[3 * i + j] for j in range(3)] for i in range(3)])), 9)
    return law.interpreted(SAMPLE_CONFORMATIONS.reshape(-1, 9))
