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
from peterlin.mesh.sampling import cell_rule, degree_of, fit, reference_mass, sample
from peterlin.model.expressions import Watch
from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.tensors import components, given_components, of_mode, symmetric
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
    """Keeps ``function``, in a discontinuous space on the cells, the projection of the vector ``expression``."""

    def __init__(self, expression: Expr, space: Space, geometry: Geometry) -> None:
        self.function = fd.Function(space)
        self._expression = expression
        self._watch = Watch(expression)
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
                self.function.dat.data_wo[self._nodes] = self._inverse_mass @ (
                    moments * ~(abs(moments) < SMALLEST_DATA)
                )
            self._evaluated_for = values
        return self.function


def set_initial_velocity(w: fd.Function, problem: Problem) -> None:
    geometry = problem.geometry
    uniform = uniform_values(problem.u0)
    if uniform is None or uniform.any():
        w.assign(Projection(geometry.polynomials_for(problem.u0), w.function_space(), geometry).update())


def set_initial_conformation(c: fd.Function, problem: Problem, law: ElasticLaw) -> None:
    """Where C has a range to keep to, it is checked and encoded at points first, since projecting may overshoot."""
    given = [
        given_components(problem.completed(of_mode(problem.C0, n)), law.active_components)
        for n in range(law.mode_count)
    ]
    degree = degree_of(c)
    if not law.has_range:
        c.assign(Projection(given[0], c.function_space(), problem.geometry).update())
        return
    uniform = [values for C0 in given if (values := uniform_values(C0)) is not None]
    if len(uniform) == law.mode_count:
        by_mode = [mode.encode("C0", C0[None], c.comm) for mode, C0 in zip(law.modes, uniform, strict=True)]
        c.dat.data_wo[:] = np.hstack(by_mode)
        return
    at_points = fd.Function(fd.VectorFunctionSpace(problem.mesh, "DG", degree + 2, dim=len(given[0])))
    encoded = fd.Function(fd.VectorFunctionSpace(problem.mesh, "DG", degree + 2, dim=law.width))
    for (mode, columns), C0 in zip(law.split(encoded.dat.data), given, strict=True):
        columns[:] = mode.encode("C0", at_points.interpolate(C0).dat.data_ro, c.comm)
    rule = cell_rule(2 * degree + 2)
    fit(c, rule, sample(encoded, rule[0]))


class Forcing:
    """``f`` and ``F`` in discontinuous polynomials. If those hold the test functions, the scheme is unchanged.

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
        self._lacks_C33 = isinstance(law, ElasticLaw) and law.layout == PLANE and problem.exact is None

    @property
    def greatest_force(self) -> float:
        both = self._projection.function
        return largest(both.comm, np.abs(self._components.of(both.dat.data_ro, "f")))

    def update(self) -> None:
        both = self._projection.update()
        if not everywhere(both.comm, np.isfinite(both.dat.data_ro).all()):
            raise RunError("the forcing, f or F, is not finite")
        F33 = PLANE.others(self._components.of(both.dat.data_ro, "F"))
        if self._lacks_C33 and not everywhere(both.comm, not F33.any()):
            raise InputError("F must have F33 = 0: in this model C33 never leaves 1")
