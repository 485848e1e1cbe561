"""A fluid on a mesh, with its initial data, forcing and boundary conditions."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from peterlin.base.errors import InputError, check_choice, check_real, check_switch
from peterlin.base.runtime import warn
from peterlin.mesh.checks import checked_geometry
from peterlin.mesh.seams import check_seams
from peterlin.mesh.spines import Spines
from peterlin.mesh.tags import Tags
from peterlin.model.boundaries import Condition, Marker, attach, check_axis_is_free, marked
from peterlin.model.expressions import MATRIX, Data, expression, is_uniform, vector
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.laws import law_type
from peterlin.model.fluids.peterlin import Peterlin
from peterlin.model.fluids.tensors import embedded
from peterlin.model.free_surfaces import free_ends, free_surfaces
from peterlin.model.heat.heat import HISTORY_COLUMNS, Heat, HeatModel
from peterlin.model.manufactured import implied_data
from peterlin.model.originals import Original
from peterlin.model.parameters import leaves_of, named_constants


@dataclass(frozen=True)
class Exact:
    """An exact solution. The initial data, the forcing, the boundary data and the errors follow from it.

    A boundary without a condition gets its velocity, and the C that enters. All get its diffusive flux of C.

    Args:
        u: The velocity, a vector in UFL with div u = 0, in length/time.
        p: The pressure, a scalar in UFL, in the unit of a stress.
        C: The conformation, a dimensionless 2 x 2 matrix in UFL. A polymer's may be 3 x 3, and else has C33 = 1.
            By default none, as in a viscous fluid.
        T: With ``heat``, the temperature, a scalar in UFL. A boundary without a thermal condition gets it. By default
            none.
    """

    u: Expr
    p: Expr
    C: Expr | None = None
    T: Expr | None = None


def _chosen_fluid(fluid: Fluid | None, nu: float | None, eps: float | None) -> Fluid:
    if fluid is None and nu is not None and eps is not None:
        return Peterlin(nu=nu, eps=eps)
    if fluid is None or nu is not None or eps is not None:
        raise InputError("give either fluid=, or nu= and eps=, which are short for fluid=Peterlin(nu=, eps=)")
    if not isinstance(fluid, Fluid):
        raise InputError(f"fluid must be one such as OldroydB(...), or an instance of a Polymer, not {fluid!r}")
    return fluid.replace()


class Problem:
    """A fluid on a mesh, with its initial data, its forcing and its boundary conditions, in any consistent units.

    Data may be UFL expressions, Firedrake functions, numbers or nested lists.

    Args:
        mesh: A 2D Firedrake mesh of triangles, straight or curved, periodic or not, such as ``read_mesh`` gives.
        fluid: One such as ``OldroydB``, ``PowerLaw`` or the paper's ``Peterlin``. By default nu and eps give it.
        nu: With eps, short for ``fluid=Peterlin(nu=nu, eps=eps)``. Dimensionless, and by default not given.
        eps: The diffusion of that fluid. Dimensionless, and by default not given.
        u0: The initial velocity, in length/time. It may live on another mesh. By default 0.
        C0: The initial conformation, dimensionless. It may live on another mesh, and be a list with one for each
            mode. By default that at rest.
        f: The body force, in force/volume. By default 0.
        F: The source of conformation, in 1/time, the same for each mode. By default 0.
        boundaries: A condition, such as ``Velocity``, for each tag or name. By default every boundary is a wall.
        exact: An ``Exact`` solution, which supplies u0, C0, f, F and the boundary data, and enables ``errors()``. By
            default none.
        time: The Constant through which the data depends on time. The solver sets it. By default there is none.
        parameters: Names for scalar Constants of the data, which ``Steady.solve`` can then sweep. By default none.
        axis: "x" or "y" makes the mesh half a section through a body of revolution about that axis, which needs no
            condition. By default the flow is plane.
        swirl: Whether the fluid also moves around the axis. That is then the third component of u. By default False.
        duct: Whether the mesh is the cross-section of a straight duct, with developed flow. Then u and f have a third
            component along it, and that of f is minus the pressure gradient. By default False.
        heat: A ``Heat``, which gives the flow a temperature. By default the flow is isothermal.
        T0: The initial temperature, in kelvin. It may live on another mesh. By default the mean of those that are
            prescribed on inlets and moving walls, or else on any boundary, or else of the ambient ones.
    """

    def __init__(
        self,
        mesh: fd.MeshGeometry,
        *,
        fluid: Fluid | None = None,
        nu: float | None = None,
        eps: float | None = None,
        u0: Data | None = None,
        C0: Data | None = None,
        f: Data | None = None,
        F: Data | None = None,
        boundaries: Mapping[Any, Condition] | None = None,
        exact: Exact | None = None,
        time: fd.Constant | None = None,
        parameters: Mapping[str, fd.Constant] | None = None,
        axis: str | None = None,
        swirl: bool = False,
        duct: bool = False,
        heat: Heat | None = None,
        T0: Data | None = None,
    ) -> None:
        check_choice("axis", axis, ("x", "y", None))
        if check_switch("swirl", swirl) and axis is None:
            raise InputError('swirl is a motion around an axis: give axis="x" or axis="y" too')
        if check_switch("duct", duct) and axis is not None:
            raise InputError("a duct is straight, and has no axis: give duct=True or axis=, not both")
        self.fluid = _chosen_fluid(fluid, nu, eps)
        if axis is not None or duct:
            self.fluid = self.fluid.in_space()
        self.given_fluid = None if fluid is None else Original(fluid, lambda: fluid.attributes)
        self.mesh = mesh
        self.geometry = geometry = checked_geometry(mesh, axis, swirl=bool(swirl), duct=bool(duct))
        self.tags = Tags(geometry)
        if self.tags.has_lost_its_curves:
            warn(
                mesh.comm,
                "this mesh was refined from a curved one, and has polygons for its curves. Refine it in Gmsh.",
            )
        if time is not None and not (isinstance(time, fd.Constant) and time.ufl_shape == ()):
            raise InputError(f"time must be a scalar firedrake.Constant, not {time!r}")
        self.time = fd.Constant(0.0) if time is None else time

        if (heat is None) != (getattr(exact, "T", None) is None) and exact is not None:
            raise InputError("an exact solution has a T if the problem has heat=, and only then")
        if heat is None and T0 is not None:
            raise InputError("T0 is an initial temperature, and the problem has no heat=")
        self.heat = heat
        self.thermal = None if heat is None else HeatModel(heat, self.tags)

        self.exact = None
        law = law_type(self.fluid)
        has_C = "C0" in law.data_names
        if not has_C:
            _check_has_no_C(self.fluid, C0, F, exact, boundaries)
        rest = law.rest_conformation(self.fluid)
        matrices: list[tuple[int, ...]] = sorted({MATRIX, rest.shape})
        count = len(self.fluid.modes)
        by_mode = [*matrices, *((count, *shape) for shape in matrices if count > 1)]
        at_rest = np.zeros(geometry.components)
        implied = {"u0": at_rest, "C0": rest, "f": at_rest, "F": np.zeros(MATRIX)}
        if exact is not None:
            if count > 1:
                raise InputError("an exact solution has one C, and so is for a fluid with one mode")
            self.exact = Exact(
                vector("exact.u", exact.u, geometry),
                expression("exact.p", exact.p, [()], mesh),
                expression("exact.C", exact.C, matrices, mesh) if has_C else None,
                expression("exact.T", exact.T, [()], mesh) if heat else None,
            )
            implied |= implied_data(self)
            T0 = self.exact.T if T0 is None else T0
            if self.thermal and self.thermal.given.source is None:
                self.thermal.source = implied["source"]
        self.u0 = vector("u0", implied["u0"] if u0 is None else u0, geometry, movable=True)
        self.C0 = expression("C0", implied["C0"] if C0 is None else C0, by_mode, mesh, movable=True)
        self.f = vector("f", implied["f"] if f is None else f, geometry)
        self.F = expression("F", implied["F"] if F is None else F, matrices, mesh)
        self.boundaries = attach({} if boundaries is None else boundaries, self.tags, by_mode)
        # In a flow's own copy, an exact solution may add to the conditions that were given, and give C a flux.
        self.given_boundaries = self.boundaries
        self.has_flux_of_C = False
        if exact is None:
            check_axis_is_free(self.boundaries, self.tags)
        check_seams(self.tags, list(self.boundaries))
        if exact is not None and marked(self.boundaries, Marker.FREE_SURFACE):
            raise InputError("an exact solution is given on a domain that stays as it is, and so has no FreeSurface")
        if duct and marked(self.boundaries, Marker.FREE_SURFACE):
            raise InputError("a FreeSurface is not offered in a duct. A flat one that bears no shear is a Symmetry().")
        if duct and marked(self.boundaries, Marker.DEVELOPED):
            raise InputError(
                "a FlowRate enters through a side of the mesh, and a duct's flow is along it: give f=[0, 0, G], where "
                "G is minus the pressure gradient. docs/three-dimensions.md shows how to find G for a flow rate."
            )
        self.surfaces = free_surfaces(self.boundaries, self.tags)
        self.free_ends = free_ends(self.surfaces, self.boundaries, self.tags)
        # With a free surface, a flow's own copy has a mesh that moves on ``spines``, and knows the ``drawn`` problem.
        self.spines: Spines | None = None
        self.drawn: Problem | None = None
        self.is_timed = time is not None
        taken = [*self.thermal.constants, *HISTORY_COLUMNS] if self.thermal else []
        taken += ["flow_rate"] if duct else []
        named = {} if parameters is None else parameters
        self.parameters = named_constants(named, self.fluid, self.time, self.data, taken)
        # Settings that stand in for those a Simulation is not given. The paper's examples keep theirs here.
        self.defaults: dict[str, float] = {}
        # Equations beyond those of the flow. Each makes a ``Physics`` from a problem and the settings.
        self.physics: list[Callable[..., Any]] = []
        # The initial values of their fields and of T, by name, where the user or an earlier solution gives them.
        self.initial_fields = {} if T0 is None else {"T": expression("T0", T0, [()], mesh, movable=True)}

    @property
    def nu(self) -> float:
        return self.fluid.coefficients[1]

    @nu.setter
    def nu(self, value: float) -> None:
        self.fluid = self.fluid.replace(nu=value)

    @property
    def eps(self) -> float:
        return self.fluid.coefficients[2]

    @eps.setter
    def eps(self, value: float) -> None:
        self.fluid = self.fluid.replace(eps=value)

    @property
    def axis(self) -> str | None:
        return self.geometry.axis

    @property
    def swirl(self) -> bool:
        return self.geometry.swirl

    @property
    def duct(self) -> bool:
        return self.geometry.is_duct

    @property
    def parameter_values(self) -> dict[str, float]:
        """What the named Constants are now."""
        return {name: check_real(name, float(constant)) for name, constant in self.parameters.items()}

    @property
    def as_drawn(self) -> "Problem":
        """The problem on the user's mesh."""
        return self.drawn or self

    @property
    def slip_walls(self) -> list[int]:
        return marked(self.boundaries, Marker.SLIP)

    @property
    def power_slip_walls(self) -> list[int]:
        return marked(self.boundaries, Marker.FRICTION)

    @property
    def pressure_is_free(self) -> bool:
        """Whether the pressure is determined only up to a constant."""
        return not marked(self.boundaries, Marker.OPENING | Marker.FREE_SURFACE)

    @property
    def has_moving_conditions(self) -> bool:
        """Whether the data of any condition changes as the mesh moves. The flux of a Velocity does, however uniform."""
        return any(
            Marker.GIVEN_VELOCITY in condition.markers or not all(map(is_uniform, condition.data.values()))
            for tag, condition in self.boundaries.items()
            if self.spines and self.tags.any(self.tags.of_cells(self.tags.facets([tag])) & self.spines.moving_facets())
        )

    @property
    def data(self) -> dict[str, Expr]:
        """The forcing and the boundary data, by the names that messages give them."""
        data = {"f": self.f, "F": self.F}
        for tag, condition in self.boundaries.items():
            for name, value in condition.data.items():
                data[f"{name} on boundary {self.tags.describe(tag)}"] = value
        return data | (self.thermal.data if self.thermal else {})

    def leaves(self) -> list[Expr]:
        """All that the equations depend on through the data, and through Constants in the fluid's laws."""
        return leaves_of(self.data, self.fluid)

    def state(self) -> dict[str, object]:
        """Return what tells whether it has been changed."""
        parts = self.data | {"the mesh": self.mesh, "time": self.time, "heat": self.heat} | self.parameters
        kinds = {tag: type(condition) for tag, condition in self.boundaries.items()}
        fluid = {"the fluid": type(self.fluid), **self.fluid.attributes}
        others = {"the boundaries": kinds, "the physics": list(self.physics)}
        return {name: id(part) for name, part in parts.items()} | others | fluid

    def private_copy(self) -> "Problem":
        """Return one that later changes of this one leave alone. It shares the mesh and the user's Constants."""
        private = copy.copy(self)
        private.fluid = self.fluid.replace()
        private.boundaries = private.given_boundaries = dict(self.boundaries)
        private.physics = list(self.physics)
        private.parameters = dict(self.parameters)
        if self.geometry.has_moved():
            private.geometry = checked_geometry(self.mesh, self.axis, swirl=self.swirl, duct=self.duct)
            private.tags = Tags(private.geometry)
            private.surfaces = free_surfaces(private.boundaries, private.tags)
            private.free_ends = free_ends(private.surfaces, private.boundaries, private.tags)
        if self.thermal:
            private.thermal = self.thermal.with_own_constants(private.tags)
            private.parameters |= private.thermal.constants
        return private

    def tags_with(self, *kinds: type) -> list[int]:
        """Return the tags of some boundaries.

        Args:
            kinds: The classes of their conditions.
        """
        return [tag for tag, condition in self.boundaries.items() if isinstance(condition, kinds)]

    def completed(self, C: Expr) -> Expr:
        """Give a polymer's 2 x 2 tensor C33 = 1, if the problem has an exact solution.

        Args:
            C: A conformation in UFL.
        """
        return embedded(C, 1) if self.exact and self.fluid.is_polymer and C.ufl_shape == MATRIX else C


def _check_has_no_C(fluid: Fluid, C0: object, F: object, exact: Exact | None, boundaries: object) -> None:
    given = {"C0": C0, "F": F, "exact.C": getattr(exact, "C", None)}
    if isinstance(boundaries, Mapping):
        given |= {f"C on boundary {name!r}": getattr(condition, "C", None) for name, condition in boundaries.items()}
    if names := [name for name, value in given.items() if value is not None]:
        raise InputError(f"{type(fluid).__name__} has no conformation, so leave out {', '.join(names)}")
