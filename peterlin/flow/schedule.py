"""The output schedule and the progress of a time-dependent run."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peterlin.base.errors import InputError, check_count
from peterlin.solvers.time_stepping import Stepper

DEFAULT_SAVES = 50


class Schedule:
    """The output schedule: every ``save_every`` steps, or at the given ``times``. By default about 50 saves in all."""

    def __init__(self, stepper: Stepper, save_every: int | None, times: ArrayLike | None) -> None:
        self._stepper = stepper
        settings = stepper.settings
        self._every = None if save_every is None else check_count("save_every", save_every)
        if self._every is None and not settings.tolerance:
            self._every = math.ceil(settings.steps / DEFAULT_SAVES)
        self._times = None if times is None else self._checked(times)
        self._previous_time = 0.0

    @property
    def progress(self) -> tuple[float, float]:
        """The completed and the total amount: in steps if the time step is fixed, and in time if it is adaptive."""
        stepper = self._stepper
        settings = stepper.settings
        return (stepper.time, settings.final_time) if settings.tolerance else (stepper.step, settings.steps)

    @property
    def bar_options(self) -> dict[str, Any]:
        """The format options of the progress bar."""
        in_time = {"bar_format": "{percentage:3.0f}%|{bar}| t = {n:.4g} of {total:g}, {elapsed}"}
        return in_time if self._stepper.settings.tolerance else {}

    def prepare_step(self) -> None:
        stepper = self._stepper
        self._previous_time = stepper.time
        if self._times is not None:
            stepper.stop_at(float(self._times[self._times > stepper.time].min(initial=stepper.settings.final_time)))

    def is_due(self) -> bool:
        """Return whether to save after the step just taken."""
        stepper = self._stepper
        if self._times is not None and stepper.time in self._times:
            return True
        if self._every is not None:
            return stepper.step % self._every == 0
        interval = stepper.settings.final_time / DEFAULT_SAVES
        return self._times is None and stepper.time // interval > self._previous_time // interval

    def _checked(self, times: ArrayLike) -> np.ndarray:
        settings = self._stepper.settings
        if not settings.tolerance:
            raise InputError("times is for a Simulation with a tolerance. With equal steps, give save_every.")
        try:
            given = np.array(times, dtype=float).ravel()
        except (TypeError, ValueError):
            given = np.array([np.nan])
        # The last value of np.arange may miss final_time by round-off.
        given[np.isclose(given, settings.final_time, rtol=1e-12, atol=0)] = settings.final_time
        if not ((given >= 0) & (given <= settings.final_time)).all():
            raise InputError(f"times must be numbers from 0 to final_time = {settings.final_time:g}, not {times!r}")
        return given
