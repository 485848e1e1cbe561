import pytest
from helpers import difference, may_lose_positivity, orders

from peterlin import PeterlinWarning, Simulation, example1, example2


@pytest.mark.parametrize(
    "scheme",
    [
        "fem",
        "hdg-central",
        "hdg-averaged",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("fem-skew", "fem-supg")),
    ],
)
def test_converges_at_the_proper_rates(scheme):
    found = orders(lambda n: Simulation(example1(n), final_time=0.02, steps=10, scheme=scheme), [10, 20])
    assert found.pop("p_l2") > 0.85
    assert found == pytest.approx({"u_l2": 2, "u_h1": 1, "c_l2": 2, "c_h1": 1}, abs=0.2)


@pytest.mark.slow
@may_lose_positivity
def test_trace_split_is_exact():
    problem = example2(6)
    split, whole = (
        Simulation(problem, final_time=0.1, steps=10, scheme="fem", solver=solver).run()
        for solver in ("auto", "monolithic")
    )
    assert difference(split, whole) < 1e-9


def test_loss_of_positivity_is_reported_once_and_the_run_goes_on():
    with pytest.warns(PeterlinWarning, match="not positive definite at step") as caught:
        summary = Simulation(example2(12), final_time=0.5, scheme="fem").run().summary()
    assert len(caught) == 1
    assert 0 < summary["positivity_lost_at"] < summary["time"] == 0.5
    assert summary["min_eigenvalue"] < 0
