"""A plane mesh, extruded or revolved into wedges, for ParaView."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from peterlin.base.errors import RunError
from peterlin.base.files import check_room, write_text, writing
from peterlin.mesh.cells import Cells
from peterlin.mesh.paraview import INDEX
from peterlin.mesh.reference import lattice, subtriangles
from peterlin.mesh.spatial import THIRD


class Solid:
    """The ``cells`` at some ``places`` along the third direction, which are angles if a coordinate is ``radial``.

    A field is an array (place, cell, point of the lattice of this ``order``, ...).
    """

    def __init__(self, cells: Cells, order: int, places: np.ndarray, radial: int | None) -> None:
        in_plane = cells.positions(lattice(order))
        section = np.concatenate([in_plane, np.zeros_like(in_plane[..., :1])], axis=-1)
        # The base vectors at each place, as columns.
        self._bases = np.tile(np.eye(3), (len(places), 1, 1))
        positions = np.tile(section, (len(places), 1, 1, 1))
        if radial is None:
            positions[..., THIRD] = places[:, None, None]
        else:
            self._bases[:, radial, radial] = self._bases[:, THIRD, THIRD] = np.cos(places)
            self._bases[:, THIRD, radial], self._bases[:, radial, THIRD] = np.sin(places), -np.sin(places)
        self._points = self.vectors(positions).reshape(-1, 3)

        count, per_cell, _ = in_plane.shape
        triangles = (subtriangles(order) + per_cell * np.arange(count)[:, None, None]).reshape(-1, 3)
        # VTK takes a wedge whose first triangle runs anticlockwise, seen from its second.
        corners = in_plane.reshape(-1, 2)[triangles]
        is_clockwise = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
        triangles[is_clockwise] = triangles[is_clockwise, ::-1]
        layers = triangles + count * per_cell * np.arange(len(places))[:, None, None]
        self._wedges = np.concatenate([layers[:-1], layers[1:]], axis=-1).reshape(-1, 6)

    def vectors(self, values: np.ndarray) -> np.ndarray:
        """Return their Cartesian components."""
        return np.einsum("sij,scpj->scpi", self._bases, values)

    def tensors(self, values: np.ndarray) -> np.ndarray:
        bases = self._bases[:, None, None]
        return bases @ values @ bases.swapaxes(-1, -2)

    def write(self, path: Path, frames: Iterable[tuple[float, Mapping[str, np.ndarray]]]) -> None:
        """Write a .pvd file, and in a folder beside it each of the ``frames``: a time with its fields."""
        from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
        from vtkmodules.vtkCommonCore import vtkPoints
        from vtkmodules.vtkCommonDataModel import VTK_WEDGE, vtkCellArray, vtkUnstructuredGrid
        from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

        points, cells, grid = vtkPoints(), vtkCellArray(), vtkUnstructuredGrid()
        points.SetData(numpy_to_vtk(self._points, deep=True))
        cells.SetData(6, numpy_to_vtkIdTypeArray(self._wedges.ravel(), deep=True))
        grid.SetPoints(points)
        grid.SetCells(VTK_WEDGE, cells)
        writer = vtkXMLUnstructuredGridWriter()
        writer.SetInputData(grid)
        entries = []
        for number, (time, fields) in enumerate(frames):
            check_room(path.parent, sum(values.nbytes for values in fields.values()))
            for name, values in fields.items():
                array = numpy_to_vtk(values.reshape(len(self._points), -1).astype(np.float32), deep=True)
                array.SetName(name)
                grid.GetPointData().AddArray(array)
            file = Path(path.stem, f"{path.stem}_{number}.vtu")
            with writing(path.parent / file):
                (path.parent / file.parent).mkdir(parents=True, exist_ok=True)
            writer.SetFileName(str(path.parent / file))
            if not writer.Write():
                raise RunError(f"'{path.parent / file}' could not be written")
            entries.append(f'<DataSet timestep="{time}" file="{file.as_posix()}" />\n')
        write_text(path, INDEX.format("".join(entries)))
