"""C, compiled through PyOP2 for its compiler's flags and its cache on disk."""

import ctypes
import platform
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

import firedrake as fd
from pyop2 import compilation


def compiled(code: str) -> ctypes.CDLL:
    """The flags include -march=native, and a cluster's nodes share the cache. So the code names its processor."""
    marked = f"/* {_processor()} */\n{code}"
    return compilation.load(marked, "c", cppargs=("-fopenmp-simd",), ldargs=("-lm",), comm=fd.COMM_SELF)


@cache
def _processor() -> str:
    """Return its instruction sets, where the system tells them."""
    with suppress(OSError):
        if found := re.search(r"^(?:flags|Features)\s*:(.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return found[1]
    return f"{platform.machine()} {platform.processor()}"
