import pytest
from helpers import difference, distorted_square, may_lose_positivity

from peterlin import RunError, Simulation, example1, example2
from peterlin.linalg.krylov import RefactorRule


@may_lose_positivity
@pytest.mark.parametrize("degree", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("example", "eps", "options"),
    [
        (example1, 1, {}),
        (example1, 0, {}),
        (example1, 0, {"unscaled_penalty": True}),
        (example2, 1e-4, {}),
        (example2, 1e-4, {"time_order": 2}),
        (example2, 0, {}),
    ],
)
def test_equals_the_monolithic_solver(degree, example, eps, options):
    problem = example(mesh=distorted_square(4), eps=eps)
    fast, plain = (
        Simulation(problem, final_time=0.12, steps=12, degree=degree, solver=solver, **options).run()
        for solver in ("auto", "monolithic")
    )
    assert difference(fast, plain) < 1e-8
    assert max(row["max_div"] for row in fast.history[1:]) < 1e-10


def test_small_steps_share_one_factorisation_and_runs_repeat_exactly():
    first, second = (Simulation(example1(6), final_time=40 / 4096, steps=40).run() for _ in range(2))
    assert first._stepper.scheme.flow_solver.corrector.factorisations == 1
    assert difference(first, second) == 0


def test_rule_refactorises_when_a_step_costs_more_than_the_mean():
    rule = RefactorRule(factorisation_cost=20)
    assert rule.due
    rule.restart()
    verdicts = []
    for iterations in (1, 4, 6, 8, 10, 12):
        rule.record(iterations)
        verdicts.append(rule.due)
    assert verdicts == [False] * 5 + [True]


@may_lose_positivity
def test_a_solve_that_does_not_converge_is_retried_with_a_fresh_factorisation():
    problem = example2(4)
    starved = Simulation(problem, final_time=0.2, steps=4, petsc_options={"flow_ksp_max_it": 1}).run()
    assert starved._stepper.scheme.flow_solver.corrector.factorisations == 4
    assert difference(starved, Simulation(problem, final_time=0.2, steps=4).run()) < 1e-8


def test_a_solve_that_fails_twice_is_an_error_and_leaves_the_state_alone():
    options = {"flow_condensed_pc_type": "jacobi", "flow_ksp_max_it": 2}
    simulation = Simulation(example1(4), steps=4, petsc_options=options)
    before = simulation.u.copy(deepcopy=True)
    with pytest.raises(RunError, match=r"step 1, t = 0.05: the flow solve failed.*DIVERGED"):
        simulation.run()
    assert simulation.step == 0
    assert (before.dat.data_ro == simulation.u.dat.data_ro).all()
