"""The HDG equations of a problem, as one system of named fields. It has no clock and no solver."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl import Form, as_vector, inner, sqrt, sym
from ufl.core.expr import Expr

from peterlin.assembly.layout import Layout
from peterlin.assembly.sampler import Sampler
from peterlin.base.progress import tell
from peterlin.base.runtime import largest
from peterlin.discretisation.base import Discretisation
from peterlin.discretisation.boundary import Boundary
from peterlin.discretisation.dirichlet_check import DirichletCheck, Miss
from peterlin.discretisation.field_checks import check_levels_are_fixed
from peterlin.discretisation.fields import Values
from peterlin.discretisation.form_variants import forms_of, leaves_of_form, variant_of
from peterlin.discretisation.momentum import Momentum
from peterlin.discretisation.one_copy import OneCopy
from peterlin.discretisation.packing import Packing
from peterlin.discretisation.penalties import penalties_of
from peterlin.discretisation.physics.base import Physics
from peterlin.discretisation.physics.incompressible import SLOWEST
from peterlin.discretisation.physics.rheology import Rheology
from peterlin.discretisation.projection import Forcing, project_into
from peterlin.discretisation.rigid_modes import MeanVelocity, mean_velocity_constraint
from peterlin.discretisation.scales import Scales
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.tractions import Tractions
from peterlin.linalg.bordered import BorderedForm, GlobalUnknowns
from peterlin.linalg.newton import Safeguard
from peterlin.linalg.scaling import Scaling
from peterlin.mesh.sampling import cell_rule
from peterlin.model.expressions import terminals
from peterlin.model.point import Point
from peterlin.model.problem import Problem


class System(Discretisation):
    """The equations F(x) = M ∂t x + R(x) = 0, where ∂t x is the state's ``shift`` times the change of x.

    ``solution`` is x, with all fields packed. ``form`` is F in UFL, written in the unknowns ``x`` and their ``test``
    functions, and ``operator`` applies F and its Jacobian. ``rate`` is about 1/τ, and 0 for a steady flow.
    """

    def __init__(self, problem: Problem, settings: Settings, rheology: Rheology, rate: float) -> None:
        super().__init__(problem, settings, rheology)
        geometry = self.geometry
        k = settings.degree
        self.penalties = penalties_of(problem, settings, self.law)
        rheology.check_limits(problem.fluid, rate, **self.penalties.uniform)
        self.packing = Packing(geometry, k, [field for physics in self.physics for field in physics.unknowns])
        self.solution = fd.Function(self.packing.space)
        self.one_copy = OneCopy(self.physics, self.state, self.packing, self.solution)
        self.x = self.one_copy.packing.unpack(self.one_copy.solution)
        self.test = self.one_copy.packing.tests()
        self.scales = Scales(self.physics, self.packing.names, self.state.shift)
        self.variant = variant_of(settings.forms, geometry)
        # The factor of each of the fluid's times and viscosities, at the cell's temperature.
        self.shift_factor = problem.thermal.shift_factor(self.x["T"][0]) if problem.thermal else 1
        self.forms = forms_of(self.variant, geometry, k, self.shift_factor * self.law.viscosity, self.law.diffusion)
        self.boundary = Boundary(problem, k, self.law)
        self.forcing = Forcing(problem, k, self.law)
        # It scales all data that drives the flow.
        self.load_factor = fd.Constant(1.0)
        self._added_are_transient = fd.Constant(1.0)
        if self.energy and not float(self.law.density) * rate > 0:
            self.energy.check_level_is_fixed()

        for physics in self.physics:
            physics.initialise(self.state)
        for name in self.added_fields:
            if name in problem.initial_fields:
                project_into(self.state[name], problem.initial_fields[name], geometry)
        u0 = self.state["u"]
        self.mean_velocity = None if float(self.law.density) * rate > 0 else self._mean_velocity()
        self._dirichlet_check = DirichletCheck(u0, self.boundary.velocity, problem.tags, self.boundary.markers.no_slip)
        self._shear_rate_samplers: dict[int, Sampler] = {}

    # The equations.

    @cached_property
    def momentum(self) -> Momentum:
        return Momentum(self)

    @cached_property
    def form(self) -> Form:
        return sum(physics.residual(self) for physics in self.physics)

    def time_derivative(self, name: str, value: Expr) -> Expr:
        """Return the discrete time derivative of a field that has this new ``value``."""
        shift = self._added_are_transient * self.state.shift if name in self.added_fields else self.state.shift
        return shift * (value - self.fields[name].mapped(self.one_copy.past[name], self.geometry))

    @cached_property
    def operator(self) -> BorderedForm:
        layout = Layout(self.packing.space, self.geometry, self.packing.groups)
        solution = self.one_copy.solution
        global_unknowns = list(self._boundary_unknowns)
        if self.mean_velocity:
            v, _ = self.test["u"]
            global_unknowns.append(self.mean_velocity.global_unknowns(layout, solution, v))
        return BorderedForm(self.form, solution, layout, self.one_copy.select, global_unknowns)

    @property
    def powers(self) -> list[str]:
        """The fields that go as some power of the flow's rate: u and p, and the algebraic ones of the rheology."""
        return ["u", "p", *(field.name for field in self.rheology.fields if not field.is_transient)]

    def mass(self, direction: PETSc.Vec, result: PETSc.Vec) -> None:
        """Apply M, at the operator's last residual."""
        self.operator.mixed_derivative(self.state.shift, direction, result)

    @property
    def safeguard(self) -> Safeguard:
        """How Newton's steps from afar are cut short."""
        largest_steps = partial(_largest_steps, self.physics, self.packing)
        limiters = (terms.step_limiter(self.packing) for terms in self.boundary.terms)
        # A temperature alone moves no fluid. A user's own physics may.
        resting = ~np.isin(self.packing.names, self.added_fields) if list(self.added) == [self.energy] else None
        projection = self.rheology.projection(self.packing)
        longest = self.surface.longest_step if self.surface else None
        return Safeguard(largest_steps, projection, next(filter(None, limiters), None), resting, longest)

    @property
    def may_be_unsteady(self) -> bool:
        """Whether it has a memory or inertia. Without both, a flow follows its data at once."""
        return any(physics.has_memory for physics in self.physics)

    # Its data and parameters.

    def update(self) -> None:
        """Evaluate all data, at the problem's time. A mesh with a free surface is moved to the solution."""
        if self.surface:
            self.surface.follow_solution(self)
        self.update_data()

    def update_data(self) -> None:
        self.forcing.update()
        self.update_boundary_data()

    def update_boundary_data(self) -> None:
        load_factor = float(self.load_factor)
        shift_factors = self.energy.update_boundary(load_factor) if self.energy else None
        self.boundary.update(load_factor, self.rheology, shift_factors)
        for physics in self.physics:
            physics.update(self)
        self.boundary.data.is_running = True

    def renew_global_unknowns(self) -> float:
        """Take those that are data of the form, all pressures, from the solution. Return their largest change."""
        *_, facets = self.solution.dat.data_ro
        return max((unknowns.renew(facets.ravel()) or 0.0 for unknowns in self._boundary_unknowns), default=0.0)

    @property
    def point(self) -> Point:
        return Point(self.law.fluid, self.problem.parameter_values, float(self.load_factor))

    def use(self, point: Point) -> None:
        """Take these parameters. Nothing is compiled again."""
        self.law.assign(point.fluid)
        self.load_factor.assign(point.load_factor)
        for name, value in point.data.items():
            self.problem.parameters[name].assign(value)

    @contextmanager
    def at(self, point: Point) -> Iterator[None]:
        """Take these parameters inside, and the present ones again afterwards."""
        before = self.point
        try:
            self.use(point)
            yield
        finally:
            self.use(before)

    @contextmanager
    def time_derivative_removed_after(self) -> Iterator[None]:
        try:
            yield
        finally:
            self.state.shift.assign(0.0)
            self._added_are_transient.assign(1.0)

    def set_euler_step(self, tau: float, *, of_fluid_alone: bool = False) -> None:
        """Give the equations the time derivative of backward Euler, from the solution as it stands.

        With ``of_fluid_alone`` the added fields keep their steady equations. Their own times can be far longer.
        """
        self._added_are_transient.assign(float(not of_fluid_alone))
        level = self.level(self.values())
        self.state.set_time_derivative(tau, 0, level, level)

    def level(self, values: Values) -> Values:
        """Return what the time derivative takes of these nodal values."""
        return {name: own for physics in self.physics for name, own in physics.conserved(self, values).items()}

    # Its solution.

    def values(self) -> Values:
        """Return the nodal values of the solution on the cells."""
        return self.packing.values(self.solution)

    def start_from_state(self) -> None:
        if self.surface:
            self.surface.spines.move(self.surface.shape)
        self.packing.take(self.solution, self.state)
        if self.surface:
            self.surface.start_from_state(self)

    def start_from_rest(self) -> None:
        self.packing.fill(self.solution, self.rest())

    def check_data(self) -> None:
        """Refuse data that shows the problem to be ill-posed."""
        self._check(is_solved=False)

    def check_solution(self) -> None:
        """Refuse a converged solution that shows the problem to be ill-posed."""
        self._check(is_solved=True)
        unchecked = [field.name for physics in self.added if not physics.checks_its_level for field in physics.fields]
        if unchecked and not float(self.state.shift):
            check_levels_are_fixed(self, unchecked)
        if self.mean_velocity:
            points = self.mean_velocity.points
            u = self.geometry.cells.piola(self.packing.sample(self.solution, "u", points), points)
            self.mean_velocity.check(u, self.scale_of("u"))

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.of_function(self.solution, self.scales)

    def fit_scales(self) -> None:
        with self.solution.dat.vec_ro as x:
            self.scaling.fit(x.array_r)

    def scale_of(self, name: str) -> float:
        """Return the scale of a field at the last ``fit_scales``."""
        return float(self.scaling.by_component[self.packing.names.index(name)])

    def shear_rates(self, degree: int) -> np.ndarray:
        """Return those of the state at the points of a cell rule of this ``degree``: an array (cell, point, 1)."""
        if degree not in self._shear_rate_samplers:
            geometry = self.geometry
            D = sym(geometry.grad(geometry.velocity(self.state["u"])))
            points, _ = cell_rule(degree)
            cells = np.arange(len(geometry.cells))
            self._shear_rate_samplers[degree] = Sampler(as_vector([sqrt(2 * inner(D, D))]), geometry, cells, points)
        return self._shear_rate_samplers[degree]()

    # What any discretisation has.

    @property
    def penalty_values(self) -> dict[str, float | str]:
        return self.penalties.values

    def continue_from(self, stored: Mapping[str, object]) -> None:
        if self.penalties.continue_from(stored):
            tell(self.geometry.comm, "The stored run has one penalty for the whole mesh, and goes on with that.")

    def missed_velocity(self) -> Miss | None:
        sizes = {name: largest(self.geometry.comm, np.abs(own.dat.data_ro)) for name, own in self.state.items()}
        # A flow that is slower than this is the round-off of the stresses.
        floor = SLOWEST * self.scales.of_fields(sizes | {"u": 0})["u"]
        return self._dirichlet_check.find_miss(floor)

    def speed_scale(self) -> float:
        self.fit_scales()
        return self.scale_of("u")

    def totals(self) -> dict[str, float]:
        return {name: total for physics in self.physics for name, total in physics.totals(self).items()}

    def own_leaves(self) -> list[Expr]:
        of_added = terminals(*(datum.value for datum in self.added_data))
        return of_added + (leaves_of_form(self.form) if self.variant else [])

    def _tractions(self) -> Tractions:
        fields = self.momentum.facet_fields(self.pressure_shift, self.problem.tags if self.variant else None)
        if self.energy:
            fields = fields._replace(thermal=self.energy.facet_fields(self))
        return Tractions(self.problem.tags, self.settings.degree, fields, self.law, self.one_copy.select)

    def _mean_velocity(self) -> MeanVelocity | None:
        markers = self.boundary.markers
        viscosity = self.law.typical_viscosity
        return mean_velocity_constraint(self.problem, self.settings, markers, self.state["u"], self.one_cell, viscosity)

    def _check(self, *, is_solved: bool) -> None:
        for terms in self.boundary.terms:
            terms.check(self, is_solved=is_solved)
        for physics in self.physics:
            physics.check(self, is_solved=is_solved)

    @cached_property
    def _boundary_unknowns(self) -> list[GlobalUnknowns]:
        # The shape comes first, since it moves the mesh under the others.
        shape: list[GlobalUnknowns] = [self.surface.shape_unknowns(self)] if self.surface else []
        return shape + [unknowns for terms in self.boundary.terms for unknowns in terms.global_unknowns(self)]


def _largest_steps(physics: Sequence[Physics], packing: Packing) -> np.ndarray:
    """Return the limit of each component. Only those of degree k in the cells have one."""
    limits = {name: limit for own in physics for name, limit in own.largest_steps().items()}
    steps = np.full(len(packing.names), np.inf)
    steps[: packing.cell.width] = [limits.get(name, np.inf) for name in packing.cell.names]
    return steps
