"""The identity of a run, so that a stored one is never taken for something else.

Settings and parameters are kept as they are. A field is kept as a fingerprint: rows of numbers, each row a size and a
weighted sum. The weights depend on the place within the mesh's bounding box alone. So a fingerprint is the same on any
number of ranks and for any numbering of the cells, and is as sharp in microns as in metres.
"""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
from ufl import as_vector, inner
from ufl.core.expr import Expr

from peterlin.assembly.assembled import Assembled
from peterlin.discretisation.base import Discretisation
from peterlin.discretisation.projection import uniform_values
from peterlin.flow.output.forms_fingerprint import Fingerprint
from peterlin.mesh.reference import FACET_MIDDLES
from peterlin.model.boundaries import is_default
from peterlin.model.expressions import flattened, terminals
from peterlin.model.fluids.fluid import Fluid

# Data that varies in time is compared at the first and the last step, and at up to this many between.
MOST_TIMES = 32
INITIAL = "the initial "
# The times at which data is compared, by whether it varies.
Times = dict[bool, list[float]]


class Identity:
    """The identity of a run, or else of a ``steady`` flow, which has no initial data and whose parameters are swept."""

    def __init__(self, discretisation: Discretisation, *, steady: bool) -> None:
        self._discretisation = discretisation
        self._problem = discretisation.problem
        self._steady = steady
        self._comm = discretisation.problem.mesh.comm
        with self._as_drawn():
            cells = discretisation.geometry.cells
        vertices = cells.vertices
        self._low = np.min(self._comm.allgather(vertices.min(axis=(0, 1), initial=np.inf)), axis=0)
        self._size = np.max(self._comm.allgather(vertices.max(axis=(0, 1), initial=-np.inf)), axis=0) - self._low
        self._centres = (cells.centres - self._low) / self._size
        self._middles = (cells.facet_middles - self._low) / self._size
        self._in_time: dict[tuple[str, float], list[float]] = {}

    def at(self, step: int, time: float, fluid: Fluid, swept: Mapping[str, float]) -> dict[str, Any]:
        """Describe the run up to ``step`` and ``time``, or the steady flow of ``fluid`` with the ``swept`` values."""
        with self._values(swept), self._as_drawn():
            times = {varies: self._times(step, time, varies=varies) for varies in (False, True)}
            of_problem = self._geometry | self._laws(times, fluid) | self._data(times)
            return self._settings(fluid) | self._variant(times) | of_problem

    def _as_drawn(self) -> AbstractContextManager:
        """The shape of a free surface belongs to the solution, and not to the problem."""
        return self._problem.spines.as_drawn() if self._problem.spines else nullcontext()

    def _settings(self, fluid: Fluid) -> dict[str, Any]:
        """The final time, the solver and the number of ranks are left out: they may change."""
        discretisation = self._discretisation
        problem = self._problem
        tolerance = discretisation.settings.tolerance
        names = ("scheme", "degree", "unscaled_penalty", "time_order", "keep_positive")
        conditions = [f"{tag}: {type(condition).__name__}" for tag, condition in self._conditions.items()]
        added = [f"{name} ({discretisation.fields[name].width})" for name in discretisation.added_fields]
        return {
            "the fluid": type(fluid).__name__,
            **fluid.attributes,
            "the list of parameters": ", ".join(sorted(problem.parameters)) or "empty",
            **problem.parameter_values,
            "log_conformation": discretisation.law.logarithmic,
            **(
                {"tolerance": tolerance}
                if tolerance
                else {"the time step (final_time/steps)": discretisation.settings.tau}
            ),
            **{name: getattr(discretisation.settings, name) for name in names},
            **discretisation.penalty_values,
            "boundaries": ", ".join(conditions) or "all walls",
            **({"the list of further fields": ", ".join(added)} if added else {}),
        }

    def _variant(self, times: Times) -> dict[str, Any]:
        """A user's own forms are known by their name and their fingerprint."""
        if self._discretisation.variant is None:
            return {}
        rows = []
        for time in times[self._problem.time in self._of_forms.leaves]:
            self._problem.time.assign(time)
            rows += self._of_forms.rows()
        return {"the variant of the forms": self._discretisation.variant.__name__, "what that variant computes": rows}

    @cached_property
    def _of_forms(self) -> Fingerprint:
        discretisation = self._discretisation
        assert discretisation.variant is not None
        size = discretisation.rheology.fields[0].size
        assert size
        return Fingerprint(discretisation.variant, discretisation.geometry, discretisation.settings.degree, size)

    @cached_property
    def _conditions(self) -> dict[int, Any]:
        """An outer Wall() is left out, since a boundary without a condition is the same."""
        problem = self._problem
        given = sorted(problem.given_boundaries.items())
        return {tag: condition for tag, condition in given if not is_default(condition, tag, problem.tags)}

    @cached_property
    def _geometry(self) -> dict[str, Any]:
        tags = self._problem.tags
        box = [*self._size.tolist(), *self._low.tolist()]
        outline = self._middles[tags.of_cells(tags.exterior)]
        geometry = {
            "the mesh's number of cells (2n²)": self._discretisation.geometry.cell_count,
            "the mesh": [box, self._places(self._centres), self._places(self._middles), self._places(outline)],
        }
        if self._problem.axis is not None:
            geometry |= {"the axis": self._problem.axis, "swirl": self._problem.swirl}
        if self._problem.duct:
            geometry["duct"] = True
        if self._discretisation.geometry.is_curved:
            on_arcs = (self._discretisation.geometry.cells.positions(FACET_MIDDLES) - self._low) / self._size
            geometry["the mesh's curves"] = [self._places(on_arcs)]
        for tag in tags.known:
            geometry[f"the place of boundary {tag}"] = [self._places(self._middles[tags.of_cells(tags.facets([tag]))])]
        return geometry

    def _places(self, points: np.ndarray) -> list[float]:
        return self._comm.allreduce(np.array([points.size / 2, _weights(points).sum()])).tolist()

    def _laws(self, times: Times, fluid: Fluid) -> dict[str, Any]:
        varies = self._problem.time in self._discretisation.law.foreign_constants
        rows: list[list[list[float]]] = [[], []]
        for time in times[varies]:
            self._problem.time.assign(time)
            if (values := self._discretisation.law.samples(fluid)) is None:
                return {}
            # Far from rest a law may overflow, or be undefined.
            values = np.where(np.abs(values) < 1e150, values, 0)
            for law, row in enumerate(rows):
                sizes = np.abs(values[:, law]).sum(axis=1)
                sums = values[:, law] @ [0.9, 0.7, -0.5, 0.3]
                row += np.column_stack([sizes, sums]).tolist()
        return {"the fluid's stress": rows[0], "the fluid's relaxation": rows[1]}

    def _data(self, times: Times) -> dict[str, Any]:
        found = {}
        for name, (value, moments) in self._moments.items():
            varies = self._problem.time in terminals(value)
            own = [0.0] if name in ("u0", "C0") or name.startswith(INITIAL) else times[varies]
            found[name] = [self._fingerprint(name, moments, time) for time in own]
        return found

    def _times(self, step: int, time: float, *, varies: bool) -> list[float]:
        if self._steady:
            return [0.0]
        if self._discretisation.settings.tolerance:
            return np.linspace(0, time, MOST_TIMES + 1).tolist() if varies else [0.0]
        return [self._discretisation.settings.time_of(at) for at in self._steps(step, varies=varies)]

    def _steps(self, last: int, *, varies: bool) -> list[int]:
        if not varies or last <= 1:
            return [1]
        stride = 1
        while last > MOST_TIMES * stride:
            stride *= 2
        return [*range(1, last, stride), last]

    def _fingerprint(self, name: str, moments: Assembled, time: float) -> list[float]:
        if self._steady or (name, time) not in self._in_time:
            self._problem.time.assign(time)
            result = moments.update()
            by_cell = np.nan_to_num(result.dat.data_ro[result.function_space().cell_node_map().values[:, 0]])
            weights = _weights(self._centres[:, None] + np.arange(by_cell.shape[1])[:, None])
            sums = np.array([np.abs(by_cell).sum(), (weights * by_cell).sum()])
            self._in_time[name, time] = self._comm.allreduce(sums).tolist()
        return self._in_time[name, time]

    @cached_property
    def _moments(self) -> dict[str, tuple[Expr, Assembled]]:
        """Each datum, with its integrals in each cell."""
        problem = self._problem
        names = ("f", "F") if self._steady else ("u0", "C0", "f", "F")
        moments = {}
        for name in names:
            value = getattr(problem, name)
            moments[name] = value, self._integrals(value, None)
        for name, value in problem.initial_fields.items():
            if not self._steady and name in self._discretisation.fields:
                moments[INITIAL + name] = value, self._integrals(value, None)
        for tag, condition in self._conditions.items():
            for name, value in condition.data.items():
                moments[f"{name} on boundary {tag}"] = value, self._integrals(value, tag)
        for name, value, where in self._discretisation.added_data:
            moments[name if where is None else f"{name} on boundary {where}"] = value, self._integrals(value, where)
        return moments

    def _integrals(self, value: Expr, tag: int | None) -> Assembled:
        """Integrate each component, plain and with a weight, over each cell or its part of the boundary ``tag``."""
        geometry = self._discretisation.geometry
        tags = self._problem.tags
        entries = flattened(value) if value.ufl_shape else as_vector([value])
        if not any(isinstance(leaf, fd.Constant) for leaf in terminals(entries)):
            # Plain numbers become a Constant, so that all share a kernel.
            uniform = uniform_values(entries)
            entries = entries if uniform is None else flattened(fd.Constant(uniform))
        place = geometry.x - fd.Constant(self._low)
        weight = fd.cos(0.3 + inner(place, fd.Constant([5, 8] / self._size)))
        test = fd.TestFunction(fd.VectorFunctionSpace(geometry.mesh, "DG", 0, dim=2 * len(entries)))
        integrand = inner(as_vector([*entries, *(weight * entries)]), test)
        if tag is None:
            return Assembled(integrand * geometry.flat_dx(6))
        integrand *= tags.indicator(tags.facets([tag]))
        form = integrand * geometry.flat_ds(6)
        if tags.is_inside(tag):
            form += (integrand("+") + integrand("-")) * geometry.flat_dS(6)
        return Assembled(form)

    @contextmanager
    def _values(self, swept: Mapping[str, float]) -> Iterator[None]:
        """The problem's parameters have the values ``swept`` inside. They and the time get theirs back afterwards."""
        constants = [self._problem.time, *self._problem.parameters.values()]
        before = [float(constant) for constant in constants]
        for name, constant in self._problem.parameters.items():
            constant.assign(swept.get(name, float(constant)))
        try:
            yield
        finally:
            for constant, value in zip(constants, before, strict=True):
                constant.assign(value)


def _weights(points: np.ndarray) -> np.ndarray:
    """Return weights that have no symmetry and change quickly, for ``points`` (..., coordinate) in the unit square."""
    x, y = np.moveaxis(points, -1, 0)
    return np.cos(0.3 + 37 * x + 59 * y + 23 * x * y)
