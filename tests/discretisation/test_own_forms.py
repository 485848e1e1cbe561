"""A user's own subclass of Forms."""

import json
import shutil
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from helpers import BOTTOM, LEFT, RIGHT, ROOT, TOP, channel, difference, newtonian, on_two_ranks
from ufl import inner, jump
from variant import NonSymmetric

from peterlin import (
    Forms,
    InputError,
    Newtonian,
    PeterlinWarning,
    Pressure,
    Problem,
    Simulation,
    Steady,
    example1,
    example2,
)

SHORT = {"final_time": 0.02, "steps": 2}


class Unchanged(Forms):
    pass


class Coupled(NonSymmetric):
    """It has a term over one tag, and lets the deviator of C act on its trace."""

    def a_h(self, velocity, test, penalty):
        (u, ubar), (v, vbar) = velocity, test
        return super().a_h(velocity, test, penalty) + 5 * penalty * inner(u - ubar, v - vbar) * self.ds(TOP)

    def A_h(self, conformation, test, penalty):
        (c, _), (d, _) = conformation, test
        return super().A_h(conformation, test, penalty) + 30 * c[1] * d[0] * self.dx


def stiffened(factor):
    class Stiffened(Forms):
        def a_h(self, velocity, test, penalty):
            return factor * super().a_h(velocity, test, penalty)

    return Stiffened


def test_unchanged_forms_give_the_papers_solution_and_forces_under_their_own_name():
    papers, same, named = (Simulation(example1(4), **SHORT, forms=forms).run() for forms in (None, Unchanged, Forms))
    assert difference(same, papers) < 1e-9
    assert same.force(TOP) == pytest.approx(papers.force(TOP), rel=1e-8)
    assert same.summary()["forms"] == "Unchanged"
    assert "forms" not in papers.summary() | named.summary()


@pytest.mark.slow
@pytest.mark.costly
def test_both_solvers_agree_on_a_variant_that_has_none_of_the_papers_structure():
    fast, plain = (Simulation(example1(4), **SHORT, forms=Coupled, solver=s).run() for s in ("auto", "monolithic"))
    assert difference(fast, plain) < 1e-8
    assert difference(fast, Simulation(example1(4), **SHORT).run()) > 1e-2


def test_the_forces_of_a_variant_are_its_own_fluxes_and_balance_the_momentum():
    problem = example2(4, nu=0.1, eps=0.1)
    problem.f = fd.Constant([1.0, 2.0]) + problem.f
    run = Simulation(problem, **SHORT, forms=Coupled).run()
    change = (run.u - run._stepper.earlier[0]["u"]) / 0.01
    total = sum(run.force(tag) for tag in (LEFT, RIGHT, BOTTOM, TOP))
    assert total == pytest.approx([fd.assemble((problem.f - change)[i] * fd.dx) for i in range(2)], abs=1e-8)


def test_a_steady_variant_about_an_axis():
    """Twice a_h is twice the viscosity: half the flow rate of a pipe, and the same force."""
    boundaries = {LEFT: Pressure(3), RIGHT: Pressure(0)}
    problem = Problem(fd.RectangleMesh(3, 3, 3, 2), fluid=newtonian(), boundaries=boundaries, axis="x")
    flow = Steady(problem, degree=2, forms=stiffened(2)).solve()
    assert flow.flow_rate(RIGHT) == pytest.approx(np.pi)
    assert flow.force(TOP) == pytest.approx([12 * np.pi, 0], abs=1e-8)


def test_a_folder_resumes_with_its_own_forms_alone():
    factor = fd.Constant(2.0)

    def run(folder, forms, steps, **options):
        return Simulation(example2(3), final_time=0.01 * steps, forms=forms).run(folder, **options)

    run("papers", None, 1)
    run("variant", stiffened(factor), 1)
    assert json.loads(Path("variant/summary.json").read_text())["forms"] == "Stiffened"
    with pytest.raises(InputError, match="the variant of the forms is new"):
        run("papers", stiffened(factor), 2, resume=True)
    with pytest.raises(InputError, match="the variant of the forms is gone"):
        run("variant", None, 2, resume=True)
    with pytest.raises(InputError, match="parameters: what that variant computes is not the same"):
        run("variant", stiffened(fd.Constant(2.001)), 2, resume=True)
    assert difference(run("variant", stiffened(factor), 2, resume=True), run(None, stiffened(factor), 2)) < 1e-9


def test_a_folder_of_the_first_release_is_the_papers():
    shutil.copytree(ROOT / "tests/data/release-0.1.0", "old")
    with pytest.raises(InputError, match="has the paper's forms"):
        Simulation(example2(3), final_time=0.05, forms=Unchanged).run("old", resume=True)


@pytest.mark.slow
def test_a_sweep_knows_its_forms():
    factor = fd.Constant(2.0)
    flow = Steady(channel(newtonian()), degree=2, forms=stiffened(factor))
    for viscosity in (1, 3):
        assert flow.solve("sweep", solvent_viscosity=viscosity).force(TOP)[0] == pytest.approx(8 * viscosity)
    with pytest.raises(InputError, match="the variant of the forms is gone"):
        Steady(channel(newtonian()), degree=2).solve("sweep")


@pytest.mark.slow
def test_a_variant_and_its_fingerprint_on_two_ranks():
    serial, parallel = on_two_ranks(
        """
import firedrake as fd
from peterlin import Forms, Simulation, example2
from peterlin.flow.output.forms_fingerprint import Fingerprint

class Rough(Forms):
    def a_h(self, velocity, test, penalty):
        return super().a_h(velocity, test, penalty) + 9 * fd.inner(velocity[0], test[0]) * self.ds(4)

run = Simulation(example2(4), final_time=0.02, forms=Rough).run()
numbers = [run.summary()["kinetic_energy"], *(row[0] for row in Fingerprint(Rough, run.problem.geometry, 1, 3).rows())]
"""
    )
    assert parallel == pytest.approx(serial, rel=1e-10)


class Jumps(Forms):
    def a_h(self, velocity, test, penalty):
        return super().a_h(velocity, test, penalty) + inner(jump(velocity[0]), jump(test[0])) * fd.dS


class Quadratic(Forms):
    def a_h(self, velocity, test, penalty):
        return super().a_h(velocity, test, penalty * (1 + inner(velocity[0], velocity[0])))


class WithoutUpwind(Forms):
    def o_h(self, w, trial, test):
        return super().o_h(w, trial, test)


class Forgetful(Forms):
    def b_h(self, pressure, velocity):
        super().b_h(pressure, velocity)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"forms": dict}, "subclass of peterlin.Forms"),
        ({"forms": "NonSymmetric"}, "the class itself"),
        ({"forms": Unchanged, "scheme": "fem"}, "forms belongs to the HDG scheme"),
        ({"forms": Quadratic}, "not linear in the new unknowns.*hdg-implicit"),
        ({"forms": WithoutUpwind}, r"o_h must take the arguments \(self, w, trial, test, upwind\)"),
        ({"forms": Forgetful}, "b_h must return a sum of integrals, not None"),
        ({"forms": Jumps}, "couples two cells"),
    ],
)
def test_bad_forms(settings, message):
    with pytest.raises(InputError, match=message):
        Simulation(example2(2), **SHORT, **settings).run()


def test_a_misspelt_method_is_noticed():
    class Misspelt(Forms):
        def a_H(self, velocity, test, penalty):
            return 2 * super().a_h(velocity, test, penalty)

    with pytest.warns(PeterlinWarning, match="Misspelt changes nothing: no scheme calls a_H"):
        Simulation(example2(2), **SHORT, forms=Misspelt)


def test_a_change_that_the_scheme_does_not_use_is_noticed():
    class Diffusive(Forms):
        def A_h(self, conformation, test, penalty):
            return 2 * super().A_h(conformation, test, penalty)

    with pytest.warns(PeterlinWarning, match="changes A_h, but without diffusion"):
        Steady(channel(newtonian()), forms=Diffusive)
    with pytest.warns(PeterlinWarning, match="changes a_h, but Newtonian has its viscosity in the stress"):
        Steady(channel(Newtonian(viscosity=1)), forms=NonSymmetric)


@pytest.mark.slow
def test_half_the_length_is_twice_the_penalty():
    class Shorter(Forms):
        @property
        def h(self):
            return fd.FacetArea(self.mesh) / 2

    doubled = Simulation(example1(4), **SHORT, alpha=16, beta=20).run()
    assert difference(Simulation(example1(4), **SHORT, forms=Shorter).run(), doubled) < 1e-9


@pytest.mark.slow
def test_a_folder_knows_a_term_that_is_switched_off_and_one_that_follows_the_time():
    mesh, t = fd.UnitSquareMesh(2, 2), fd.Constant(0.0)
    problem = Problem(mesh, nu=1, eps=1, f=[1, 2], time=t)

    def run(factor, steps):
        class Late(Forms):
            def a_h(self, velocity, test, penalty):
                drag = fd.conditional(t > 9, factor, 0) * inner(velocity[0], test[0])
                return super().a_h(velocity, test, penalty) + drag * self.dK(degree=2)

        return Simulation(problem, final_time=steps, steps=steps, forms=Late).run("out", resume=True)

    run(fd.Constant(3.0), 1)
    assert run(fd.Constant(3.0), 2).step == 2
    with pytest.raises(InputError, match="what that variant computes"):
        run(fd.Constant(4.0), 3)
