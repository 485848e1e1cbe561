import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import firedrake as fd
import gmsh
import numpy as np
import pytest
import ranks

from peterlin import PTT, FeneCR, FeneP, Giesekus, OldroydB, Outflow, Pressure, Problem, Velocity, convergence

ROOT = Path(__file__).parents[1]
PETERLIN = [sys.executable, "-m", "peterlin"]
LEFT, RIGHT, BOTTOM, TOP = 1, 2, 3, 4
OWN_PARAMETERS = {Giesekus: {"mobility": 0.2}, PTT: {"extensibility": 0.25}, FeneP: {"L2": 20}, FeneCR: {"L2": 20}}
MODELS = {"OldroydB": (OldroydB, {}), "PTT exponential": (PTT, {"exponential": True})}
MODELS |= {model.__name__: (model, {}) for model in OWN_PARAMETERS}

may_lose_positivity = pytest.mark.filterwarnings("ignore:C is not positive definite")
may_be_unresolved = pytest.mark.filterwarnings("ignore:the mesh does not resolve")


def call(*command, status=0, env=None, **options):
    """os.environ is passed on purpose: MPI hides variables in the real one, with which no child could start MPI."""
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=900, env=os.environ | (env or {}), **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def json_on_two_ranks(*arguments):
    return json.loads(ranks.command("run", *arguments, "--json").stdout)


def copy_of_checkout():
    copy = Path("checkout").absolute()
    for name in ("peterlin", "install", "reproduce"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Makefile", "environment.yml", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


def distorted_square(n, seed=0):
    mesh = fd.UnitSquareMesh(n, n, diagonal="left")
    points = mesh.coordinates.dat.data
    inside = (points > 1e-9) & (points < 1 - 1e-9)
    points += inside * np.random.default_rng(seed).uniform(-0.22, 0.22, points.shape) / n
    return mesh


# The channel [0, 2] x [0, 1]. Its sides are the lines 1 to 4: bottom, right, top and left.
SQUARE = """Mesh.MeshSizeMax = 0.25;
Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {2, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 3}; Line(4) = {1, 4};
Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1}; Physical Surface("fluid", 99) = {1};
"""
NAMED = SQUARE + 'Physical Curve("walls") = {1, 3}; Physical Curve("outlet") = {2}; Physical Curve("inlet") = {4};'


def written(text, name="own.geo"):
    Path(name).parent.mkdir(exist_ok=True, parents=True)
    Path(name).write_text(text)
    return name


def from_geo(text, version=4.1):
    Path("model.geo").write_text(text + "\n")
    gmsh.initialize(["gmsh", "-v", "1"], readConfigFiles=False, interruptible=False)
    try:
        gmsh.open("model.geo")
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.model.mesh.generate(2)
        gmsh.write("model.msh")
    finally:
        gmsh.finalize()
    return Path("model.msh")


def fields(simulation):
    return [function.dat.data_ro.copy() for function in simulation._discretisation.state.values()]


def difference(first, second):
    """The largest relative difference in any field."""
    return max(np.abs(a - b).max() / np.abs(b).max() for a, b in zip(fields(first), fields(second), strict=True))


def polymer(model=OldroydB, **parameters):
    usual = {"solvent_viscosity": 0.6, "polymer_viscosity": 0.4, "relaxation_time": 0.5}
    return model(**usual | OWN_PARAMETERS.get(model, {}) | parameters)


def on_two_ranks(script):
    """The list ``numbers`` that the script makes: on one rank, in this process, and on two."""
    serial = {}
    exec(script, serial)
    first, _ = ranks.run(script + "\nresult = list(map(float, numbers))").results
    return np.array(serial["numbers"]), np.array(first)


def orders(make, sizes):
    """Those of ``convergence`` between the last two sizes, by the name of the error."""
    last = convergence(make, sizes).iloc[-1].filter(like="_rate")
    return {name.removesuffix("_rate"): order for name, order in last.items()}


def newtonian(viscosity=1, density=0):
    return OldroydB(solvent_viscosity=viscosity, polymer_viscosity=0, relaxation_time=0, density=density)


def channel(fluid, speed=1, n=3, **options):
    """A parabola of this top speed enters the unit square. With a viscosity of 1 the force on a wall is 4 times it."""
    mesh = fd.UnitSquareMesh(n, n)
    y = fd.SpatialCoordinate(mesh)[1]
    inlet = Velocity(fd.as_vector([speed * 4 * y * (1 - y), 0]), options.pop("C", None))
    return Problem(mesh, fluid=fluid, boundaries={LEFT: inlet, RIGHT: Outflow()}, **options)


def couette(fluid, speed=1, **options):
    """The force on the bottom is the shear stress."""
    boundaries = {LEFT: Pressure(0), RIGHT: Pressure(0), TOP: Velocity([speed, 0])}
    return Problem(fd.UnitSquareMesh(3, 3), fluid=fluid, boundaries=boundaries, **options)
