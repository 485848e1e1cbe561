"""Compilation of C through PyOP2, which supplies the compiler's flags and a cache on disk."""

import ctypes
import platform
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

import firedrake as fd
import petsctools
from pyop2 import compilation
from pyop2.configuration import configuration


def compiled(code: str) -> ctypes.CDLL:
    """Compile ``code``, or load it from the cache on disk.

    The flags include -march=native, and a cluster's nodes share the cache. So the code names its processor.
    """
    marked = f"/* {_processor()} */\n{code}"
    # PyOP2 keeps the user's choice there, from ``set_default_compiler``.
    family = getattr(compilation, "_compiler", None) or _compiler_of_petsc()
    compiler = family(("-fopenmp-simd",), ("-lm",), debug=configuration["debug"])
    return ctypes.CDLL(compilation.make_so(compiler, marked, "c", fd.COMM_SELF))


@cache
def _compiler_of_petsc() -> type[compilation.Compiler]:
    """Return PETSc's compiler. PyOP2's ``load`` would run it twice for each kernel, only to ask for its name."""
    return compilation.sniff_compiler(petsctools.get_petscvariables()["CC"], fd.COMM_SELF)


@cache
def _processor() -> str:
    """Return the processor's instruction sets if the system lists them, and else its name."""
    with suppress(OSError):
        if found := re.search(r"^(?:flags|Features)\s*:(.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return found[1]
    return f"{platform.machine()} {platform.processor()}"
