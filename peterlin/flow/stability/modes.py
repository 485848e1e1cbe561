"""A disturbance of a steady flow that keeps its shape."""

from pathlib import Path

import firedrake as fd
import numpy as np

from peterlin.algebra.eigenvalues import Eigenpair
from peterlin.algebra.layout import Layout
from peterlin.base.errors import InputError
from peterlin.base.files import check_writable
from peterlin.base.runtime import gathered, largest, on_root
from peterlin.discretisation.hdg.steady import SteadyHDG
from peterlin.flow.output.paraview import TimeSeries, require_vtk
from peterlin.flow.snapshot import StressSnapshot
from peterlin.mesh.curved_cells import CurvedCells
from peterlin.mesh.reference import from_lattice, lattice
from peterlin.mesh.sampling import function_like, sample

# A velocity below this share of its unit, in a mode of size 1, is round-off.
STILL = 1e-6
FRAMES = 16


class Mode:
    """The flow is disturbed by the real part of its fields times exp(``rate`` t).

    Its size is such that it changes the velocity by as much as the flow's greatest, or C by its own size.
    ``parts`` has its real and its imaginary part, as the scheme's unknowns.
    """

    def __init__(self, scheme: SteadyHDG, layout: Layout, pair: Eigenpair) -> None:
        self.rate = pair.rate
        self.pair = pair
        self._geometry = scheme.geometry
        self._seen = scheme.law.seen
        self._degree = scheme.settings.degree
        comm = scheme.geometry.comm

        names = np.array(scheme.packing.names)[layout.components]
        carried = [name for name in ("u", "c") if name in scheme.packing.names]
        sizes = {name: largest(comm, np.abs(pair.vector[names == name])) / scheme.unit_of(name) for name in carried}
        # The field that tells one mode from another.
        self.telling = "u" if sizes["u"] > STILL * max(sizes.values()) else "c"
        own = pair.vector[names == self.telling]
        peak = max(comm.allgather(own[np.abs(own).argmax()] if len(own) else 0), key=abs)
        vector = pair.vector * abs(peak) / peak / max(sizes.values())
        self.parts = [as_function(scheme, layout, part) for part in (vector.real, vector.imag)]
        real, imaginary = (_fields(scheme, part) for part in self.parts)
        self._fields = {name: real[name] + 1j * imaginary[name] for name in real}

    def __repr__(self) -> str:
        return f"Mode(rate={self.rate:.6g})"

    @property
    def frequency(self) -> float:
        """In radians/time."""
        return abs(self.rate.imag)

    def snapshot(self) -> StressSnapshot:
        """Return the real part as plain arrays, for ``plot``."""
        geometry = self._geometry
        u, p, stress = (gathered(geometry.comm, self._fields[name].real) for name in ("u", "p", "stress"))
        cells = geometry.all_cells()
        bulge = cells.bulge if isinstance(cells, CurvedCells) else None
        return StressSnapshot(0.0, self._degree, cells.vertices, u, p, stress, bulge, geometry.radial)

    def write(self, path: str | Path) -> None:
        """Write u, p and the stress to a .pvd file for ParaView. A mode that oscillates has frames over one period."""
        path = Path(path)
        if path.suffix != ".pvd":
            raise InputError(f"the name of a file for ParaView must end in .pvd, not '{path}'")
        require_vtk()
        geometry = self._geometry
        on_root(geometry.comm, lambda: check_writable(path.parent))
        series = TimeSeries(path, geometry.mesh, max(self._degree, geometry.order), 0)
        matrix = from_lattice(self._degree, series.points)
        for phase in np.linspace(0, 2 * np.pi, FRAMES, endpoint=False) if self.frequency else [0.0]:
            u, p, stress = (matrix @ (np.exp(1j * phase) * self._fields[name]).real for name in ("u", "p", "stress"))
            series.write(
                phase / (self.frequency or 1), {"u": u, "p": p.squeeze(-1), "stress": self._seen.unpack(stress)}
            )


def as_function(scheme: SteadyHDG, layout: Layout, values: np.ndarray) -> fd.Function:
    vector = layout.vector()
    vector.array_w[:] = values
    function = fd.Function(scheme.packing.space)
    layout.write(vector, function)
    return function


def _fields(scheme: SteadyHDG, change: fd.Function) -> dict[str, np.ndarray]:
    """Return how u, p and the stress change with the unknowns, as arrays (cell, point of the lattice, component)."""
    state = scheme.state
    points = lattice(scheme.settings.degree)
    u, p, c = map(function_like, (state.u, state.p, state.c), scheme.packing.values(change))
    step = 1e-5
    above, below = (scheme.law.stresses(sample(state.c, points) + sign * step * sample(c, points)) for sign in (1, -1))
    stress = (above - below) / (2 * step)
    return {"u": scheme.geometry.sample_velocity(u, points), "p": sample(p, points), "stress": stress}


def likeness(scheme: SteadyHDG, name: str, first: list[fd.Function], second: list[fd.Function]) -> float:
    """Return the cosine between the field ``name`` of two modes. Each is given by its real and its imaginary part."""
    a, b = (
        getattr(scheme.packing.values(real), name) + 1j * getattr(scheme.packing.values(imaginary), name)
        for real, imaginary in (first, second)
    )
    product, *squares = scheme.geometry.comm.allreduce(np.array([np.vdot(a, b), np.vdot(a, a), np.vdot(b, b)]))
    return float(abs(product) / (np.sqrt(np.prod(np.real(squares))) or 1))
