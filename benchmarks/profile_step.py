"""Where the time goes, with the default solver: in Newton's method on the cylinder, and in the paper's step."""

import sys
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import wraps
from time import perf_counter
from typing import Any

from processes import HERE

from peterlin import OldroydB, Simulation, example2
from peterlin.assembly.cellwise import CellwiseForm
from peterlin.linalg.cellwise_condensation import CellwiseCondensation
from peterlin.linalg.facet_system import FacetSystem
from peterlin.linalg.multifrontal.frontal_system import FrontalSystem
from peterlin.linalg.slate import SlateCondensation
from peterlin.reproduction.writing.tables import markdown

sys.path.append(str(HERE.parent / "demos"))
from cylinder import LIQUID, cylinder  # noqa: E402

# A part gets the time inside it, less that of the parts it calls.
PARTS: dict[str, list[tuple[type, str]]] = {
    "residuals": [(CellwiseForm, "residual")],
    "products with the Jacobian": [(CellwiseForm, "derivative")],
    "cell matrices, and condensing them": [(CellwiseCondensation, "factorise"), (SlateCondensation, "factorise")],
    "sparse LU": [(FrontalSystem, "finish"), (FacetSystem, "factorise")],
    "applying the factors": [(CellwiseCondensation, "apply"), (SlateCondensation, "apply")],
}
seconds: dict[str, float] = defaultdict(float)
calls: Counter[str] = Counter()
running = ["the rest"]


def time_calls(part: str, owner: type, name: str) -> None:
    method = getattr(owner, name)

    @wraps(method)
    def timed(*arguments: Any) -> Any:
        running.append(part)
        started = perf_counter()
        result = method(*arguments)
        elapsed = perf_counter() - started
        running.pop()
        seconds[part] += elapsed
        seconds[running[-1]] -= elapsed
        calls[part] += 1
        return result

    setattr(owner, name, timed)


def profile(work: Callable[[], object]) -> dict[str, str]:
    seconds.clear()
    calls.clear()
    started = perf_counter()
    work()
    total = perf_counter() - started
    shares = {
        part: f"{seconds[part] / total:.0%}: {calls[part]} × {1000 * seconds[part] / calls[part]:.0f} ms"
        for part in PARTS
    }
    return shares | {"the rest": f"{1 + seconds['the rest'] / total:.0%}"}


if __name__ == "__main__":
    for part, methods in PARTS.items():
        for owner, name in methods:
            time_calls(part, owner, name)
    flow = cylinder(OldroydB(**LIQUID), 48).solve()
    simulation = Simulation(example2(64))
    simulation.advance()
    first = profile(lambda: [flow.solve(relaxation_time=tenths / 10) for tenths in range(2, 8)])
    second = profile(simulation.run)
    newton = sum(row["newton_iterations"] for row in flow.history[1:])
    heading = f"Cylinder, k = 3, 48 edges, Wi = 0.2 to 0.7: {newton} Newton steps"
    print(markdown([{"": part, heading: first[part], "Example 2, n = 64: 99 steps": second[part]} for part in first]))
