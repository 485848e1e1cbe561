"""C, compiled through PyOP2 for its compiler's flags and its cache on disk."""

import ctypes
from functools import cache, partial

import firedrake as fd
from pyop2 import compilation

# PyOP2 runs the compiler twice for each kernel that it loads, only to learn its name and its version. With warm kernels
# that took a fifth of a small run. So each rank asks once.
_sniff = cache(partial(compilation.sniff_compiler, comm=fd.COMM_SELF))
compilation.sniff_compiler = lambda executable, comm=None: _sniff(executable)


@cache
def compiled(code: str) -> ctypes.CDLL:
    return compilation.load(code, "c", cppargs=("-fopenmp-simd",), ldargs=("-lm",), comm=fd.COMM_SELF)
