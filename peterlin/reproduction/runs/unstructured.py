"""An unstructured mesh of the unit square."""

import tempfile
from pathlib import Path

import firedrake as fd

from peterlin.base.runtime import optional_module
from peterlin.mesh.reading import read_mesh

DELAUNAY = 5


def unstructured_square(n: int) -> fd.MeshGeometry:
    """Return a Delaunay mesh with edges of about 1/n. Gmsh's default algorithm would give a nearly regular one."""
    gmsh = optional_module("gmsh", "An unstructured mesh")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "square.msh")
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            options = {"Mesh.Algorithm": DELAUNAY, "Mesh.MeshSizeMin": 1 / n, "Mesh.MeshSizeMax": 1 / n}
            for name, value in {"General.Terminal": 0, **options}.items():
                gmsh.option.setNumber(name, value)
            gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
            gmsh.model.occ.synchronize()
            gmsh.model.mesh.generate(2)
            gmsh.write(str(path))
        finally:
            gmsh.finalize()
        return read_mesh(path)
