import sys

import pytest
import ranks
from helpers import call, json_on_two_ranks, may_lose_positivity

from peterlin import Simulation, example2


@may_lose_positivity
@pytest.mark.parametrize(
    ("eps", "flags", "settings"),
    [
        (1e-4, [], {}),
        pytest.param(0, ["--keep-positive"], {"keep_positive": True}, marks=pytest.mark.slow),
        pytest.param(1e-4, ["--scheme", "fem"], {"scheme": "fem"}, marks=pytest.mark.slow),
    ],
)
def test_two_ranks_print_one_object_with_the_numbers_of_one_rank(eps, flags, settings):
    parallel = json_on_two_ranks("example2", "--n", 8, "--final-time", 0.2, "--eps", eps, *flags)
    serial = Simulation(example2(8, eps=eps), final_time=0.2, **settings).run().summary()
    del parallel["seconds_per_step"], serial["seconds_per_step"]
    assert parallel.pop("positivity_lost_at") == serial.pop("positivity_lost_at")
    assert parallel == pytest.approx(serial, rel=1e-8, abs=1e-10)


def test_bad_input_is_reported_once():
    done = ranks.command("run", "example2", "--mesh", "absent.msh", status=2)
    assert done.stderr.count("absent.msh") == 1


FAIL_ON_ONE_RANK = """
import sys
import peterlin

advance = peterlin.Simulation.advance

def failing(self):
    if self.step == 1 and self.problem.mesh.comm.rank == 1:
        raise MemoryError("only here")
    advance(self)

peterlin.Simulation.advance = failing
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "ending",
    [
        "from peterlin.cli.main import main; sys.exit(main(['run', 'example2', '--n', '4']))",
        "peterlin.Simulation(peterlin.example2(4)).run()",
    ],
    ids=["command", "script"],
)
def test_a_failure_on_one_rank_ends_all(ending):
    """These end their launch, so each has one of its own."""
    assert "only here" in call(*ranks.TWO_RANKS, sys.executable, "-c", FAIL_ON_ONE_RANK + ending, status=1).stderr
