import numpy as np
import pytest
import ranks
from helpers import difference

from peterlin import InputError, PeterlinWarning, Simulation, example1


def run(options, **settings):
    return Simulation(example1(4), steps=3, petsc_options=options, **settings).run()


@pytest.mark.parametrize("name", ["flow_ksp_rtoll", "ksp_rtol", "monolithic_ksp_rtol"])
def test_an_unused_option_warns_once(name):
    with pytest.warns(PeterlinWarning, match=f"did not use {name}\\. .* flow_ or deviator_") as caught:
        run({name: 1e-8, "deviator_ksp_rtol": 1e-12})
    assert len(caught) == 1


def test_nested_options_arrive_and_mumps_gets_its_workspace():
    inverse = run(
        {"flow": {"condensed": {"pc_factor_mat_solver_type": "mumps"}}}
    )._stepper.scheme.flow_solver.corrector.inverse
    (system,) = inverse.systems
    assert system.ksp.pc.getFactorSolverType() == "mumps"
    assert system.ksp.pc.getFactorMatrix().getMumpsIcntl(14) == 200


def test_the_users_absolute_tolerance_wins_and_reaches_no_other_run():
    loose, usual = run({"-flow_ksp_atol": np.float64(1e-3)}), run({})
    assert 1e-9 < difference(loose, usual) < 1e-1
    assert (
        loose._stepper.scheme.flow_solver.corrector.iterations < usual._stepper.scheme.flow_solver.corrector.iterations
    )


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ({"flow_ksp_rtol": "small"}, {}),
        ({"flow_ksp_type": "gmress"}, {}),
        ({"deviator_condensed_pc_factor_mat_solver_type": "gmress"}, {}),
        ({"flow_ksp_rtol": [1e-8]}, {}),
        ({"implicit_snes_max_it": "many"}, {"scheme": "hdg-implicit"}),
        pytest.param(
            {"monolithic_condensed_field_pc_type": "gmress"}, {"solver": "monolithic"}, marks=pytest.mark.slow
        ),
        pytest.param({"flow_pc_type": "gmress"}, {"scheme": "fem"}, marks=pytest.mark.slow),
    ],
)
def test_a_bad_value_is_bad_input(options, settings):
    with pytest.raises(InputError, match=next(iter(options))):
        run(options, **settings)
    assert run({}).step == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ({"monolithic_condensed_field_mat_mumps_icntl_14": 300}, {"solver": "monolithic"}),
        ({"deviator_ksp_type": "gmres"}, {"scheme": "fem"}),
    ],
)
def test_firedrakes_own_solvers_take_options_too(options, settings):
    with pytest.warns(PeterlinWarning, match="did not use nonsense\\."):
        run(options | {"nonsense": 1}, **settings)


@pytest.mark.slow
def test_on_two_ranks_the_users_value_wins_and_a_fault_is_told_once():
    command = ["run", "example1", "--n", 4, "--steps", 1]
    options = "-deviator_condensed_pc_factor_mat_solver_type mumps -deviator_condensed_ksp_view -typo"
    done = ranks.command(*command, f"--petsc={options}")
    assert "mumps" in done.stdout and "redundant" not in done.stdout
    assert done.stderr.count("did not use typo.") == 1
    assert ranks.command(*command, "--petsc=-flow_ksp_type gmress", status=2).stderr.count("PETSc refuses") == 1
