"""Output of the fields as a ParaView time series."""

import re
from collections.abc import Mapping
from pathlib import Path

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry as Space

from peterlin.base.files import check_room, write_text, writing
from peterlin.base.runtime import failing_together, on_root, optional_module
from peterlin.mesh.events import logged
from peterlin.mesh.sampling import node_points, set_cell_values

INDEX = """<?xml version="1.0" ?>
<VTKFile type="Collection" version="0.1" byte_order="LittleEndian">
<Collection>
{}</Collection>
</VTKFile>
"""


def require_vtk() -> None:
    optional_module("vtk", "Writing ParaView files")


class TimeSeries:
    """A .pvd file and its frames. Those of an earlier run at ``path`` are kept if they precede the time ``start``.

    The ``points`` of a frame are evenly spaced in each cell. They include the vertices, so det C and the eigenvalue are
    exact where ParaView reads them.
    """

    def __init__(self, path: Path, mesh: fd.MeshGeometry, degree: int, start: float) -> None:
        self._mesh = mesh
        self._element = fd.FiniteElement("DG", mesh.ufl_cell(), degree, variant="equispaced")
        self.points = node_points(fd.FunctionSpace(mesh, self._element))
        self._functions: dict[str, fd.Function] = {}
        frames = on_root(mesh.comm, lambda: _keep_frames_before(path, start))
        self._path = path
        with failing_together(mesh.comm), writing(path):
            self._file = fd.VTKFile(str(path), comm=mesh.comm, mode="a" if frames else "w")

    @logged("output")
    def write(self, time: float, fields: Mapping[str, np.ndarray]) -> None:
        """Write a frame. Each of the ``fields`` is an array (cell, point, ...)."""
        for name, values in fields.items():
            if name not in self._functions:
                self._functions[name] = fd.Function(self._space(values.shape[2:]), name=name)
            set_cell_values(self._functions[name], values.reshape(*values.shape[:2], self._functions[name].dat.cdim))
        comm = self._mesh.comm
        # VTK pads vectors and tensors to three dimensions, and adds the mesh.
        size = comm.allreduce(4 * sum(values.nbytes for values in fields.values()))
        on_root(comm, lambda: check_room(self._path.parent, size))
        with failing_together(comm), writing(self._path):
            self._file.write(*self._functions.values(), time=time)

    def _space(self, shape: tuple[int, ...]) -> Space:
        if not shape:
            return fd.FunctionSpace(self._mesh, self._element)
        if len(shape) == 1:
            return fd.VectorFunctionSpace(self._mesh, self._element, dim=shape[0])
        return fd.TensorFunctionSpace(self._mesh, self._element, shape=shape)


def _keep_frames_before(path: Path, time: float) -> int:
    """Rewrite the index from its complete entries, since a killed run may have truncated it. Return their count."""
    if not path.exists():
        return 0
    entries = re.finditer(r'<DataSet timestep="([^"]+)"[^<>]*/>\n', path.read_text(encoding="utf-8"))
    kept = [entry[0] for entry in entries if float(entry[1]) < time * (1 - 1e-12)]
    write_text(path, INDEX.format("".join(kept)))
    return len(kept)
