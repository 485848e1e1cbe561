"""The equations of a wave along the third direction. They are those of the flow, on a geometry that has waves."""

from dataclasses import replace
from functools import cached_property

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from peterlin.assembly.harmonic import Amplitudes, HarmonicForm, Wave
from peterlin.assembly.layout import Layout
from peterlin.base.components import WHOLE
from peterlin.base.runtime import largest
from peterlin.discretisation.packing import Packing, Unknowns
from peterlin.discretisation.physics.kinds import rheology_of
from peterlin.discretisation.state import assign
from peterlin.discretisation.system import System
from peterlin.mesh.spatial import THIRD, Spatial
from peterlin.model.third_direction import with_third_direction

# A velocity along the third direction below this fraction of the flow's is round-off.
MIRRORED = 1e-12


def is_mirrored(system: System) -> bool:
    """Tell whether the solution is its own mirror image in the plane of the mesh."""
    u = np.abs(system.values()["u"])
    comm = system.geometry.comm
    return largest(comm, u[:, THIRD:]) <= MIRRORED * largest(comm, u)


class WaveSystem(System):
    """The system of a ``base`` one with three components, linearised for a wave with the Constant ``wavenumber``.

    The unknowns of its ``operator`` are the amplitudes of a cosine and a sine, which ``amplitudes`` packs. On a flow
    that is its own mirror image the wave ``is_standing``: what is odd in z has a sine alone, and the rest a cosine.
    On any other flow each field has both, side by side.
    """

    def __init__(self, base: System, *, is_standing: bool) -> None:
        problem = with_third_direction(base.problem)
        super().__init__(problem, base.settings, rheology_of(problem, base.settings), 0.0)
        self.is_standing = is_standing
        self.wavenumber = fd.Constant(0.0)
        self._is_uniform = fd.Constant(0.0)
        self._slope, self._test_slope = (fd.Function(self.one_copy.packing.space) for _ in range(2))
        self.x = self._varying(self.x, self._slope)
        self.test = self._varying(self.test, self._test_slope)
        if base.geometry.components == THIRD:
            # Without a swirl to let out, the flow through a Pressure is along its normal.
            self.boundary.markers.swirl_leaves = self.boundary.markers.outflow
        self.amplitudes = self.packing
        if not is_standing:
            doubled = [replace(field, size=2 * (field.size or 1)) for field in self.packing.fields.values()]
            self.amplitudes = Packing(self.geometry, self.settings.degree, doubled)

    @cached_property
    def operator(self) -> HarmonicForm:  # type: ignore[override]
        cosines, sines = self._places(self.one_copy.packing)
        wave = Wave(self.one_copy.solution, self._slope, self._test_slope, self.wavenumber, cosines, sines)
        layout = Layout(self.amplitudes.space, self.geometry, self.amplitudes.groups)
        unknown = fd.Function(self.amplitudes.of_one_copy().space)
        return HarmonicForm(self.form, wave, unknown, layout, self.one_copy.select)

    def set_wavenumber(self, wavenumber: float) -> None:
        self.wavenumber.assign(wavenumber)
        self._is_uniform.assign(float(not wavenumber))

    def pressure_level(self, p: Expr, q: Expr) -> Form:
        """The pressure of a wave has no free constant."""
        return super().pressure_level(self._is_uniform * p, q)

    def take(self, base: System) -> None:
        """Take the parameters and the solution of the ``base``."""
        self.use(base.point)
        self.rheology.resume(base.rheology.encoding(), {})
        of_rheology = [field.name for field in self.rheology.fields]
        for own, columns, given, given_columns in zip(
            self.solution.dat, self.packing.parts, base.solution.dat, base.packing.parts, strict=True
        ):
            values = own.data_wo.reshape(len(own.data_wo), columns.width)
            values[:] = 0
            for name in dict.fromkeys(columns.names):
                field = given_columns.of(given.data_ro.reshape(len(values), given_columns.width), name)
                if name in of_rheology:
                    field = self.rheology.embedded(base.rheology, field)
                columns.of(values, name)[:, : field.shape[1]] = field
        assign(self.state, self.values())
        self.update()
        self.fit_scales()

    def as_amplitudes(self, function: fd.Function) -> None:
        """Give all amplitudes in ``function`` the values of the flow, which sets their scales."""
        for places in self._places(self.packing):
            for own, given, (chosen, columns) in zip(
                function.dat, self.solution.dat, self._by_part(places), strict=True
            ):
                _by_node(own.data, own.cdim)[:, columns] = _by_node(given.data_ro, given.cdim)[:, chosen]

    def harmonics(self, amplitudes: fd.Function) -> list[fd.Function]:
        """Return what multiplies the cosine and what the sine, each in the space of the solution."""
        functions = []
        for places in self._places(self.packing):
            functions.append(fd.Function(self.packing.space))
            parts = zip(functions[-1].dat, amplitudes.dat, self._by_part(places), strict=True)
            for own, given, (chosen, columns) in parts:
                _by_node(own.data, own.cdim)[:, chosen] = _by_node(given.data_ro, given.cdim)[:, columns]
        return functions

    def _mean_velocity(self) -> None:
        """A wave has no mean."""

    def _varying(self, unknowns: Unknowns, slope: fd.Function) -> Unknowns:
        assert isinstance(self.geometry, Spatial)
        z = self.geometry.third_coordinate
        slopes = self.one_copy.packing.unpack(slope)
        return {name: (own + z * slopes[name][0], trace) for name, (own, trace) in unknowns.items()}

    def _places(self, packing: Packing) -> tuple[Amplitudes, Amplitudes]:
        """Return, for each component of a ``packing``, those of its cosine and its sine among the amplitudes."""
        cosines: Amplitudes = []
        sines: Amplitudes = []
        for columns in packing.parts:
            for name in dict.fromkeys(columns.names):
                field = packing.fields[name]
                size = field.size or 1
                for column in range(field.width):
                    place = len(cosines)
                    if self.is_standing:
                        is_odd = self._is_odd(name, column % size)
                        cosines.append(None if is_odd else place)
                        sines.append(place if is_odd else None)
                    else:
                        cosines.append(2 * place - column % size)
                        sines.append(2 * place - column % size + size)
        return cosines, sines

    def _is_odd(self, name: str, component: int) -> bool:
        """The fields of a rheology are tensors, and those of an added physics are taken for scalars."""
        if any(field.name == name for field in self.rheology.fields):
            return WHOLE.places[component].count(THIRD) == 1
        return name == "u" and component == THIRD

    def _by_part(self, places: Amplitudes) -> list[tuple[list[int], list[int]]]:
        """Return, for each part of the mixed space, the columns that have an amplitude, and the columns of those."""
        pairs = []
        first = first_amplitude = 0
        for columns, of_amplitudes in zip(self.packing.parts, self.amplitudes.parts, strict=True):
            own = dict(enumerate(places[first : first + columns.width]))
            kept = {column: place - first_amplitude for column, place in own.items() if place is not None}
            pairs.append((list(kept), list(kept.values())))
            first += columns.width
            first_amplitude += of_amplitudes.width
        return pairs


def _by_node(data: np.ndarray, width: int) -> np.ndarray:
    return data.reshape(len(data), width)
