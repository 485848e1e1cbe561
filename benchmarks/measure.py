"""One run in a process of its own, for bench.py: takes its settings as JSON, and prints its measurements as JSON."""

import json
import resource
import sys
from time import perf_counter
from typing import Any

import numpy as np
import psutil

import peterlin


def measure(example: str, n: int, **settings: Any) -> dict[str, Any]:
    started = perf_counter()
    simulation = peterlin.Simulation(getattr(peterlin, example)(n), **settings)
    simulation.advance()
    first_step = perf_counter() - started
    process, resident = psutil.Process(), []
    while simulation.step < settings["steps"]:
        simulation.advance()
        resident.append(process.memory_info().rss / 1e9)
    comm, last = simulation.problem.mesh.comm, simulation.history[-1]
    return {
        "rank": comm.rank,
        "to_first_step": first_step,
        "step": np.mean(simulation._seconds[1:]),
        "peak_gb": comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9),
        "resident_gb": [resident[len(resident) // 10], resident[-1]],
        "values": [last[name] for name in ("kinetic_energy", "trace_integral", "min_det")],
    }


if __name__ == "__main__":
    found = measure(**json.loads(sys.argv[1]))
    if found["rank"] == 0:
        print(json.dumps(found))
