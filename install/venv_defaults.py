"""The installer copies this into .venv, whose Python calls it at each start."""

import os
import zlib


def apply(kernels: str) -> None:
    """Set the folder of the compiled kernels, which begins with ``kernels`` and ends with the processor's checksum."""
    try:
        with open("/proc/cpuinfo", "rb") as lines:
            features = next((line for line in lines if line.startswith((b"flags", b"Features"))), b"")
    except OSError:
        features = os.uname().machine.encode()
    # A job may have inherited the folder of the node that it was started from.
    if os.environ.get("FIREDRAKE_CACHE_DIR", f"{kernels}-").rpartition("-")[0] == kernels:
        os.environ["FIREDRAKE_CACHE_DIR"] = f"{kernels}-{zlib.crc32(features):08x}"
    os.environ.setdefault("OMP_NUM_THREADS", "1")
