"""Measurements of a state: diagnostics at every step, and on request snapshots and errors."""

import math

import firedrake as fd
import numpy as np

from peterlin.base.runtime import gathered
from peterlin.discretisation.base import Discretisation
from peterlin.discretisation.fields import Values
from peterlin.discretisation.projection import data_degree
from peterlin.discretisation.sampling import StateSampler
from peterlin.mesh.reference import lattice
from peterlin.mesh.sampling import degree_of
from peterlin.mesh.snapshot import Snapshot


class Observer:
    """The measurements of one ``discretisation``. Each of its physics supplies its own."""

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation = discretisation
        self._geometry = discretisation.geometry
        # The stress of a C with a range may be no polynomial.
        is_polynomial = not discretisation.law.has_range
        degree = discretisation.settings.degree
        self._sampler = StateSampler(self._geometry, discretisation.state, degree, is_polynomial=is_polynomial)

    def measure(self) -> dict[str, float]:
        """Return the columns of the history that every scheme has."""
        each = [physics.diagnostics(self._sampler) for physics in self.discretisation.physics]
        row = {name: value for own in each for name, value in own.items()}
        row["energy"] = sum(own.get("energy", 0) for own in each)
        row |= self.discretisation.totals()
        # Stored histories have this column last.
        row["max_div"] = row.pop("max_div")
        return row

    def largest_stress(self) -> str:
        """Return a sentence that says where the stress is largest."""
        stress = self.discretisation.rheology.stress_components(self.discretisation.sample(self._sampler.lattice))
        minus_size, x, y = self._sampler.least(-np.abs(stress).max(axis=-1))
        return f"The stress is largest at ({x:.4g}, {y:.4g}), where it is {-minus_size:.3g}."

    def outputs(self, points: np.ndarray) -> Values:
        """Return what users see at the reference ``points`` of this rank's cells, as arrays (cell, point, ...)."""
        return self.discretisation.outputs(self.discretisation.sample(points))

    def frame(self, points: np.ndarray) -> Values:
        """Return what ParaView's files have there."""
        values = self.discretisation.sample(points)
        return {name: own for physics in self.discretisation.physics for name, own in physics.frame(values).items()}

    def snapshot(self, time: float, mode: int | None = None) -> Snapshot:
        """Return the whole solution, on every rank: with the C of one ``mode``, from 0, or else with the stress."""
        geometry = self._geometry
        order = degree_of(self.discretisation.state["u"])
        values = self.discretisation.sample(lattice(order))
        kind, tensor = self.discretisation.rheology.tensor_to_draw(values, mode)
        u, p, tensor = (gathered(geometry.comm, own) for own in (values["u"], values["p"], tensor))
        T = gathered(geometry.comm, values["T"]) if self.discretisation.energy else None
        return kind.on(geometry.all_cells(), time, order, u, p, tensor, geometry.radial, T)

    def errors(self, time: float) -> dict[str, float]:
        """Return the errors of the state against the exact solution at this ``time``. H¹ is the full broken norm."""
        discretisation = self.discretisation
        dx = self._geometry.dx(data_degree(discretisation.settings.degree))
        discretisation.problem.time.assign(time)
        squares: dict[str, float] = {}
        for physics in discretisation.physics:
            squares |= physics.squared_errors(discretisation.state, lambda value: float(fd.assemble(value * dx)))
        return {name: math.sqrt(value) for name, value in squares.items()}
