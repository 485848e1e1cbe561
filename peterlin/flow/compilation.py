"""The wait for kernels before the very first solve: announcing it, and keeping it short."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import loopy
from pyop2.configuration import configuration

import peterlin
from peterlin.base.progress import tell
from peterlin.base.runtime import rarely_collecting
from peterlin.discretisation.settings import IMPLICIT, Settings
from peterlin.model.problem import Problem


@contextmanager
def compiling(problem: Problem, settings: Settings) -> Iterator[None]:
    """Code generation is slowed by Python's garbage collector, and by loopy's cache, which PyOP2's makes needless."""
    # Kept in the kernel cache, so that it goes when the kernels do.
    name = "-".join([peterlin.__version__, type(problem.fluid).__name__, settings.scheme, settings.solver])
    marker = Path(configuration["cache_dir"], f"peterlin-{name}")
    if not marker.exists():
        wait = "some seconds" if settings.solver == "auto" and settings.scheme == IMPLICIT else "about a minute"
        tell(problem.mesh.comm, f"Compiling kernels, which takes {wait}. Other parameters and meshes will reuse them.")
        with suppress(OSError):
            marker.touch()
    with rarely_collecting(), loopy.CacheMode(False):
        yield
