"""A channel with a cylinder in it, meshed with Gmsh."""

import math
import tempfile
from pathlib import Path

import gmsh
from firedrake import MeshGeometry

import peterlin


def channel_with_cylinder(
    length: float, height: float, centre: tuple[float, float], radius: float, segments: int, size: float
) -> MeshGeometry:
    """The boundaries are inlet, outlet, walls and cylinder, which has ``segments`` edges. Far cells have ``size``."""
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    geo = gmsh.model.geo
    corners = [geo.addPoint(x, y, 0, size) for x, y in ((0, 0), (length, 0), (length, height), (0, height))]
    sides = [geo.addLine(corners[i], corners[(i + 1) % 4]) for i in range(4)]
    middle = geo.addPoint(*centre, 0)
    edge = 2 * math.pi * radius / segments
    poles = [
        geo.addPoint(centre[0] + radius * dx, centre[1] + radius * dy, 0, edge)
        for dx, dy in ((1, 0), (0, 1), (-1, 0), (0, -1))
    ]
    arcs = [geo.addCircleArc(poles[i], middle, poles[(i + 1) % 4]) for i in range(4)]
    for arc in arcs:
        geo.mesh.setTransfiniteCurve(arc, segments // 4 + 1)
    fluid = geo.addPlaneSurface([geo.addCurveLoop(sides), geo.addCurveLoop(arcs)])
    geo.synchronize()
    for name, curves in {"inlet": sides[3:], "outlet": sides[1:2], "walls": sides[::2], "cylinder": arcs}.items():
        gmsh.model.addPhysicalGroup(1, curves, name=name)
    gmsh.model.addPhysicalGroup(2, [fluid], name="fluid")
    gmsh.model.mesh.generate(2)
    with tempfile.TemporaryDirectory() as folder:
        gmsh.write(str(Path(folder, "channel.msh")))
        gmsh.finalize()
        return peterlin.read_mesh(Path(folder, "channel.msh"))
