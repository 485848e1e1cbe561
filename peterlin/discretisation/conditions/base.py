"""The interface through which a boundary condition adds its data and its terms to a system."""

from collections.abc import Callable
from dataclasses import astuple
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from peterlin.discretisation.facet_data import FacetData, FacetNodes
from peterlin.discretisation.packing import Packing
from peterlin.linalg.bordered import GlobalUnknowns
from peterlin.model.developed import Slip
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.physics.rheology import Rheology
    from peterlin.discretisation.system import System

# By name: what vanishes where a condition holds, and the name of the size that it is measured against.
Misses = dict[str, tuple[Expr, str]]


class Developed(NamedTuple):
    """A developed flow at an inlet's nodes. Its velocity gradient is each of the shear ``rates`` times ``shear``."""

    rates: np.ndarray
    stresses: np.ndarray
    shear: np.ndarray


class NodalData:
    """The prescribed values at this rank's facet nodes, at one time, while the conditions work them out.

    They are the velocity ``u`` with its ``fluxes``, the pressure ``p``, and the numbers of each wall's ``slip``.
    ``inflow`` is the mask of the facets through which u lets fluid in. How that fluid has been sheared is known by
    tag: as a ``developed`` flow, or else by a function among the ``gradients`` that returns ∇u.
    ``shift_factors`` are those of its temperature.
    """

    def __init__(
        self, nodes: FacetNodes, components: int, load_factor: float = 1, shift_factors: np.ndarray | None = None
    ) -> None:
        count = len(nodes.facets)
        self.load_factor = load_factor
        self.shift_factors = np.ones(count) if shift_factors is None else shift_factors
        self.u = np.zeros((count, components))
        self.fluxes = np.zeros(count)
        self.p = np.zeros(count)
        self.slip = np.tile(astuple(Slip()), (count, 1))
        self.inflow = np.zeros(nodes.facet_count, dtype=bool)
        self.developed: dict[int, Developed] = {}
        self.gradients: dict[int, Callable[[], np.ndarray]] = {}


class BoundaryTerms:
    """The discretisation of one kind of condition, on all tags that have it. By default it adds nothing."""

    # The data of a higher stage is evaluated later, and may depend on that of its neighbours.
    stage = 0
    # What to call it when refusing it, if the paper's linear steps cannot take it.
    beyond_the_paper: str | None = None

    def __init__(self, problem: Problem, conditions: dict[int, Any], data: FacetData) -> None:
        self.problem = problem
        self.conditions = conditions
        self.data = data

    def evaluate(self, values: NodalData, rheology: "Rheology") -> None:
        """Write its data at the problem's time into ``values``."""
        return

    def store(self, values: NodalData) -> None:
        """Copy its data into the Functions that its terms read. That follows once all data has been evaluated."""
        return

    def residual(self, system: "System") -> Form | int:
        """Return what it adds to the equations of the flow, or 0."""
        return 0

    def prescribed_tangent(self, system: "System", fraction: Expr) -> Expr:
        """Return the fraction of the tangential velocity that is prescribed, from that without this condition."""
        return fraction

    def friction_heat(self, system: "System") -> Expr | int:
        """Return the power that its friction dissipates on a unit of area, or 0."""
        return 0

    def global_unknowns(self, system: "System") -> list[GlobalUnknowns]:
        """Return those of its data that depend on the solution on many facets."""
        return []

    def step_limiter(self, packing: Packing) -> Callable[[np.ndarray, np.ndarray], None] | None:
        """Return the ``limit`` of a Safeguard, if Newton's method needs one."""
        return None

    def check(self, system: "System", *, is_solved: bool) -> None:
        """Refuse a flow that this condition cannot determine. It is called before each solve, and after it."""
        return

    @staticmethod
    def misses(problem: Problem, condition: Any, u: Expr, p: Expr) -> Misses:
        """Return how far an exact solution is from one ``condition``."""
        return {}
