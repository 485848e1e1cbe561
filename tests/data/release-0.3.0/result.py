"""How release 0.3.0 wrote result.npz. It uses that release's internal modules, and runs with no other."""

from pathlib import Path

from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.compute import compute
from peterlin.reproduction.runs.provenance import provenance

case = Case(example="example1", n=2, steps=2, final_time=0.02, time_order=2)
compute(case, "auto", provenance()).save(Path("result.npz"))
