"""The fields along a pathline, as a table."""

from collections.abc import Sequence

import pandas as pd

from peterlin.base.errors import InputError
from peterlin.base.runtime import gathered, warn
from peterlin.discretisation.system import System
from peterlin.flow.observer import Observer
from peterlin.flow.pathlines import ParticleTracer
from peterlin.flow.points import Probes


def pathline_table(system: System, observer: Observer, start: Sequence[float]) -> pd.DataFrame:
    comm = system.geometry.comm
    first, *others = Probes(system, start).points
    if others:
        raise InputError("a pathline has one start, (x, y): call it once for each")
    on = system.boundary.markers
    masks = ~on.impermeable_facets, on.resting_facets & ~on.slip_facets
    path = ParticleTracer(
        observer.snapshot(0.0), *(gathered(comm, system.problem.tags.of_cells(m)) for m in masks)
    ).path(first)
    if not path.has_ended:
        warn(comm, f"the pathline has not ended after {len(path.times) - 1} steps, and is cut off there.")
    probes = Probes(system, path.positions)
    values = probes.all_values()
    scalars = {name: values[name] for name in ("shear_rate", "principal_stress_difference")}
    x, y = path.positions.T
    return pd.DataFrame({"time": path.times, "x": x, "y": y} | probes.by_column(values, with_stress=True) | scalars)
