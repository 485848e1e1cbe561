"""Meshing the .geo files of this folder."""

import tempfile
from pathlib import Path

import gmsh
from firedrake import MeshGeometry

import peterlin

HERE = Path(__file__).parent


def mesh_of(name: str, **numbers: float) -> MeshGeometry:
    """As `gmsh -2 name.geo -setnumber ...`, and then ``read_mesh``."""
    with tempfile.TemporaryDirectory() as folder:
        settings = [word for pair in numbers.items() for word in ("-setnumber", *map(str, pair))]
        gmsh.initialize(["gmsh", "-v", "1", *settings], readConfigFiles=False, interruptible=False)
        gmsh.open(str(HERE / f"{name}.geo"))
        gmsh.model.mesh.generate(2)
        gmsh.write(f"{folder}/mesh.msh")
        gmsh.finalize()
        return peterlin.read_mesh(f"{folder}/mesh.msh")
