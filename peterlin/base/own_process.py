"""Process-wide settings for the command, its workers and the tests. Importing the package applies none of them."""

import gc
import os
from functools import cache, partial

from peterlin.base.runtime import load_firedrake


def use_one_thread() -> None:
    """Limit BLAS to one thread, since more only compete with MPI. Call this before NumPy is imported."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")


@cache
def start_firedrake() -> None:
    """Import Firedrake, and avoid two needless costs. All ranks must call this."""
    use_one_thread()
    load_firedrake()
    from mpi4py import MPI
    from pyop2 import compilation

    # Its modules live until the exit. The garbage collector would traverse them repeatedly, and again at the exit.
    gc.freeze()
    # PyOP2 runs the compiler twice for each kernel that it loads, only to learn its name and its version.
    sniff = cache(partial(compilation.sniff_compiler, comm=MPI.COMM_SELF))
    compilation.sniff_compiler = lambda executable, comm=None: sniff(executable)
