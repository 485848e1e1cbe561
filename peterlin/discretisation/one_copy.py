"""The forms are written for one mode. This gives them each of several in turn."""

import firedrake as fd
import numpy as np

from peterlin.discretisation.boundary_data import BoundaryData
from peterlin.discretisation.packing import Packing
from peterlin.discretisation.state import State
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.sampling import degree_of
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.elastic_law import ElasticLaw


class OneMode:
    """The forms take their ``packing``, their ``solution`` and ``c_past`` from here.

    In a fluid with one mode, or with none, those are the scheme's own.
    """

    def __init__(
        self,
        geometry: Geometry,
        law: ConstitutiveLaw,
        state: State,
        data: BoundaryData,
        packing: Packing,
        whole: fd.Function,
    ) -> None:
        self._law = law
        self._state = state
        self._data = data
        self._whole = whole
        self._groups = np.array(packing.groups)
        self.packing = packing
        self.solution = whole
        self.c_past = state.c_past
        if law.mode_count > 1:
            degree = degree_of(state.c)
            self.packing = Packing(geometry, degree, law.size)
            self.solution = fd.Function(self.packing.space)
            self.c_past = fd.Function(fd.VectorFunctionSpace(geometry.mesh, "DG", degree, dim=law.size))

    def select(self, number: int) -> None:
        law = self._law
        if law.mode_count == 1:
            return
        assert isinstance(law, ElasticLaw)
        law.select(number)
        self._data.select(number)
        self.c_past.dat.data_wo[:] = self._state.c_past.dat.data_ro[:, law.columns(number)]
        chosen = np.isin(self._groups, (0, 1 + number))
        ends = np.cumsum([part.cdim for part in self._whole.dat])
        for own, whole, columns in zip(self.solution.dat, self._whole.dat, np.split(chosen, ends), strict=False):
            own.data_wo[:] = whole.data_ro if columns.all() else whole.data_ro[:, columns]
