"""The history of a flow, the fields that its user holds, and the warnings about each new state."""

from typing import Any

import numpy as np

from peterlin.base.errors import InputError
from peterlin.base.runtime import warn
from peterlin.discretisation.base import Discretisation
from peterlin.discretisation.settings import IMPLICIT, LOCAL
from peterlin.flow.observer import Observer
from peterlin.flow.output.history import Row
from peterlin.flow.setup import Setup
from peterlin.flow.tensor_fields import TensorFields
from peterlin.flow.velocity_field import VelocityField

SUMMARISED = (
    *("flow_rate", "kinetic_energy", "trace_integral", "min_det", "min_eigenvalue", "regularisation"),
    *("min_temperature", "max_temperature", "dissipation", "max_div"),
)


def is_indefinite(row: Row) -> bool:
    """Tell whether an eigenvalue of C is below 0. C = 0, the Newtonian limit, has lost nothing."""
    return row.get("min_eigenvalue", 0) < 0


class Monitor:
    """The record of the states of a ``discretisation``. Each warning is given once."""

    def __init__(self, setup: Setup, discretisation: Discretisation) -> None:
        self.discretisation = discretisation
        self.guard = setup.guard
        self._exact = setup.exact
        self._comm = discretisation.geometry.comm
        self.observer = Observer(discretisation)
        self.velocity = VelocityField(discretisation.state["u"], discretisation.geometry)
        self.tensors = TensorFields(self.observer)
        self.history: list[Row] = []
        self._was_positive = self._met_its_velocity = True

    def observe(self, first_columns: Row, last_columns: Row, when: str) -> None:
        """Add a row for the present state to the history."""
        with np.errstate(over="ignore", invalid="ignore"):
            row = first_columns | self.observer.measure() | last_columns
        self.history.append(row)
        self.update_fields()
        self._warn_of_indefinite(row, when)
        self._warn_of_missed_velocity(when)

    def update_fields(self) -> None:
        self.velocity.update()
        self.tensors.update()

    def summary(self, *names: str) -> dict[str, Any]:
        """Return these columns of the last row, and then the usual ones."""
        variant = self.discretisation.variant
        named = {} if variant is None else {"forms": variant.__name__}
        last = self.history[-1]
        return named | {name: last[name] for name in (*names, *SUMMARISED) if name in last}

    def errors(self, time: float) -> dict[str, float]:
        if self._exact is None:
            raise InputError("errors need an exact solution: give the Problem one with exact=Exact(u, p, C)")
        self.guard.check_mesh()
        errors = self.observer.errors(time)
        self._exact.check_now()
        return errors

    def _warn_of_indefinite(self, row: Row, when: str) -> None:
        if self._was_positive and is_indefinite(row):
            self._was_positive = False
            cure = "With the HDG scheme, keep_positive (--keep-positive) prevents this."
            if self.discretisation.settings.scheme == IMPLICIT:
                cure = "A finer mesh there helps. Without diffusion, log_conformation prevents this."
            warn(
                self._comm,
                f"C is not positive definite at {when}: its least eigenvalue is {row['min_eigenvalue']:.3g}, at "
                f"({row['min_eigenvalue_x']:.3g}, {row['min_eigenvalue_y']:.3g}). The run goes on. {cure}",
            )

    def _warn_of_missed_velocity(self, when: str) -> None:
        discretisation = self.discretisation
        if self._met_its_velocity and discretisation.has_fluxes and (miss := discretisation.missed_velocity()):
            self._met_its_velocity = False
            place = ", ".join(f"{coordinate:.3g}" for coordinate in miss.place)
            cure = "Refine the mesh there"
            if discretisation.settings.scheme != IMPLICIT:
                cure += f", raise alpha, or use the {IMPLICIT} scheme"
            elif discretisation.penalty_values["alpha"] != LOCAL:
                cure += ", or use the default penalty in place of alpha"
            warn(
                self._comm,
                f"the flow misses its prescribed velocity at {when}: by {miss.size:.3g} at ({place}), "
                f"where the speed should be {miss.speed:.3g}. Do not trust it. {cure}.",
            )
