"""The forms are written for one copy of each field. With several modes, they stand for each in turn."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np

from peterlin.discretisation.packing import Packing
from peterlin.discretisation.physics.base import Physics
from peterlin.discretisation.state import State


class OneCopy:
    """The ``packing``, the ``solution`` and the ``past`` values that the forms are written in.

    Where no field has several copies, they are those of the whole system.
    """

    def __init__(self, physics: Sequence[Physics], state: State, packing: Packing, whole: fd.Function) -> None:
        self._physics = physics
        self._state = state
        self._whole = whole
        self._groups = np.array(packing.groups)
        self._copied = [field for field in packing.fields.values() if field.copies > 1]
        self.packing = packing.of_one_copy() if self._copied else packing
        self.solution = fd.Function(self.packing.space) if self._copied else whole
        mesh = state["u"].function_space().mesh()
        own = {field.name: fd.Function(self.packing.fields[field.name].space(mesh)) for field in self._copied}
        self.past = state.past | own

    def select(self, number: int) -> None:
        if not self._copied:
            return
        for physics in self._physics:
            physics.select_copy(number)
        for field in self._copied:
            if field.is_transient:
                copies = np.hsplit(self._state.past[field.name].dat.data_ro, field.copies)
                self.past[field.name].dat.data_wo[:] = copies[number]
        chosen = np.isin(self._groups, (0, 1 + number))
        ends = np.cumsum([part.cdim for part in self._whole.dat])
        for own, whole, columns in zip(self.solution.dat, self._whole.dat, np.split(chosen, ends), strict=False):
            own.data_wo[:] = whole.data_ro if columns.all() else whole.data_ro[:, columns]
