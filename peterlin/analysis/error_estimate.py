"""The error of a goal, by the dual-weighted residual method (Becker and Rannacher, 2001)."""

from dataclasses import dataclass, field

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from peterlin.analysis.enrichment import Enrichment
from peterlin.analysis.functionals import Functional
from peterlin.analysis.resolution import HiddenLayer
from peterlin.analysis.swell import SwellFunctional
from peterlin.base.runtime import gathered, place_of_largest
from peterlin.linalg.linearisation import Linearisation
from peterlin.mesh.cells import Cells
from peterlin.mesh.events import logged
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.outline import Flaw
from peterlin.mesh.sampling import cell_values, reproject, set_cell_values
from peterlin.solvers.steady_state import SteadySolver

# The error that Newton's method leaves, as a fraction of the value.
SOLVED = 1e-10
# A goal changes by about this many times the fraction by which a wall's radius does.
BY_THE_RADIUS = 4
# An error of this many times the value tells nothing.
USELESS = 10
# The fraction of the walls' stress that may go into a layer which no cell shows.
OF_HIDDEN_LAYER = 1e-4


@dataclass(frozen=True)
class Estimate:
    """A goal's ``value`` and its ``error``, which is meant as a bound. ``plot`` draws where that arises.

    Args:
        value: That of the flow, in the goal's unit.
        error: The size of its error, in the same unit.
        map: A Firedrake function with the error indicator of each cell.
        layer: A sheared layer on a wall that both degrees miss, so that the error may not hold. By default none.
        round_off: The least error that can be told, in the goal's unit. By default 0.
    """

    value: float
    error: float
    map: fd.Function = field(repr=False)
    layer: HiddenLayer | None = field(default=None, repr=False)
    round_off: float = field(default=0.0, repr=False)

    @property
    def worst_place(self) -> str:
        geometry = Geometry(self.map.function_space().mesh())
        place = place_of_largest(geometry.comm, cell_values(self.map).ravel(), geometry.cells.centres)
        return "({:.4g}, {:.4g})".format(*place)

    def by_cell(self) -> tuple[Cells, np.ndarray]:
        """Return the cells of all ranks, and the values of the map in them."""
        geometry = Geometry(self.map.function_space().mesh())
        return geometry.all_cells(), gathered(geometry.comm, cell_values(self.map).ravel())

    def __str__(self) -> str:
        if not self.error:
            return f"{self.value:g} ± 0"
        digits = int(np.floor(np.log10(max(abs(self.value), self.error))) - np.floor(np.log10(self.error)))
        value = f"{self.value:#.{digits + 2}g}".removesuffix(".")
        return f"{value} ± {self.error:#.2g}".removesuffix(".")


@logged("estimate")
def estimated(lower: SteadySolver, goal: Functional, higher: Enrichment, higher_goal: Functional) -> Estimate:
    """The two functionals are one goal at the two degrees, and ``higher`` has been solved.

    A cell's indicator is its part of G − y·F at the higher degree, less that at the lower. They add up to the
    change of the goal, but for what is not linear. Their signs cancel by luck, so their sizes are summed.
    The higher degree has an error too. At the sharpest corner that falls only as 1/(k + 1)², and is then nearly
    (k + 1)/2 times the change. What a plug's cells hide of the dissipation counts as that fraction of the goal.

    An elastic jet's swell differs in two ways. Its error falls only about as 1/(k + 1), and so is k + 3 times the
    change at most. And its indicators at the lip are far larger than that, with either sign. What their cancelling may
    hide is the root of the sum of their squares.
    """
    system = higher.solver.system
    geometry = system.geometry
    value = goal.value()
    change = higher_goal.value() - value
    layer = higher.resolution.hidden_layer(OF_HIDDEN_LAYER)
    hidden = abs(value + change) * higher.resolution.hidden_dissipation()
    weights = fd.Function(system.packing.space)
    with higher.solver.linearised(higher.solver.pinning_rate) as linear:
        gradient = higher_goal.gradient(linear.layout)
        # The goal's size if no part of it cancelled another.
        size = geometry.comm.allreduce(np.abs(gradient.array_r) @ linear.scaling.units)
        y = linear.solve(gradient, 1e-7, transposed=True)
        linear.layout.write(y, weights)
        higher.embedded.dat.copy(system.solution.dat)
        indicators = _lagrangian(linear, higher_goal, y)
    with lower.linearised() as linear:
        projected = fd.Function(lower.system.packing.space)
        reproject(weights, projected)
        y = linear.layout.vector()
        linear.layout.read(projected, y)
        indicators -= _lagrangian(linear, goal, y)
    # A mesh with a free surface will move on, and the map must not.
    mesh = fd.Mesh(geometry.mesh.coordinates.copy(deepcopy=True)) if system.surface else geometry.mesh
    sizes = fd.Function(fd.FunctionSpace(mesh, "DG", 0), name="error")
    indicators = np.abs(indicators) + hidden
    set_cell_values(sizes, indicators[:, None, None])
    k = lower.system.settings.degree
    error = geometry.comm.allreduce(indicators.sum()) + (k + 1) / 2 * abs(change)
    if isinstance(goal, SwellFunctional) and system.rheology.conformation_count:
        error = np.sqrt(geometry.comm.allreduce(indicators @ indicators)) + (k + 3) * abs(change)
    error += SOLVED * abs(value)
    return Estimate(value, float(error), sizes, layer, SOLVED * float(size))


def _lagrangian(linear: Linearisation, goal: Functional, y: PETSc.Vec) -> np.ndarray:
    linear.update()
    return goal.by_cell() - linear.form.weighted_residual(linear.x, y)


def doubt_of_size(estimate: Estimate) -> str | None:
    """Return why the estimate is no bound, or is of no use."""
    if estimate.layer:
        return f"the error bar of {estimate} may not hold, since at both degrees {estimate.layer.warning}"
    if estimate.error <= max(USELESS * abs(estimate.value), estimate.round_off):
        return None
    return (
        f"the estimate has failed: in {estimate} the error is far larger than the value. Either the goal is 0, as by "
        f"a symmetry, or the mesh does not resolve it, most of all near {estimate.worst_place}."
    )


def doubt_of_geometry(flaw: Flaw | None, estimate: Estimate) -> str | None:
    if flaw is None:
        return None
    place = "({:.3g}, {:.3g})".format(*flaw.place)
    if flaw.is_polygon:
        return (
            f"near {place} a polygon seems to stand for a curve, and the estimate does not count the error of that. "
            "Read the .geo file itself, or a mesh of a higher order."
        )
    if BY_THE_RADIUS * flaw.relative_error * abs(estimate.value) <= estimate.error:
        return None
    return (
        f"near {place} the curved sides miss their curve by about {flaw.relative_error:.0e} of its radius. That may "
        "matter as much as the estimated error, which does not count it. Begin with more edges on that curve."
    )
