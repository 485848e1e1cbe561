"""A disturbance of a steady flow that keeps its shape."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import firedrake as fd
import numpy as np

from peterlin.assembly.layout import Layout
from peterlin.base.errors import InputError
from peterlin.base.files import check_writable
from peterlin.base.runtime import gathered, largest, on_root
from peterlin.linalg.eigenvalues import Eigenpair, cosine
from peterlin.mesh.curved_cells import CurvedCells
from peterlin.mesh.paraview import TimeSeries, require_vtk
from peterlin.mesh.reference import from_lattice, lattice
from peterlin.mesh.sampling import facet_rule, function_like, sample
from peterlin.mesh.snapshot import StressSnapshot
from peterlin.solvers.nonlinear import ImplicitHDG

# A velocity below this share of its unit, in a mode of size 1, is round-off.
STILL = 1e-6
# A mode whose C jumps by more than this share between the cells is not resolved.
JAGGED = 0.15
FRAMES = 16

E = TypeVar("E", bound="Eigenmode")


class Eigenmode:
    """An eigenvector as the scheme's unknowns: ``parts`` has its real and its imaginary part.

    Its size is such that it changes the velocity by as much as the flow's greatest, or C by its own size.
    """

    def __init__(self, scheme: ImplicitHDG, pair: Eigenpair) -> None:
        self.rate = pair.rate
        self.pair = pair
        self._packing = scheme.packing
        self._geometry = scheme.geometry
        self._degree = scheme.settings.degree
        comm = scheme.geometry.comm
        layout = scheme.linearisation.layout

        names = np.array(scheme.packing.names)[layout.components]
        carried = [name for name in ("u", "c") if name in scheme.packing.names]
        sizes = {name: largest(comm, np.abs(pair.vector[names == name])) / scheme.unit_of(name) for name in carried}
        self._has_C = "c" in carried
        # The field that tells one mode from another.
        self.telling = "u" if sizes["u"] > STILL * max(sizes.values()) else "c"
        own = pair.vector[names == self.telling]
        peak = max(comm.allgather(own[np.abs(own).argmax()] if len(own) else 0), key=abs)
        vector = pair.vector * abs(peak) / peak / max(sizes.values())
        self.parts = [as_function(scheme, layout, part) for part in (vector.real, vector.imag)]

    def values(self, name: str) -> np.ndarray:
        """Return the complex nodal values of a field."""
        real, imaginary = (getattr(self._packing.values(part), name).ravel() for part in self.parts)
        return np.asarray(real + 1j * imaginary)

    def likeness(self, others: Sequence["Eigenmode"]) -> float:
        """Return the cosine between it and the span of the ``others``, with their conjugates."""
        vectors = [other.values(self.telling) for other in others]
        return cosine(self._geometry.comm, self.values(self.telling), [*vectors, *map(np.conj, vectors)])

    @cached_property
    def is_jagged(self) -> bool:
        """Whether its C jumps between the cells, so that the mesh does not resolve it."""
        if not self._has_C:
            return False
        points, _ = facet_rule(2 * self._degree)
        squares = np.zeros(2)
        for part in self.parts:
            cell, _, facet = part.subfunctions
            c = self._packing.cell.of(sample(cell, points), "c")
            squares += ((c - self._packing.facet.of(sample(facet, points), "c")) ** 2).sum(), (c**2).sum()
        jumps, whole = self._geometry.comm.allreduce(squares)
        return bool(jumps > JAGGED**2 * whole)


class Mode(Eigenmode):
    """The flow is disturbed by the real part of its fields times exp(``rate`` t).

    Its size is such that it changes the velocity by as much as the flow's greatest, or C by its own size.
    ``parts`` has its real and its imaginary part, as the scheme's unknowns. ``multiplicity`` counts the modes of its
    rate. ``doubts`` are the reasons, if any, not to trust it.
    """

    multiplicity = 1
    doubts: tuple[str, ...] = ()
    # Whether the flow moves along it by itself, as at an imperfect bifurcation.
    is_along_branch = False

    def __init__(self, scheme: ImplicitHDG, pair: Eigenpair) -> None:
        super().__init__(scheme, pair)
        self._seen = scheme.law.active_components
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


def as_function(scheme: ImplicitHDG, layout: Layout, values: np.ndarray) -> fd.Function:
    vector = layout.vector()
    vector.array_w[:] = values
    function = fd.Function(scheme.packing.space)
    layout.write(vector, function)
    return function


def _fields(scheme: ImplicitHDG, change: fd.Function) -> dict[str, np.ndarray]:
    """Return how u, p and the stress change with the unknowns, as arrays (cell, point of the lattice, component)."""
    state = scheme.state
    points = lattice(scheme.settings.degree)
    u, p, c = map(function_like, (state.u, state.p, state.c), scheme.packing.values(change))
    step = 1e-5
    above, below = (scheme.law.stresses(sample(state.c, points) + sign * step * sample(c, points)) for sign in (1, -1))
    stress = (above - below) / (2 * step)
    return {"u": scheme.geometry.sample_velocity(u, points), "p": sample(p, points), "stress": stress}


def counterpart(mode: Eigenmode, candidates: Sequence[E], apart: float, least: float) -> E | None:
    """Return the candidate that is most like the ``mode``, if the cosine is at ``least`` this.

    The modes of a multiple rate are any basis of their eigenspace. So that is what is compared, with all candidates
    whose rates are less than ``apart`` from each other.
    """
    best = max(candidates, key=lambda candidate: mode.likeness([candidate]), default=None)
    if best is None:
        return None
    eigenspace = [candidate for candidate in candidates if abs(candidate.rate - best.rate) <= apart]
    return best if mode.likeness(eigenspace) > least else None
