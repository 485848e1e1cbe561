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
    return ctypes.CDLL(compilation.make_so(_compiler(), marked, "c", fd.COMM_SELF))


@cache
def _compiler() -> compilation.Compiler:
    """Return PETSc's compiler. PyOP2's ``load`` would run it twice for each kernel, only to ask for its name."""
    family = compilation.sniff_compiler(petsctools.get_petscvariables()["CC"], fd.COMM_SELF)
    return family(("-fopenmp-simd",), ("-lm",), debug=configuration["debug"])


@cache
def _processor() -> str:
    """Return the processor's instruction sets if the system lists them, and else its name."""
    with suppress(OSError):
        if found := re.search(r"^(?:flags|Features)\s*:(.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return found[1]
    return f"{platform.machine()} {platform.processor()}"
