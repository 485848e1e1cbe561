"""The fields as a ParaView time series."""

import re
from pathlib import Path

import firedrake as fd
from ufl import det, sqrt, tr

from peterlin.base.files import write_text
from peterlin.base.runtime import on_root, optional_module
from peterlin.schemes.state import State
from peterlin.schemes.tensors import symmetric


def require_vtk() -> None:
    optional_module("vtk", "Writing ParaView files")


class TimeSeries:
    """Frames of an earlier run at ``path`` are kept if they come before the time ``start``."""

    def __init__(self, path: Path, state: State, start: float) -> None:
        mesh, C = state.u.function_space().mesh(), symmetric(state.c)
        # Evenly spaced nodes include the vertices, so det C and the eigenvalue are exact where ParaView reads them.
        element = fd.FiniteElement("DG", "triangle", state.u.ufl_element().embedded_superdegree, variant="equispaced")
        scalars = fd.FunctionSpace(mesh, element)
        least = tr(C) / 2 - sqrt(((C[0, 0] - C[1, 1]) / 2) ** 2 + C[0, 1] ** 2)
        self._fields = [
            (fd.Function(fd.VectorFunctionSpace(mesh, element), name="u"), state.u),
            (fd.Function(scalars, name="p"), state.p),
            (fd.Function(fd.TensorFunctionSpace(mesh, element), name="C"), C),
            (fd.Function(scalars, name="det_C"), det(C)),
            (fd.Function(scalars, name="least_eigenvalue"), least),
        ]
        frames = on_root(mesh.comm, lambda: _keep_frames_before(path, start))
        self._file = fd.VTKFile(str(path), comm=mesh.comm, mode="a" if frames else "w")

    def write(self, time: float) -> None:
        self._file.write(*(function.interpolate(value) for function, value in self._fields), time=time)


def _keep_frames_before(path: Path, time: float) -> int:
    """Rewrite the index from its whole entries: a killed run may have left it cut short."""
    if not path.exists():
        return 0
    entries = re.finditer(r'<DataSet timestep="([^"]+)"[^<>]*/>\n', path.read_text(encoding="utf-8"))
    kept = [entry[0] for entry in entries if float(entry[1]) < time * (1 - 1e-12)]
    write_text(path, fd.VTKFile._header.decode() + "".join(kept) + fd.VTKFile._footer.decode())
    return len(kept)
