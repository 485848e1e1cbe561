"""Eigenmodes that are waves along the third direction."""

from pathlib import Path

import numpy as np

from peterlin.analysis.stability.modes import Mode, complex_fields
from peterlin.base.runtime import gathered, on_root
from peterlin.discretisation.fields import Values
from peterlin.linalg.eigenvalues import Eigenpair
from peterlin.mesh.reference import from_lattice, lattice
from peterlin.mesh.solid import Solid
from peterlin.solvers.waves import Linearised, WaveSolver

# The sections that ParaView gets: for each wavelength, and at least for a whole turn.
SECTIONS = 16
AROUND = 32


class WaveMode(Mode):
    """An eigenmode whose fields go as a cos kz + b sin kz, where k is its ``wavenumber``. With an axis z is the angle.

    On a flow along z its crests travel at the ``phase_speed``, which with an axis is an angular velocity. On any other
    flow it is a standing wave, and that is 0.
    """

    wavenumber: float
    phase_speed = 0.0

    def __repr__(self) -> str:
        return f"Mode(rate={self.rate:.6g}, wavenumber={self.wavenumber:g})"

    @property
    def section(self) -> str:
        """What ``snapshot`` shows of it, in words."""
        shown = "each field at its crest" if self._is_standing else "in one section"
        return f"at the wavenumber {self.wavenumber:g}: {shown}"

    def _fields_of(self, solver: Linearised) -> Values:
        assert isinstance(solver, WaveSolver)
        system = solver.system
        self._is_standing = system.is_standing
        by_harmonic = zip(*map(system.harmonics, self.parts), strict=True)
        self._cosine, self._sine = cosine, sine = [complex_fields(system, parts) for parts in by_harmonic]
        if self._is_standing:
            return {name: cosine[name] + sine[name] for name in cosine}
        # A wave exp(st ± ikz) has b = ±i a.
        sign = np.sign(system.geometry.comm.allreduce(np.vdot(cosine[self._shown], sine[self._shown])).imag)
        self.phase_speed = float(-sign * self.rate.imag / self.wavenumber)
        return cosine

    @property
    def _shown(self) -> str:
        return self.telling if self.telling in self._cosine else "stress"

    def _write(self, path: Path, phases: list[float]) -> None:
        """The mesh is extruded by one wavelength, or revolved by a whole turn."""
        geometry = self._geometry
        k = self.wavenumber
        order = max(self._degree, geometry.order)
        matrix = from_lattice(self._degree, lattice(order))
        cosine, sine = (
            {name: matrix @ gathered(geometry.comm, values) for name, values in harmonic.items()}
            for harmonic in (self._cosine, self._sine)
        )
        if geometry.radial is None:
            places = np.linspace(0, 2 * np.pi / abs(k) if k else geometry.length, SECTIONS + 1)
        else:
            places = np.linspace(0, 2 * np.pi, max(AROUND, SECTIONS * abs(int(k))) + 1)
        solid = Solid(geometry.all_cells(), order, places, geometry.radial)
        # A uniform disturbance has no crests, so its odd part is drawn as it is.
        angles = (k * places)[:, None, None, None]
        of_cosine, of_sine = (np.cos(angles), np.sin(angles)) if k else (1 + angles, 1 + angles)

        def frame(phase: float) -> Values:
            turn = np.exp(1j * phase)
            fields = {
                name: of_cosine * (turn * cosine[name]).real + of_sine * (turn * sine[name]).real for name in cosine
            }
            tensors = {"u": solid.vectors(fields["u"]), "stress": solid.tensors(self._tensors.unpack(fields["stress"]))}
            return fields | tensors

        frames = ((phase / (self.frequency or 1), frame(phase)) for phase in phases)
        on_root(geometry.comm, lambda: solid.write(path, frames))


def mode_of(solver: Linearised, pair: Eigenpair) -> Mode:
    return (WaveMode if isinstance(solver, WaveSolver) else Mode)(solver, pair)
