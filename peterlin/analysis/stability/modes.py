"""Eigenmodes: the disturbances of a steady flow that keep their shape."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import firedrake as fd
import numpy as np

from peterlin.assembly.layout import Layout
from peterlin.base.errors import InputError
from peterlin.base.files import check_writable
from peterlin.base.runtime import gathered, largest, on_root, root_mean_square
from peterlin.discretisation.fields import Values
from peterlin.discretisation.packing import Packing
from peterlin.discretisation.system import System
from peterlin.linalg.eigenvalues import Eigenpair, cosine
from peterlin.mesh.paraview import TimeSeries, require_vtk
from peterlin.mesh.reference import from_lattice, lattice
from peterlin.mesh.sampling import facet_rule, function_like
from peterlin.mesh.snapshot import StressSnapshot
from peterlin.solvers.waves import Linearised

# A velocity below this fraction of its scale, in a mode of size 1, is round-off.
STILL = 1e-6
# A mode whose C jumps by more than this fraction between the cells is not resolved.
JAGGED = 0.15
FRAMES = 16

E = TypeVar("E", bound="Eigenmode")


class Eigenmode:
    """An eigenvector as the system's unknowns: ``parts`` has its real and its imaginary part.

    Its size is such that it changes the velocity by as much as the flow's greatest, or C by its own size.
    """

    def __init__(self, solver: Linearised, pair: Eigenpair) -> None:
        system = solver.system
        self.rate = pair.eigenvalue
        self.pair = pair
        self.wavenumber = solver.wavenumber
        self._packing = solver.packing
        self._geometry = system.geometry
        self._degree = system.settings.degree
        comm = system.geometry.comm
        layout = solver.linearisation.layout

        # Modes can be compared if they have the same.
        self.unknowns = solver.packing.names
        names = np.array(self.unknowns)[layout.components]
        transient = system.state.transient
        sizes = {name: largest(comm, np.abs(pair.vector[names == name])) / system.scale_of(name) for name in transient}
        self._transported = [name for name in transient if name != "u" and system.fields[name].has_trace]
        # The field that tells one mode from another.
        self.telling = "u" if sizes["u"] > STILL * max(sizes.values()) else max(sizes, key=sizes.__getitem__)
        self._added = [name for name in system.added_fields if sizes.get(name, 0) > STILL * max(sizes.values())]
        own = pair.vector[names == self.telling]
        peak = max(comm.allgather(own[np.abs(own).argmax()] if len(own) else 0), key=abs)
        vector = pair.vector * abs(peak) / peak / max(sizes.values())
        self.parts = [as_function(solver.packing, layout, part) for part in (vector.real, vector.imag)]

    def values(self, name: str) -> np.ndarray:
        """Return the complex nodal values of a field."""
        real, imaginary = (self._packing.values(part)[name].ravel() for part in self.parts)
        return np.asarray(real + 1j * imaginary)

    def likeness(self, others: Sequence["Eigenmode"]) -> float:
        """Return the cosine between it and the span of the ``others``, with their conjugates.

        Beside the telling field any added one counts, each alike: two modes may differ only in its sign.
        """
        comm = self._geometry.comm
        sizes = {name: root_mean_square(comm, abs(self.values(name))) for name in self._added if name != self.telling}
        size = root_mean_square(comm, abs(self.values(self.telling)))

        def joined(mode: "Eigenmode") -> np.ndarray:
            added = (mode.values(name) * size / own for name, own in sizes.items())
            return np.concatenate([mode.values(self.telling), *added])

        vectors = [joined(other) for other in others if other.unknowns == self.unknowns]
        return cosine(comm, joined(self), [*vectors, *map(np.conj, vectors)])

    @cached_property
    def is_jagged(self) -> bool:
        """Whether a transported field, such as C, jumps between the cells, so that the mesh does not resolve it."""
        return any(map(self._jumps, self._transported))

    def _jumps(self, name: str) -> bool:
        points, _ = facet_rule(2 * self._degree)
        squares = np.zeros(2)
        for part in self.parts:
            inside = self._packing.sample(part, name, points)
            trace = self._packing.sample(part, name, points, trace=True)
            squares += ((inside - trace) ** 2).sum(), (inside**2).sum()
        jumps, whole = self._geometry.comm.allreduce(squares)
        return bool(jumps > JAGGED**2 * whole)


class Mode(Eigenmode):
    """An eigenmode. The flow is disturbed by the real part of its fields times exp(``rate`` t).

    Its size is such that it changes the velocity by as much as the flow's greatest, or C by its own size.
    ``parts`` has its real and its imaginary part, as the system's unknowns. ``multiplicity`` counts the modes of its
    eigenvalue. ``doubts`` are the reasons, if any, not to trust it. A wave has a ``wavenumber``.
    """

    multiplicity = 1
    doubts: tuple[str, ...] = ()
    # Whether the flow moves along it by itself, as at an imperfect bifurcation.
    is_along_branch = False

    def __init__(self, solver: Linearised, pair: Eigenpair) -> None:
        super().__init__(solver, pair)
        self._tensors = solver.system.law.active_components
        self._fields = self._fields_of(solver)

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
        T = gathered(geometry.comm, self._fields["T"].real) if "T" in self._fields else None
        return StressSnapshot.on(geometry.all_cells(), 0.0, self._degree, u, p, stress, geometry.radial, T)

    def write(self, path: str | Path) -> None:
        """Write its fields and stress to a .pvd file for ParaView. One that oscillates has frames over a period."""
        path = Path(path)
        if path.suffix != ".pvd":
            raise InputError(f"the name of a file for ParaView must end in .pvd, not '{path}'")
        require_vtk()
        on_root(self._geometry.comm, lambda: check_writable(path.parent))
        self._write(path, np.linspace(0, 2 * np.pi, FRAMES, endpoint=False).tolist() if self.frequency else [0.0])

    def _fields_of(self, solver: Linearised) -> Values:
        return complex_fields(solver.system, self.parts)

    def _write(self, path: Path, phases: list[float]) -> None:
        geometry = self._geometry
        series = TimeSeries(path, geometry.mesh, max(self._degree, geometry.order), 0)
        matrix = from_lattice(self._degree, series.points)
        for phase in phases:
            frame = {name: matrix @ (np.exp(1j * phase) * values).real for name, values in self._fields.items()}
            frame |= {name: values.squeeze(-1) for name, values in frame.items() if values.shape[-1] == 1}
            series.write(phase / (self.frequency or 1), frame | {"stress": self._tensors.unpack(frame["stress"])})


def as_function(packing: Packing, layout: Layout, values: np.ndarray) -> fd.Function:
    vector = layout.vector()
    vector.array_w[:] = values
    function = fd.Function(packing.space)
    layout.write(vector, function)
    return function


def complex_fields(system: System, parts: Sequence[fd.Function]) -> Values:
    """Return how the fields change, from the real and the imaginary part of a change of the solution."""
    real, imaginary = (_fields(system, part) for part in parts)
    return {name: real[name] + 1j * imaginary[name] for name in real}


def _fields(system: System, change: fd.Function) -> Values:
    """Return how the fields change, with the stress in place of the rheology's: arrays (cell, point, component)."""
    points = lattice(system.settings.degree)
    base = system.sample(points)
    changes = {
        name: system.fields[name].sample(function_like(system.state[name], values), system.geometry, points)
        for name, values in system.packing.values(change).items()
    }
    of_rheology = {field.name: changes.pop(field.name) for field in system.rheology.fields}
    step = 1e-5
    above, below = (
        system.rheology.stress_components({name: base[name] + sign * step * own for name, own in of_rheology.items()})
        for sign in (1, -1)
    )
    return changes | {"stress": (above - below) / (2 * step)}


def counterpart(mode: Eigenmode, candidates: Sequence[E], apart: float, least: float) -> E | None:
    """Return the candidate that is most like the ``mode``, if the cosine is at ``least`` this.

    The modes of a multiple eigenvalue are any basis of their eigenspace. So that is what is compared, with all
    candidates whose eigenvalues are less than ``apart`` from each other.
    """
    best = max(candidates, key=lambda candidate: mode.likeness([candidate]), default=None)
    if best is None:
        return None
    eigenspace = [candidate for candidate in candidates if abs(candidate.rate - best.rate) <= apart]
    return best if mode.likeness(eigenspace) > least else None
