"""Viscoelastic flow by the HDG method of arXiv:2503.08127, in Firedrake.

The names in ``__all__`` are the public interface. The submodules are internal and may change.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from peterlin.base.errors import InputError, Interrupted, PeterlinWarning, RunError

if TYPE_CHECKING:
    from peterlin.fluids.models import PTT, FeneCR, FeneP, Giesekus, OldroydB
    from peterlin.fluids.peterlin import Peterlin
    from peterlin.fluids.polymer import Polymer
    from peterlin.meshes.reading import read_mesh
    from peterlin.problem.boundaries import Outflow, Pressure, Symmetry, Velocity, Wall
    from peterlin.problem.examples import example1, example2
    from peterlin.problem.problem import Exact, Problem
    from peterlin.problem.tables import piecewise_linear
    from peterlin.render.plot import plot
    from peterlin.simulation.simulation import Simulation
    from peterlin.simulation.steady import Steady

__version__ = "0.2.0"
__all__ = [
    "Exact",
    "FeneCR",
    "FeneP",
    "Giesekus",
    "InputError",
    "Interrupted",
    "OldroydB",
    "Outflow",
    "PTT",
    "Peterlin",
    "PeterlinWarning",
    "Polymer",
    "Pressure",
    "Problem",
    "RunError",
    "Simulation",
    "Steady",
    "Symmetry",
    "Velocity",
    "Wall",
    "example1",
    "example2",
    "piecewise_linear",
    "plot",
    "read_mesh",
]

# Firedrake scales by MPI, and threads in BLAS only compete with it. This must precede the import of NumPy.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# Loaded on first use, so that rendering and `peterlin --help` work without Firedrake.
_MODULES = {
    "fluids.models": ("FeneCR", "FeneP", "Giesekus", "OldroydB", "PTT"),
    "fluids.peterlin": ("Peterlin",),
    "fluids.polymer": ("Polymer",),
    "meshes.reading": ("read_mesh",),
    "problem.boundaries": ("Outflow", "Pressure", "Symmetry", "Velocity", "Wall"),
    "problem.examples": ("example1", "example2"),
    "problem.problem": ("Exact", "Problem"),
    "problem.tables": ("piecewise_linear",),
    "render.plot": ("plot",),
    "simulation.simulation": ("Simulation",),
    "simulation.steady": ("Steady",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            import_module("peterlin.base.runtime").load_firedrake()
            return getattr(import_module(f"peterlin.{module}"), name)
    raise AttributeError(f"module 'peterlin' has no attribute {name!r}")
