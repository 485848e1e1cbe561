"""The kinematic condition of the free surfaces, which determines their shape."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from ufl import Form, as_vector, dot

from peterlin.base.errors import InputError
from peterlin.base.runtime import largest, place_of_largest
from peterlin.discretisation.facet_data import FacetData
from peterlin.discretisation.fields import Field
from peterlin.discretisation.physics.base import Physics
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.shape_unknowns import SLOPE, ShapeUnknowns
from peterlin.discretisation.surface_loads import LOADS, SurfaceLoads
from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.linalg.krylov import weakly
from peterlin.mesh.reference import FACET_MIDDLES
from peterlin.model.expressions import is_uniform
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.system import System

# In one step of Newton's method a surface turns by about this angle at most, and a cell keeps this much of its area.
LARGEST_TURN = 0.5
KEPT_AREA = 0.4
# A cell has collapsed when many such steps have left it this much of the area with which it was drawn.
COLLAPSED = 1e-12
# Beyond this angle, a failure is put down to the surface's turning.
STEEP = math.radians(60)
# Next to the lip the fluid hardly moves. Below this fraction of the surface's speed, its direction means nothing.
SLOW = 0.05


class SurfaceMotion(Physics):
    """The slope of the surfaces: an unknown on the facets, which is 0 on all others. The state has the ``shape``.

    Its equation is u·n = 0. Both are polynomials of degree k on a facet, so that holds at every point.

    The cell matrices know nothing of the mesh's motion, and would be singular. So the equation has a further term,
    which is 0: the slope of the mesh, which is data to them, less the unknown.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        assert problem.spines
        if settings.solver == "monolithic":
            raise InputError('a FreeSurface needs solver="auto"')
        self.spines = problem.spines
        self.shape = self.spines.shape
        self._comm = problem.mesh.comm
        self._data = FacetData(problem, settings.degree)
        self._loads = SurfaceLoads(problem, self._data.nodes, settings.degree)
        self.projection = self._loads.projection
        self.ends = self._loads.ends
        self._function = self._data.function(LOADS.width)
        self._unknowns: ShapeUnknowns | None = None
        # The angle and the place of the steepest flow on a surface, in the last solution or the last on the way.
        self._steepest: tuple[float, tuple[float, ...]] = 0.0, ()

    @property
    def unknowns(self) -> list[Field]:
        return [Field(SLOPE, self.settings.degree, is_transient=False, is_in_cells=False)]

    def shape_unknowns(self, system: "System") -> ShapeUnknowns:
        if self._unknowns is None:
            follow: Callable[[], None] = weakly(system.update_data) if self._has_moving_data() else lambda: None
            nodes = self._data.nodes
            self._unknowns = ShapeUnknowns(
                self.spines, self._loads, self._function, nodes, system.packing.facet, follow
            )
        return self._unknowns

    def residual(self, system: "System") -> Form:
        forms = system.forms
        geometry = system.geometry
        on = system.boundary.markers
        unknowns = self.shape_unknowns(system)
        u, _ = system.x["u"]
        _, vbar = system.test["u"]
        _, slope = system.x[SLOPE]
        _, test = system.test[SLOPE]
        (of_mesh,), force, (pressure,) = (LOADS.entries(self._function, n) for n in ("slope", "force", "pressure"))
        flat_ds = geometry.flat_ds(forms.facet_degree)
        kinematic = (
            unknowns.is_free * on.free_surface * dot(u, forms.n) * test * forms.ds
            + unknowns.conductance * (of_mesh - slope) * test * flat_ds
            + (1 - on.exterior) * slope * test * forms.dK
        )
        tension = dot(geometry.vector(as_vector(force)), vbar) / geometry.facet_size * flat_ds
        return kinematic + pressure * dot(forms.n, vbar) * forms.ds - tension

    def rest(self) -> dict[str, np.ndarray | float]:
        return {SLOPE: 0.0}

    def initialise(self, state: object) -> None:
        return

    def scales(self, sizes: Mapping[str, float], known: Mapping[str, float], shift: float) -> dict[str, float]:
        return {SLOPE: 1.0}

    def update(self, system: "System") -> None:
        geometry = system.geometry
        by_facet = np.zeros((len(self.problem.tags.exterior), geometry.dimension))
        f = system.forcing.forces(FACET_MIDDLES)[..., : geometry.dimension]
        by_facet[geometry.facet_space.cell_node_map().values] = f
        self._loads.update(float(system.load_factor), by_facet[self._data.nodes.facets])

    def follow_solution(self, system: "System") -> None:
        """Move the mesh to the system's solution, and fit the kinematic equation to its speed."""
        unknowns = self.shape_unknowns(system)
        speed = self.speed(system) or 1.0
        depth = max(system.geometry.depths(np.array([own.lip for own in self.problem.surfaces])))
        # A power of 2 stays the same while the solution changes a little.
        unknowns.conductance.assign(2.0 ** round(math.log2(speed * (depth or system.geometry.length) / 2)))
        *_, facets = system.solution.dat.data_ro
        unknowns.renew(facets.ravel())

    def start_from_state(self, system: "System") -> None:
        *_, facets = system.solution.dat.data
        system.packing.facet.of(facets, SLOPE)[self._loads.nodes] = LOADS.of(self._loads.values(self.shape), "slope")

    def speed(self, system: "System") -> float:
        """Return the greatest component of the solution's velocity."""
        *_, facets = system.solution.dat.data_ro
        return largest(self._comm, np.abs(system.packing.facet.of(facets, "u")))

    def check(self, system: "System", *, is_solved: bool) -> None:
        if not is_solved:
            return
        # Newton's steps keep the cells whole, but a predicted solution may not.
        if largest(self._comm, -self.spines.dilatations(self.spines.shape)) >= 1:
            raise SolveFailure(Cause.NONLINEAR)
        self.note_steepest(system)
        for number, surface in enumerate(self.problem.surfaces):
            if self.leaving_speed(system, number) < 0:
                raise InputError(
                    f"the fluid flows towards the lip of the FreeSurface on boundary "
                    f"{self.problem.tags.describe(surface.tags[0])}, and must leave from there. Check the inlet's sign."
                )

    def leaving_speed(self, system: "System", number: int) -> float:
        """Return the solution's mean speed through the outlet of one surface."""
        nodes = self._data.nodes
        *_, facets = system.solution.dat.data_ro
        sums = np.array([nodes.fluxes(system.packing.facet.of(facets, "u")), nodes.areas]) @ self.ends[number]
        flux, area = self._comm.allreduce(sums)
        return float(flux / area)

    def note_steepest(self, system: "System") -> None:
        """Find where the flow along the surfaces, and so their shape, has turned furthest from the drawn line."""
        *_, facets = system.solution.dat.data_ro
        positions = self._data.nodes.positions
        angles = np.zeros(len(positions))
        for surface, own in zip(self.problem.surfaces, self._loads.on_surfaces, strict=True):
            u = system.packing.facet.of(facets, "u")[own, : len(surface.along)]
            speeds = np.linalg.norm(u, axis=1)
            is_moving = speeds > SLOW * largest(self._comm, speeds)
            angles[own] = is_moving * np.arctan2(np.abs(u @ surface.normal), u @ surface.along)
        self._steepest = largest(self._comm, angles), place_of_largest(self._comm, angles, positions)

    @property
    def is_steep(self) -> bool:
        return self._steepest[0] >= STEEP

    def advice(self) -> str:
        """Return what to do about a failure. Its cause may be the shape that the solutions were heading for."""
        if not self.is_steep:
            return "Try other cells at the lip, or come here by solve() from a flow with a straighter free surface."
        angle, place = self._steepest
        return (
            f"Near ({place[0]:.3g}, {place[1]:.3g}) the flow on the free surface turns by {math.degrees(angle):.0f}° "
            "from the line that is drawn. A surface that would fold over is not offered: it must keep one height "
            "above that line."
        )

    def longest_step(self, x: np.ndarray, step: np.ndarray) -> float:
        """Return the fraction of Newton's ``step`` from ``x`` that neither tangles a cell nor turns a surface far."""
        assert self._unknowns
        spines = self.spines
        shape, change = self._unknowns.shape_of(x), -self._unknowns.shape_of(step)
        if not float(self._unknowns.is_free) or not np.isfinite(change).all():
            return 1.0
        areas, changes = 1 + spines.dilatations(shape), spines.dilatations(change)
        if largest(self._comm, areas < COLLAPSED):
            return 0.0
        slopes, turns = spines.slopes(shape), np.abs(spines.slopes(change))
        shrinking = largest(self._comm, -changes / areas) / (1 - KEPT_AREA)
        return 1 / max(1, shrinking, (turns / (1 + slopes**2)).max() / LARGEST_TURN)

    def _has_moving_data(self) -> bool:
        """Tell whether any data changes as the mesh moves."""
        problem = self.problem
        data = [problem.f, problem.F, *(problem.thermal.data.values() if problem.thermal else [])]
        return problem.has_moving_conditions or not all(map(is_uniform, data))
