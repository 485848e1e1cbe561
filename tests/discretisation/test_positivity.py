import numpy as np
import pytest
from helpers import difference, may_lose_positivity
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from peterlin import Simulation, example1, example2
from peterlin.base.invariants import half_trace, least_eigenvalue
from peterlin.discretisation.paper.positivity import FLOOR, IDENTITY, MARGIN, correct
from peterlin.mesh.reference import lattice
from peterlin.mesh.sampling import sample

# Loading a Firedrake kernel makes the processor flush subnormal numbers to zero.
entries = st.floats(-10, 10, allow_subnormal=False)
cells = st.sampled_from([3, 6, 10]).flatmap(lambda size: arrays(float, (4, size, 3), elements=entries))


@given(cells, st.floats(0, 15, allow_subnormal=False))
def test_correction_gives_positivity_keeps_the_mean_trace_and_contracts_the_trace(raw, shift):
    before = raw + shift * IDENTITY
    result = correct(before)
    after, kept = result.coefficients, ~result.reset
    assert (least_eigenvalue(after) > 0).all()
    assert (after[~result.changed] == before[~result.changed]).all()
    assert (after[result.reset] == FLOOR * IDENTITY).all()
    assert np.allclose(half_trace(after[kept]).mean(axis=1), half_trace(before[kept]).mean(axis=1), atol=1e-12)
    assert (half_trace(after[kept]).std(axis=1) <= half_trace(before[kept]).std(axis=1) + 1e-12).all()
    mean_kept = kept & ~result.shrunk
    assert np.allclose(after[mean_kept].mean(axis=1), before[mean_kept].mean(axis=1), atol=1e-12)
    assert np.allclose(correct(after).coefficients, after, rtol=0, atol=1e-4)


@given(cells)
def test_correction_leaves_safely_positive_cells_alone(raw):
    safe = raw + (1e3 * MARGIN - least_eigenvalue(raw).min()) * IDENTITY
    assert not correct(safe).changed.any()


def test_a_safely_positive_run_is_unchanged():
    problem = example1(6)
    kept, plain = (Simulation(problem, steps=10, keep_positive=keep).run() for keep in (True, False))
    assert difference(kept, plain) == 0
    assert kept.summary()["corrected_cells"] == 0


@pytest.mark.parametrize(
    ("eps", "options"),
    [
        (1e-4, {"steps": 50}),
        (0, {"steps": 10}),
        pytest.param(0, {"steps": 10, "degree": 2}, marks=pytest.mark.slow),
        (0, {"steps": 20, "time_order": 2}),
    ],
)
def test_example2_stays_positive_everywhere_at_every_step(eps, options):
    simulation = Simulation(example2(8, eps=eps), beta=10 if eps else None, keep_positive=True, **options)
    for _ in range(options["steps"]):
        simulation.advance()
        assert least_eigenvalue(sample(simulation._discretisation.state["c"], lattice(9))).min() > 0
    summary = simulation.summary()
    assert summary["corrected_cells"] >= summary["corrected_steps"] > 0
    assert 0 < summary["largest_correction"] <= 2


@may_lose_positivity
def test_without_the_correction_the_same_run_is_not_positive():
    assert Simulation(example2(8), beta=10, steps=50).run().summary()["positivity_lost_at"] > 0
