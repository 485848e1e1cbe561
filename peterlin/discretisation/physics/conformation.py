"""The conformation tensor as a field: its initial values and its outputs, which all schemes for it share."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import firedrake as fd
import numpy as np
from ufl import as_vector, inner
from ufl.core.expr import Expr

from peterlin.base.components import TensorComponents, tensor_components
from peterlin.base.invariants import determinant, least_eigenvalue
from peterlin.discretisation.fields import Field, Values
from peterlin.discretisation.physics.conformation_data import ConformationData, set_initial_conformation
from peterlin.discretisation.physics.limits import check_limits
from peterlin.discretisation.physics.rheology import Functions, Rheology
from peterlin.discretisation.sampling import StateSampler
from peterlin.discretisation.settings import Settings
from peterlin.discretisation.state import State
from peterlin.mesh.sampling import degree_of
from peterlin.mesh.snapshot import LogSnapshot, Snapshot
from peterlin.model.fluids.conformation import LogConformation, StandardConformation
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.shear import SteadyShear
from peterlin.model.fluids.tensors import components
from peterlin.model.problem import Problem
from peterlin.pointwise.function import PointFunction

if TYPE_CHECKING:
    from peterlin.discretisation.system import System


class Conformation(Rheology):
    """The field c, which has the components of C or of the log-conformation, with one copy for each mode."""

    law: ElasticLaw

    def __init__(self, problem: Problem, settings: Settings, law: ElasticLaw, *, is_lagged: bool = False) -> None:
        super().__init__(problem, settings)
        self.is_lagged = is_lagged
        self.law = law
        self.conformation_count = law.mode_count
        self.fields = [
            Field("c", settings.degree, law.size, law.mode_count, is_damped=law.logarithmic, is_separable=True)
        ]

    @cached_property
    def boundary_data(self) -> ConformationData:
        return ConformationData(self.problem, self.settings.degree, self.law)

    @property
    def shear(self) -> SteadyShear:
        return self.boundary_data.shear

    def rest(self) -> dict[str, np.ndarray | float]:
        return {"c": self.law.resting}

    def initialise(self, state: State) -> None:
        set_initial_conformation(state["c"], self.problem, self.law)

    def update(self, system: "System") -> None:
        self.boundary_data.update(system.boundary, float(system.load_factor))

    def select_copy(self, number: int) -> None:
        self.law.select(number)
        self.boundary_data.select(number)

    def shear_stress(self, rates: np.ndarray) -> np.ndarray:
        return self.shear.stress(self.law.fluid, rates)

    def stress_size(self, sizes: Mapping[str, float]) -> float:
        return self.law.modulus * (1.0 if self.law.logarithmic else sizes["c"])

    def scales(self, sizes: Mapping[str, float], known: Mapping[str, float], shift: float) -> dict[str, float]:
        return {"c": 1.0} if self.law.logarithmic else super().scales(sizes, known, shift)

    def check_limits(self, fluid: Fluid, rate: float, alpha: float, beta: float) -> None:
        check_limits(fluid, self.problem.geometry, rate, alpha, beta)

    # Output.

    def stress_components(self, values: Values) -> np.ndarray:
        return self.law.stresses(values["c"])

    def whole_stress(self, functions: Functions) -> Expr:
        return self.law.whole_stress(functions["c"])

    def conformations(self, functions: Functions) -> list[Expr]:
        return [mode.form.tensor(c) for mode, c in self.law.of_each_mode(functions["c"])]

    def visible_conformations(self, functions: Functions) -> list[Expr]:
        return [self.law.visible(C) for C in self.conformations(functions)]

    def outputs(self, values: Values) -> Values:
        return self.law.fields(values["c"])

    def frame(self, values: Values) -> Values:
        outputs = self.outputs(values)
        layout = self.law.active_components
        each = self._by_mode(outputs["C"])
        C = layout.pack(np.array(list(each.values())))
        least = {
            "det_C": determinant(C, layout).min(axis=0),
            "least_eigenvalue": least_eigenvalue(C, layout).min(axis=0),
        }
        # The linear steps do not use the stress of their own C, but a lagged one.
        return ({} if self.is_lagged else {"stress": outputs["stress"]}) | each | least

    def columns(self, outputs: Values, *, with_stress: bool) -> Values:
        """With several modes there is always the stress."""
        several = self.law.mode_count > 1
        columns: Values = {}
        for name, C in self._by_mode(outputs["C"]).items():
            columns |= self._tensor_columns(f"{name}_" if several else name, C)
        return columns | (super().columns(outputs, with_stress=True) if with_stress or several else {})

    def tensor_to_draw(self, values: Values, mode: int | None) -> tuple[type[Snapshot], np.ndarray]:
        if mode is None:
            return super().tensor_to_draw(values, mode)
        law, c = self.law.split(values["c"])[mode]
        return LogSnapshot if law.logarithmic else Snapshot, law.active_components.take(law.conserved(c))

    def diagnostics(self, sampler: StateSampler) -> dict[str, float]:
        """Integrals are summed over the modes, and extremes are taken over them."""
        law = self.law
        active = law.active_components
        at_rule = law.split(sampler.at_rule("c"))
        totals = np.sum([sampler.quadrature.integrate(mode.observables(c)) for mode, c in at_rule], axis=0)
        C = np.array([mode.active_conformation(c) for mode, c in law.split(sampler.at_lattice("c"))])
        least, x, y = sampler.least(least_eigenvalue(C, active).min(axis=0))
        own = [
            values.min(initial=np.inf) for values in (determinant(C, active), active.entry(C, 0, 0), -active.trace(C))
        ]
        min_det, min_c11, minus_max_trace = np.min(sampler.geometry.comm.allgather(own), axis=0).tolist()
        return {
            "energy": law.observed.of(totals, "energy").item(),
            "trace_integral": float(active.trace(law.observed.of(totals, "C"))),
            "min_eigenvalue": least,
            "min_eigenvalue_x": x,
            "min_eigenvalue_y": y,
            "min_det": min_det,
            "min_c11": min_c11,
            "max_trace": -minus_max_trace,
        }

    def squared_errors(self, state: State, integrate: Callable[[Expr], float]) -> dict[str, float]:
        """They are in the Frobenius norm of the active components."""
        problem = self.problem
        assert problem.exact is not None
        C = self.law.conformation(state["c"]) - self.law.visible(problem.completed(problem.exact.C))
        gradient = problem.geometry.grad(C)
        c_l2 = integrate(inner(C, C))
        return {"c_l2": c_l2, "c_h1": c_l2 + integrate(inner(gradient, gradient))}

    def encoding(self) -> dict[str, Any]:
        law = self.law
        bounds = [mode.fluid.max_trace for mode in law.modes]
        of_modes = {"max_trace": bounds[0]} if len(bounds) == 1 else {"max_trace": bounds, "modes": len(bounds)}
        return {"dimension": law.dimension, "logarithmic": law.logarithmic} | of_modes

    def recoded(self, stored: fd.Function, encoding: dict[str, Any]) -> fd.Function:
        """Of one mode, the stored c may have a C33 and the present one none, or the reverse."""
        law = self.law
        ((form, _),) = stored_modes(stored, encoding)
        C = PointFunction(lambda c: components(form.tensor(c), law.layout), len(stored))(stored.dat.data_ro)
        mesh = stored.function_space().mesh()
        result = fd.Function(fd.VectorFunctionSpace(mesh, "DG", degree_of(stored), dim=law.size))
        result.dat.data_wo[:] = law.form.encode(C)
        return result

    def embedded(self, other: Rheology, values: np.ndarray) -> np.ndarray:
        """With a bound on the trace, the log-conformation of the same C depends on whether C33 is stored."""
        assert isinstance(other.law, ElasticLaw)
        by_mode = []
        for own, (given, c) in zip(self.law.modes, other.law.split(values), strict=True):
            if given.fixes_C33:
                whole = PointFunction(partial(_components_of, given.form, own.layout), given.size)
                by_mode.append(own.form.encode(whole.interpreted(c)))
            else:
                by_mode.append(own.layout.padded(c))
        return np.hstack(by_mode)

    def _by_mode(self, C: np.ndarray) -> Values:
        """Return the output C by the names that it has in files: C alone, or C_1 and so on."""
        count = self.law.mode_count
        return {"C": C} if count == 1 else {f"C_{number + 1}": C[..., number, :, :] for number in range(count)}


def _components_of(form: StandardConformation, layout: TensorComponents, c: Expr) -> Expr:
    return components(form.tensor(c), layout)


def stored_modes(c: fd.Function, encoding: dict[str, Any]) -> Iterator[tuple[StandardConformation, Expr]]:
    """Yield the representation of each mode of a stored ``c``, with its part of that."""
    count = encoding.get("modes", 1)
    for number in range(count):
        layout = tensor_components(len(c) // count)
        own = as_vector(list(c)[number * layout.size : (number + 1) * layout.size])
        if encoding["logarithmic"]:
            bound = encoding["max_trace"] if count == 1 else encoding["max_trace"][number]
            yield LogConformation(layout, encoding["dimension"], bound), own
        else:
            yield StandardConformation(layout, encoding["dimension"]), own
