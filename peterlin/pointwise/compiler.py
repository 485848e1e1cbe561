"""Compilation of C through PyOP2, which supplies the compiler's flags and a cache on disk."""

import ctypes
import platform
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

import firedrake as fd
from pyop2 import compilation


def compiled(code: str) -> ctypes.CDLL:
    """Compile ``code``, or load it from the cache on disk.

    The flags include -march=native, and a cluster's nodes share the cache. So the code names its processor.
    """
    marked = f"/* {_processor()} */\n{code}"
    return compilation.load(marked, "c", cppargs=("-fopenmp-simd",), ldargs=("-lm",), comm=fd.COMM_SELF)


@cache
def _processor() -> str:
    """Return the processor's instruction sets if the system lists them, and else its name."""
    with suppress(OSError):
        if found := re.search(r"^(?:flags|Features)\s*:(.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return found[1]
    return f"{platform.machine()} {platform.processor()}"
