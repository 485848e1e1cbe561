"""L² projections of the problem's data. The HDG forms see only these, so all problems share their kernels."""

import firedrake as fd
import numpy as np
import ufl
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl import as_vector, inner
from ufl.core.expr import Expr

from peterlin.assembly.assembled import Assembled
from peterlin.base.components import PLANE, WITH_C33, Components, larger
from peterlin.base.errors import SMALLEST_DATA, InputError, RunError
from peterlin.base.runtime import everywhere, largest
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.sampling import degree_of, reference_mass, sample, set_cell_values
from peterlin.model.expressions import ChangeDetector, is_uniform
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.tensors import components, symmetric
from peterlin.model.problem import Problem


def data_degree(degree: int) -> int:
    """Return the degree of the rule for data. It is high, so that a gradient in f does not leak into the velocity."""
    return 2 * degree + 6


def uniform_values(vector: Expr) -> np.ndarray | None:
    """Return the components, if they are plain Constants and so need no kernel."""
    plain = ufl.classes.ConstantValue | ufl.classes.MultiIndex | ufl.classes.Indexed | ufl.classes.ListTensor
    if all(isinstance(node, plain) for node in ufl.corealg.traversal.unique_pre_traversal(vector)):
        return np.array([component.evaluate((), {}, (), ufl.utils.stacks.StackDict()) for component in vector], float)
    return None


class Projection:
    """The L² projection ``function`` of a vector ``expression``, in a discontinuous space on the cells."""

    def __init__(self, expression: Expr, space: Space, geometry: Geometry) -> None:
        self.function = fd.Function(space)
        self._expression = expression
        self._watch = ChangeDetector(expression, geometry=None if is_uniform(expression) else geometry)
        self._moments = None
        if uniform_values(expression) is None:
            # Divided by the area, the mass matrix of every straight cell is the same.
            dx = geometry.flat_dx(data_degree(space.ufl_element().degree()))
            self._moments = Assembled(inner(expression, fd.TestFunction(space)) / geometry.cell_size * dx)
        self._inverse_mass = np.linalg.inv(reference_mass(space))
        self._evaluated_for: object = None
        self._nodes = space.cell_node_map().values

    def update(self) -> fd.Function:
        if (values := self._watch.values()) != self._evaluated_for:
            if self._moments is None:
                self.function.dat.data_wo[:] = uniform_values(self._expression)
            else:
                moments = self._moments.update().dat.data_ro[self._nodes]
                moments = moments.reshape(*self._nodes.shape, self.function.dat.cdim)
                projected = self._inverse_mass @ np.where(abs(moments) < SMALLEST_DATA, 0, moments)
                set_cell_values(self.function, projected)
            self._evaluated_for = values
        return self.function


def project_into(function: fd.Function, value: Expr, geometry: Geometry) -> None:
    """Make a discontinuous ``function`` the projection of a scalar or a vector ``value``."""
    vector = value if value.ufl_shape else as_vector([value])
    space = fd.VectorFunctionSpace(geometry.mesh, "DG", degree_of(function), dim=len(vector))
    function.dat.data_wo[:] = Projection(vector, space, geometry).update().dat.data_ro


class Forcing:
    """The source terms ``f`` and ``F``, projected onto the space of the test functions. That changes no equation.

    They are projected together, because those of an exact solution share most of their costly subexpressions.
    """

    def __init__(self, problem: Problem, degree: int, law: ConstitutiveLaw) -> None:
        layout = larger(WITH_C33, law.active_components) if law.fluid.is_polymer else PLANE
        self._components = Components(f=len(problem.f), F=layout.size)
        data = as_vector(self._components.pack_entries(f=problem.f, F=components(problem.F, layout)))
        space = fd.VectorFunctionSpace(problem.mesh, "DG", degree, dim=len(data))
        self._projection = Projection(data, space, problem.geometry)
        both = self._projection.function
        self.f = problem.geometry.vector(as_vector(self._components.entries(both, "f")))
        self.F = symmetric(as_vector(self._components.entries(both, "F")), layout)
        self._lacks_C33 = law.fixes_C33 and problem.exact is None

    @property
    def greatest_force(self) -> float:
        both = self._projection.function
        return largest(both.comm, np.abs(self._components.of(both.dat.data_ro, "f")))

    def forces(self, points: np.ndarray) -> np.ndarray:
        """Return f at reference ``points``, as an array (cell, point, component)."""
        return self._components.of(sample(self._projection.function, points), "f")

    def update(self) -> None:
        both = self._projection.update()
        if not everywhere(both.comm, np.isfinite(both.dat.data_ro).all()):
            raise RunError("the forcing, f or F, is not finite")
        F33 = PLANE.others(self._components.of(both.dat.data_ro, "F"))
        if self._lacks_C33 and not everywhere(both.comm, not F33.any()):
            raise InputError("F must have F33 = 0: in this model C33 never leaves 1")
