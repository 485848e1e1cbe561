"""Functionals of a system's solution, with their gradients."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from firedrake.petsc import PETSc
from ufl import Form, as_vector

from peterlin.assembly.layout import Layout
from peterlin.assembly.sampler import Sampler
from peterlin.base.errors import InputError
from peterlin.discretisation.system import System
from peterlin.discretisation.tractions import Readings
from peterlin.mesh.geometry import cached_until_moved
from peterlin.mesh.sampling import basis, cell_rule, facet_rule


class Functional(ABC):
    """A number that depends on the system's solution as it stands. A free pressure is given the mean 0 for it."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._quadrature = system.quadrature

    def value(self) -> float:
        return float(self._system.geometry.comm.allreduce(self.by_cell().sum()))

    def by_cell(self) -> np.ndarray:
        """Return what each of this rank's cells adds."""
        system = self._system
        if system.problem.pressure_is_free:
            (mean,) = self._quadrature.mean(system.packing.sample(system.solution, "p", self._quadrature.points))
            system.pressure_shift.assign(mean)
        return self._parts()

    def gradient(self, layout: Layout) -> PETSc.Vec:
        system = self._system
        self.by_cell()
        rows = np.zeros((len(layout.cells), layout.width))
        self._add_slopes(rows, layout)
        if system.problem.pressure_is_free:
            is_pressure = np.equal(system.packing.names, "p")[layout.local_components]
            by_level = layout.comm.allreduce(rows[:, is_pressure].sum())
            of_mean = self._quadrature.weights @ basis(system.state["p"].function_space(), self._quadrature.points)
            rows[:, np.flatnonzero(is_pressure[: layout.cell_width])] -= by_level * of_mean / system.geometry.size
        gradient = layout.vector()
        layout.assemble(rows[layout.cells], gradient)
        if system.surface and (by_shape := self._by_shape()) is not None:
            gradient.array[:] += by_shape @ system.surface.shape_unknowns(system).rows(gradient.local_size)
        return gradient

    def _by_shape(self) -> np.ndarray | None:
        """Return the derivative by the shape of the free surfaces, through the motion of the mesh."""
        assert self._system.surface
        return self._system.surface.shape_unknowns(self._system).gradient(self.value)

    @abstractmethod
    def _parts(self) -> np.ndarray: ...

    @abstractmethod
    def _add_slopes(self, rows: np.ndarray, layout: Layout) -> None:
        """``rows`` is an array (cell, unknown), in the mesh's order of the cells."""


class Reading(Functional):
    """The sum of the readings of some tags, each times its factor."""

    def __init__(self, system: System, factors: Mapping[int, Readings]) -> None:
        super().__init__(system)
        self._factors = factors

    def _parts(self) -> np.ndarray:
        tractions = self._system.tractions
        parts = np.zeros(len(self._system.geometry.cells))
        parts[tractions.cells] = tractions.by_cell(self._factors)
        return parts

    def _add_slopes(self, rows: np.ndarray, layout: Layout) -> None:
        tractions = self._system.tractions
        for places, slopes in zip(
            layout.places, tractions.slopes(self._factors, self._system.one_copy.solution), strict=True
        ):
            rows[np.ix_(tractions.cells, places)] += slopes


class Quotient(Functional):
    """One sum of readings over another, such as a mean that is weighted by the flow."""

    def __init__(self, system: System, factors: Mapping[int, Readings], divisors: Mapping[int, Readings]) -> None:
        super().__init__(system)
        self._numerator = Reading(system, factors)
        self._denominator = Reading(system, divisors)

    def _parts(self) -> np.ndarray:
        return self._numerator.by_cell() / self._denominator.value()

    def _add_slopes(self, rows: np.ndarray, layout: Layout) -> None:
        above, below = np.zeros_like(rows), np.zeros_like(rows)
        self._numerator._add_slopes(above, layout)  # noqa: SLF001
        self._denominator._add_slopes(below, layout)  # noqa: SLF001
        rows += (above - self.value() * below) / self._denominator.value()


class Integral(Functional):
    """A UFL ``form`` of the system's solution. Its measures are those of the plane, also with an axis."""

    def __init__(self, system: System, form: Form) -> None:
        super().__init__(system)
        self._geometry = system.geometry
        self._samplers = []
        self._rules = []
        for integral in form.integrals():
            degree = integral.metadata().get(
                "quadrature_degree", system.geometry.cell_degree(system.settings.degree) + 2
            )
            self._rules.append((integral.integral_type(), integral.subdomain_id(), degree))
            cells, points, _ = self._rule(*self._rules[-1])
            self._samplers.append(Sampler(as_vector([integral.integrand()]), system.geometry, cells, points))

    @property
    @cached_until_moved
    def _integrals(self) -> list[tuple[np.ndarray, Sampler, np.ndarray]]:
        """The cells, the integrand and the weights of each."""
        rules = (self._rule(*rule) for rule in self._rules)
        return [
            (cells, sampler, weights.reshape(len(cells), len(points), 1))
            for sampler, (cells, points, weights) in zip(self._samplers, rules, strict=True)
        ]

    def _rule(self, kind: str, where: int | str | tuple[int, ...], degree: int) -> tuple[np.ndarray, ...]:
        """Return the cells, the reference points, and the weight of each point in each of those cells."""
        tags = self._system.problem.tags
        cells = tags.geometry.cells
        if kind == "cell" and where == "everywhere":
            points, means = cell_rule(degree)
            return (
                np.arange(len(cells)),
                points,
                np.outer(cells.sizes, means) * cells.map_at(points).determinant,
            )
        if kind != "exterior_facet":
            raise InputError("a goal is made of integrals over dx, ds and ds(tag). It can have no dS, and no dx(tag).")
        facets = tags.exterior
        if where != "everywhere":
            facets = facets & tags.facets(tag for given in np.ravel(where) for tag in tags.resolve(given))
        chosen = tags.of_cells(facets)
        touching = np.flatnonzero(chosen.any(axis=1))
        points, means = facet_rule(degree)
        lengths = cells[touching].frames(points).lengths * means.reshape(chosen.shape[1], -1)
        return touching, points, lengths * chosen[touching, :, None]

    def _parts(self) -> np.ndarray:
        parts = np.zeros(len(self._system.geometry.cells))
        for cells, sampler, weights in self._integrals:
            parts[cells] += (weights * sampler()).sum(axis=(1, 2))
        return parts

    def _add_slopes(self, rows: np.ndarray, layout: Layout) -> None:
        for cells, sampler, weights in self._integrals:
            rows[cells] += sampler.gradient(weights, self._system.solution)
