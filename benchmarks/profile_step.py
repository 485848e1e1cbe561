"""Where the time of a step goes, with the default solver."""

from collections import defaultdict
from functools import wraps
from time import perf_counter
from typing import Any

from peterlin.simulation.diagnostics import Observer
from peterlin.solvers.operator import Operator

from peterlin import Simulation, example1, example2
from peterlin.render.tables import markdown
from peterlin.schemes.projection import Forcing
from peterlin.solvers.assembled import Assembled
from peterlin.solvers.condensation import Condensation

# A part gets all the time inside it, also that of a part it calls.
PARTS = {
    "condensing and factorising": (Condensation, "factorise"),
    "applying the factors": (Condensation, "apply"),
    "applying today's operator": (Operator, "mult"),
    "evaluating the forcing": (Forcing, "update"),
    "assembling right-hand sides": (Assembled, "update"),
    "diagnostics": (Observer, "measure"),
}
seconds: dict[str, float] = defaultdict(float)
running: list[str] = []


def time_calls(part: str, owner: type, name: str) -> None:
    method = getattr(owner, name)

    @wraps(method)
    def timed(*arguments: Any) -> Any:
        running.append(part)
        started = perf_counter()
        result = method(*arguments)
        running.pop()
        seconds[part] += 0 if running else perf_counter() - started
        return result

    setattr(owner, name, timed)


def profile(simulation: Any) -> dict[str, str]:
    simulation.advance()
    seconds.clear()
    simulation.run()
    total, flow = sum(simulation._seconds[1:]), simulation._scheme.system.flow_solver
    shares = {part: seconds[part] for part in PARTS} | {"the rest": total - sum(seconds.values())}
    return {part: f"{value / total:.0%}" for part, value in shares.items()} | {
        "flow solver: iterations a step": f"{flow.iterations / simulation.step:.1f}",
        "flow solver: factorisations": f"{flow.factorisations} in {simulation.step} steps",
    }


if __name__ == "__main__":
    for part, (owner, name) in PARTS.items():
        time_calls(part, owner, name)
    first, second = profile(Simulation(example1(32))), profile(Simulation(example2(64)))
    print(markdown([{"": part, "Example 1, n = 32": first[part], "Example 2, n = 64": second[part]} for part in first]))
