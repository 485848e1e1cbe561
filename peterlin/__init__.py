"""Viscoelastic flow by the HDG method of arXiv:2503.08127, in Firedrake.

The names in ``__all__`` are the public interface. The submodules are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from peterlin.base.errors import InputError, Interrupted, PeterlinWarning, RunError

if TYPE_CHECKING:
    from peterlin.analysis.goals import Discharge, Drag, PressureDrop, Torque
    from peterlin.analysis.swell import Swell
    from peterlin.analysis.thermal_goals import HeatFlow, MeanTemperature
    from peterlin.discretisation.conditions.flow_rate import FlowRate
    from peterlin.discretisation.conditions.free_surface import FreeSurface
    from peterlin.discretisation.conditions.opening import Outflow, Pressure
    from peterlin.discretisation.conditions.symmetry import Symmetry
    from peterlin.discretisation.conditions.velocity import Velocity
    from peterlin.discretisation.conditions.wall import Wall
    from peterlin.discretisation.forms import Forms
    from peterlin.flow.convergence import convergence
    from peterlin.flow.drawing.plot import plot
    from peterlin.flow.simulation import Simulation
    from peterlin.flow.steady import Steady
    from peterlin.mesh.reading import read_mesh
    from peterlin.model.fluids.models import PTT, FeneCR, FeneP, Giesekus, OldroydB, PomPom, RoliePoly, Saramito
    from peterlin.model.fluids.peterlin import Peterlin
    from peterlin.model.fluids.polymer import Polymer
    from peterlin.model.fluids.viscous import CarreauYasuda, HerschelBulkley, Newtonian, PowerLaw
    from peterlin.model.heat.conditions import Convection, HeatFlux, Temperature
    from peterlin.model.heat.heat import Heat
    from peterlin.model.heat.shifts import WLF, Arrhenius
    from peterlin.model.problem import Exact, Problem
    from peterlin.model.tables import piecewise_linear
    from peterlin.reproduction.examples import example1, example2

__version__ = "0.3.0"
__all__ = [
    "Arrhenius",
    "CarreauYasuda",
    "Convection",
    "Discharge",
    "Drag",
    "Exact",
    "FeneCR",
    "FeneP",
    "FlowRate",
    "Forms",
    "FreeSurface",
    "Giesekus",
    "Heat",
    "HeatFlow",
    "HeatFlux",
    "HerschelBulkley",
    "InputError",
    "Interrupted",
    "MeanTemperature",
    "Newtonian",
    "OldroydB",
    "Outflow",
    "PTT",
    "Peterlin",
    "PeterlinWarning",
    "Polymer",
    "PomPom",
    "PowerLaw",
    "Pressure",
    "PressureDrop",
    "Problem",
    "RoliePoly",
    "RunError",
    "Saramito",
    "Simulation",
    "Steady",
    "Swell",
    "Symmetry",
    "Temperature",
    "Torque",
    "Velocity",
    "WLF",
    "Wall",
    "convergence",
    "example1",
    "example2",
    "piecewise_linear",
    "plot",
    "read_mesh",
]

# Loaded on first use, so that rendering and `peterlin --help` work without Firedrake.
_MODULES = {
    "analysis.goals": ("Discharge", "Drag", "PressureDrop", "Torque"),
    "model.fluids.models": ("FeneCR", "FeneP", "Giesekus", "OldroydB", "PTT", "PomPom", "RoliePoly", "Saramito"),
    "model.fluids.viscous": ("CarreauYasuda", "HerschelBulkley", "Newtonian", "PowerLaw"),
    "model.fluids.peterlin": ("Peterlin",),
    "model.fluids.polymer": ("Polymer",),
    "analysis.swell": ("Swell",),
    "analysis.thermal_goals": ("HeatFlow", "MeanTemperature"),
    "model.heat.conditions": ("Convection", "HeatFlux", "Temperature"),
    "model.heat.heat": ("Heat",),
    "model.heat.shifts": ("Arrhenius", "WLF"),
    "mesh.reading": ("read_mesh",),
    "discretisation.conditions.flow_rate": ("FlowRate",),
    "discretisation.conditions.free_surface": ("FreeSurface",),
    "discretisation.conditions.opening": ("Outflow", "Pressure"),
    "discretisation.conditions.symmetry": ("Symmetry",),
    "discretisation.conditions.velocity": ("Velocity",),
    "discretisation.conditions.wall": ("Wall",),
    "reproduction.examples": ("example1", "example2"),
    "model.problem": ("Exact", "Problem"),
    "model.tables": ("piecewise_linear",),
    "flow.drawing.plot": ("plot",),
    "discretisation.forms": ("Forms",),
    "flow.convergence": ("convergence",),
    "flow.simulation": ("Simulation",),
    "flow.steady": ("Steady",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            runtime = import_module("peterlin.base.runtime")
            runtime.load_firedrake()
            with runtime.rarely_collecting():
                return getattr(import_module(f"peterlin.{module}"), name)
    raise AttributeError(f"module 'peterlin' has no attribute {name!r}")
