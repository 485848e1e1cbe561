"""Settings for a process that is ours alone: the command, its workers and the tests. An import applies none."""

import gc
import os
from functools import cache, partial

from peterlin.base.runtime import load_firedrake


def use_one_thread() -> None:
    """Firedrake scales by MPI, and threads in BLAS only compete with it. This must precede the import of NumPy."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")


@cache
def start_firedrake() -> None:
    """Load it, and spare it two needless costs. All ranks must call this."""
    use_one_thread()
    load_firedrake()
    from mpi4py import MPI
    from pyop2 import compilation

    # Its modules stay to the end. The collector would walk through them again and again, and at the exit.
    gc.freeze()
    # PyOP2 runs the compiler twice for each kernel that it loads, only to learn its name and its version.
    sniff = cache(partial(compilation.sniff_compiler, comm=MPI.COMM_SELF))
    compilation.sniff_compiler = lambda executable, comm=None: sniff(executable)
