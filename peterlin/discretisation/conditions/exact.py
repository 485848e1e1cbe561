"""The boundary data of an exact solution, and a check that it can be a solution at all."""

from collections.abc import Iterable, Sequence

import firedrake as fd
import numpy as np
from ufl import as_vector, dot, inner, jump
from ufl.core.expr import Expr

from peterlin.assembly.assembled import Assembled
from peterlin.base.errors import InputError
from peterlin.base.runtime import largest, warn
from peterlin.discretisation.conditions.velocity import Velocity
from peterlin.mesh.axis import AZIMUTHAL
from peterlin.mesh.geometry import ELSEWHERE
from peterlin.model.boundaries import Marker
from peterlin.model.expressions import anchored
from peterlin.model.manufactured import exact_stress
from peterlin.model.problem import Problem

# Each is a fraction of the exact field's size. What is below the first is round-off, as sin π is.
ROUND_OFF = 1e-11
DIVERGENCE = 1e-7
# A side of a curved mesh misses its curve a little, and so misses a condition that holds on the curve.
CONTRADICTION = 1e-4
# The solution is tried at these fractions of the final time. No period divides them.
FRACTIONS = [0.0, *np.sort(np.arange(1, 24) * (5**0.5 - 1) / 2 % 1), 1.0]


class ExactBoundaries:
    """The sizes of a problem's exact solution in the cells, and by how much it misses each boundary condition."""

    def __init__(self, problem: Problem) -> None:
        assert problem.exact is not None
        self._problem = problem
        geometry = problem.geometry
        tags = problem.tags
        u = anchored(geometry.vector(problem.exact.u), geometry.mesh)
        p = anchored(problem.exact.p, geometry.mesh)
        G = geometry.grad(u)
        sizes = {"div u": geometry.div(u), "u": u, "∇u": G}
        self._elsewhere = tags.exterior & ~tags.on_axis & ~tags.facets(problem.given_boundaries)
        # By name: what vanishes if nothing is amiss, the size that it is measured against, and the facets.
        misses = {"u": (u, "u", self._elsewhere)}
        if problem.exact.C is not None:
            C = anchored(problem.exact.C, geometry.mesh)
            slopes = dot(fd.grad(C), fd.FacetNormal(geometry.mesh))
            sizes["C"] = C
            misses["the flux of C"] = fd.Constant(geometry.length) * slopes, "C", tags.exterior & ~tags.on_axis
        if not problem.pressure_is_free or tags.is_periodic:
            sizes["stress"] = as_vector([p, _norm(exact_stress(problem)), fd.Constant(problem.nu) * _norm(G)])
        for tag, condition in problem.given_boundaries.items():
            where = f"{type(condition).__name__} on boundary {tags.describe(tag)}"
            facets = tags.facets([tag]) & tags.exterior & ~tags.on_axis
            for terms in condition.terms:
                for name, (miss, size) in terms.misses(problem, condition, u, p).items():
                    misses[f"{name} that the {where} asks for"] = miss, size, facets
        if geometry.radial is not None:
            misses["velocity that the axis asks for"] = as_vector([u[geometry.radial], u[AZIMUTHAL]]), "u", tags.on_axis
        # What must not jump across a periodic side, by the name of its size.
        fields = {"u": u, "stress": p, "C": sizes.get("C")}
        periodic = {name: field for name, field in fields.items() if tags.is_periodic and field is not None}
        self._sizes = list(sizes)
        self._misses = {name: (size, facets) for name, (_, size, facets) in misses.items()}
        self._misses |= {f"periodic {name} that the mesh asks for": (name, tags.periodic) for name in periodic}

        tests = list(fd.TestFunction(fd.VectorFunctionSpace(geometry.mesh, "DG", 0, dim=len(sizes))))
        self._in_cells = Assembled(_squares(sizes.values(), tests) / geometry.cell_size * geometry.flat_dx(4))
        tests = list(fd.TestFunction(fd.VectorFunctionSpace(geometry.mesh, "HDiv Trace", 0, dim=len(self._misses))))
        outside = _squares([miss for miss, _, _ in misses.values()], tests[: len(misses)])
        form = outside / geometry.facet_size * geometry.flat_ds(6)
        if periodic:
            jumps = _squares(map(jump, periodic.values()), [test("+") for test in tests[len(misses) :]])
            form += jumps / geometry.facet_size("+") * geometry.flat_dS(6)
        self._on_facets = Assembled(form)

    def supply(self, final_time: float) -> None:
        """Give the problem the boundary data that its exact solution has at any time up to ``final_time``.

        Where that is all 0, as in the paper's Example 1, the boundary stays the paper's wall.
        """
        problem = self._problem
        exact = problem.exact
        assert exact is not None
        is_timed = problem.is_timed and final_time > 0
        misses = self._relative_misses([final_time * fraction for fraction in FRACTIONS] if is_timed else [0.0])
        self._warn_of_contradictions(misses)
        problem.has_flux_of_C = misses.get("the flux of C", 0) > ROUND_OFF
        problem.boundaries = {
            tag: Velocity(**{"C": exact.C} | given.data) if Marker.GIVEN_VELOCITY in given.markers else given
            for tag, given in problem.given_boundaries.items()
        }
        if misses["u"] > ROUND_OFF:
            problem.tags = problem.tags.with_elsewhere(self._elsewhere)
            problem.boundaries[ELSEWHERE] = Velocity(exact.u, exact.C)

    def check_now(self) -> None:
        """Warn if the solution has come to need data that it did not need when the flow was made."""
        problem = self._problem
        misses = self._relative_misses([float(problem.time)])
        supplied = {"u": ELSEWHERE in problem.boundaries, "the flux of C": problem.has_flux_of_C or not problem.eps}
        for name, is_supplied in supplied.items():
            if not is_supplied and misses.get(name, 0) > CONTRADICTION:
                warn(
                    problem.mesh.comm,
                    f"these errors mean nothing: in the exact solution {name} was 0 on the boundary when the flow was "
                    "made, and is not now. Make a new flow, with the Constants and the final time that are meant.",
                )

    def _relative_misses(self, times: Sequence[float]) -> dict[str, float]:
        """Return the largest of each over the ``times``, beside the largest size of its field. Refuse div u ≠ 0."""
        problem = self._problem
        comm = problem.mesh.comm
        before = float(problem.time)
        sizes = dict.fromkeys(self._sizes, 0.0)
        misses = dict.fromkeys(self._misses, 0.0)
        for time in times:
            problem.time.assign(time)
            # What is not finite is refused where it is used.
            in_cells, on_facets = (
                np.nan_to_num(means.update().dat.data_ro, posinf=0) ** 0.5
                for means in (self._in_cells, self._on_facets)
            )
            for name, values in zip(sizes, in_cells.T, strict=True):
                sizes[name] = max(sizes[name], largest(comm, values))
            for name, values in zip(misses, on_facets.reshape(len(on_facets), len(misses)).T, strict=True):
                _, facets = self._misses[name]
                misses[name] = max(misses[name], largest(comm, values[facets[: len(values)]]))
        problem.time.assign(before)
        sizes["∇u"] = max(sizes["∇u"], sizes["u"] / problem.geometry.length)
        if sizes["div u"] > DIVERGENCE * sizes["∇u"]:
            raise InputError(
                f"exact.u is not divergence-free: div u is {sizes['div u']:.3g} where ∇u is at most {sizes['∇u']:.3g}, "
                "and the fluid is incompressible. Take u from a stream function."
            )
        return {name: miss and miss / max(miss, sizes[self._misses[name][0]]) for name, miss in misses.items()}

    def _warn_of_contradictions(self, misses: dict[str, float]) -> None:
        for name, miss in misses.items():
            if name not in ("u", "the flux of C") and miss > CONTRADICTION:
                warn(
                    self._problem.mesh.comm,
                    f"the exact solution does not have the {name}: it misses by {miss:.2g} of its size. So the errors "
                    "will stop falling. On a boundary that has no condition, the exact solution supplies the data.",
                )


def _squares(values: Iterable[Expr], tests: Iterable[Expr]) -> Expr:
    return sum(inner(value, value) * test for value, test in zip(values, tests, strict=True))


def _norm(tensor: Expr) -> Expr:
    return fd.sqrt(inner(tensor, tensor))
