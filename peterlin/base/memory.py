"""An estimate of the memory that a run needs, and the limit on it."""

import bisect
import math
import os
from pathlib import Path

import psutil

from peterlin.base.errors import InputError, check_number

LIMIT_VARIABLE = "PETERLIN_MEMORY_GB"


def estimate_gb(cells: int, degree: int = 1, solver: str = "auto", *, coupled: bool = False, modes: int = 1) -> float:
    """Return the peak memory of an HDG run, from the measurements in docs/performance.md.

    The factors of a nested dissection grow as N log N, and as the square of the unknowns on a facet. A ``coupled``
    scheme solves for all of C together with the flow, in single precision. Each of several ``modes`` has its own
    factors.
    """
    factors = 4.3e-6 * cells * math.log2(max(cells, 2)) * ((degree + 1) / 2) ** 2
    cell_blocks = 2.4e-8 * cells * (2 * (degree + 1) * (degree + 2)) ** 2
    if modes > 1:
        return 0.4 + (cell_blocks + factors / 2) * (1 + modes)
    if solver == "monolithic":
        return 0.4 + 1.6 * (cell_blocks + factors)
    if coupled:
        return 0.4 + 3.5 * cell_blocks + factors / 2
    return 0.4 + cell_blocks + factors


def limit_gb() -> float:
    """Return the machine's memory, or its container's if that is less, unless the user has set another limit."""
    if text := os.environ.get(LIMIT_VARIABLE):
        try:
            return check_number(LIMIT_VARIABLE, float(text))
        except ValueError:
            raise InputError(f"{LIMIT_VARIABLE} must be a finite number > 0, not {text!r}") from None
    limits = [psutil.virtual_memory().total]
    for file in map(Path, ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")):
        if file.exists() and (content := file.read_text().strip()).isdigit():
            limits.append(int(content))
    return min(limits) / 1e9


def most_cells() -> int:
    """Return how many cells the cheapest scheme can have within the limit."""
    return bisect.bisect(range(2**40), limit_gb(), key=estimate_gb) - 1


def check_fits(
    cells: int, degree: int = 1, solver: str = "auto", *, coupled: bool = False, modes: int = 1, factor: float = 1
) -> None:
    """The matrices are ``factor`` times as large as those of a plane flow."""
    empty = estimate_gb(0)
    needed = empty + factor * (estimate_gb(cells, degree, solver, coupled=coupled, modes=modes) - empty)
    limit = limit_gb()
    if needed > limit:
        raise InputError(
            f"{cells:,} cells of degree {degree} need about {needed:,.1f} GB of memory, and the limit is "
            f"{limit:,.1f} GB. Use a coarser mesh, or lift the limit by setting {LIMIT_VARIABLE} "
            "(on a cluster, to the memory of all the nodes together)."
        )
