"""Which parameters of a fluid are times. That is found from its law, by dimensional analysis."""

from contextlib import suppress
from itertools import combinations

import numpy as np
from ufl import as_matrix

from peterlin.base.errors import InputError
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.modes import numbered
from peterlin.model.fluids.polymer import Polymer
from peterlin.pointwise.function import PointFunction

# Two conformations, one stretched and one not, at which the relaxation is compared.
STATES = np.array([[[1.9, 0.4, 0], [0.4, 0.8, 0], [0, 0, 1.1]], [[1.02, 0.05, 0], [0.05, 0.97, 0], [0, 0, 0.99]]])
# A model may have so many times beside its relaxation time.
MOST_OTHERS = 3


def times_of(fluid: Fluid) -> dict[str, float]:
    """Return those parameters that must all be halved for the fluid to relax twice as fast."""
    if not isinstance(fluid, Polymer):
        return {}
    names = _names_of_times(max(fluid.modes, key=lambda mode: mode.time_scale))
    of_modes = {key: name for key, (name, _) in numbered(fluid).items()}
    return {key: value for key, value in fluid.parameters.items() if of_modes.get(key, key) in names}


def _names_of_times(mode: Polymer) -> tuple[str, ...]:
    own = [name for name, value in mode.parameters.items() if value and name not in Polymer.__dataclass_fields__]  # type: ignore[attr-defined]
    if own and mode.time_scale:
        rates = _relaxation(mode)
        for others in (names for count in range(MOST_OTHERS + 1) for names in combinations(own, count)):
            names = "relaxation_time", *others
            with suppress(InputError):
                faster = mode.replace(**{name: mode.parameters[name] / 2 for name in names})
                if np.abs(_relaxation(faster) - 2 * rates).max() <= 1e-9 * np.abs(rates).max():
                    return names
    return ("relaxation_time",)


def _relaxation(mode: Polymer) -> np.ndarray:
    law = PointFunction(lambda c: mode.relaxation(as_matrix([[c[3 * i + j] for j in range(3)] for i in range(3)])), 9)
    return law.interpreted(STATES.reshape(-1, 9))
