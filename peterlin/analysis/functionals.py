"""Numbers that depend on a scheme's solution, with their derivatives by its unknowns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from firedrake.petsc import PETSc
from ufl import Form, as_vector

from peterlin.assembly.layout import Layout
from peterlin.assembly.sampler import Sampler
from peterlin.base.errors import InputError
from peterlin.discretisation.system import HDG
from peterlin.discretisation.tractions import Readings
from peterlin.mesh.geometry import Quadrature
from peterlin.mesh.sampling import basis, cell_rule, facet_rule, sample


class Functional(ABC):
    """It is always that of the scheme's ``solution`` as it stands. A free pressure is given the mean 0 for it."""

    def __init__(self, scheme: HDG) -> None:
        self._scheme = scheme

    def value(self) -> float:
        return float(self._scheme.geometry.comm.allreduce(self.by_cell().sum()))

    def by_cell(self) -> np.ndarray:
        """Return what each of this rank's cells adds."""
        scheme = self._scheme
        if scheme.problem.pressure_is_free:
            _, lower, _ = scheme.solution.subfunctions
            (mean,) = self._quadrature.mean(scheme.packing.lower.of(sample(lower, self._quadrature.points), "p"))
            scheme.pressure_shift.assign(mean)
        return self._shares()

    def gradient(self, layout: Layout) -> PETSc.Vec:
        scheme = self._scheme
        self.by_cell()
        rows = np.zeros((len(layout.cells), layout.width))
        self._add_slopes(rows, layout)
        if scheme.problem.pressure_is_free:
            is_pressure = np.equal(scheme.packing.names, "p")[layout.local_components]
            by_level = layout.comm.allreduce(rows[:, is_pressure].sum())
            of_mean = self._quadrature.weights @ basis(scheme.state.p.function_space(), self._quadrature.points)
            rows[:, np.flatnonzero(is_pressure[: layout.cell_width])] -= by_level * of_mean / scheme.geometry.size
        gradient = layout.vector()
        layout.assemble(rows[layout.cells], gradient)
        return gradient

    @cached_property
    def _quadrature(self) -> Quadrature:
        return Quadrature(self._scheme.geometry, self._scheme.settings.degree)

    @abstractmethod
    def _shares(self) -> np.ndarray: ...

    @abstractmethod
    def _add_slopes(self, rows: np.ndarray, layout: Layout) -> None:
        """``rows`` is an array (cell, unknown), in the mesh's order of the cells."""


class Reading(Functional):
    """The sum of the readings of some tags, each times its factor."""

    def __init__(self, scheme: HDG, factors: Mapping[int, Readings]) -> None:
        super().__init__(scheme)
        self._factors = factors

    def _shares(self) -> np.ndarray:
        tractions = self._scheme.tractions
        shares = np.zeros(len(self._scheme.geometry.cells))
        shares[tractions.cells] = tractions.shares(self._factors)
        return shares

    def _add_slopes(self, rows: np.ndarray, layout: Layout) -> None:
        tractions = self._scheme.tractions
        for places, slopes in zip(
            layout.places, tractions.slopes(self._factors, self._scheme.mode.solution), strict=True
        ):
            rows[np.ix_(tractions.cells, places)] += slopes


class Integral(Functional):
    """A UFL ``form`` of the scheme's solution. Its measures are those of the plane, also with an axis."""

    def __init__(self, scheme: HDG, form: Form) -> None:
        super().__init__(scheme)
        self._parts = []
        for integral in form.integrals():
            degree = integral.metadata().get(
                "quadrature_degree", scheme.geometry.cell_degree(scheme.settings.degree) + 2
            )
            cells, points, weights = self._rule(integral.integral_type(), integral.subdomain_id(), degree)
            sampler = Sampler(as_vector([integral.integrand()]), scheme.geometry, cells, points)
            self._parts.append((cells, sampler, weights.reshape(len(cells), len(points), 1)))

    def _rule(self, kind: str, where: int | str | tuple[int, ...], degree: int) -> tuple[np.ndarray, ...]:
        """Return the cells, the reference points, and the weight of each point in each of those cells."""
        tags = self._scheme.problem.tags
        cells = tags.geometry.cells
        if kind == "cell" and where == "everywhere":
            points, means = cell_rule(degree)
            return (
                np.arange(len(cells)),
                points,
                np.outer(cells.sizes, means) * np.linalg.det(cells.deformation_gradients(points)),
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

    def _shares(self) -> np.ndarray:
        shares = np.zeros(len(self._scheme.geometry.cells))
        for cells, sampler, weights in self._parts:
            shares[cells] += (weights * sampler()).sum(axis=(1, 2))
        return shares

    def _add_slopes(self, rows: np.ndarray, layout: Layout) -> None:
        for cells, sampler, weights in self._parts:
            rows[cells] += sampler.pulled_back(weights, self._scheme.solution)
