"""The wait for kernels before the very first step: announcing it, and keeping it short."""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import loopy
from pyop2.configuration import configuration

import peterlin
from peterlin.base.runtime import launched_rank
from peterlin.schemes.settings import Settings
from peterlin.base.progress import tell


class Compilation:
    def __init__(self, comm: Any, settings: Settings) -> None:
        # Kept in the kernel cache, so that it goes when the kernels do.
        name = f"peterlin-{peterlin.__version__}-{settings.scheme}-{settings.degree}-{settings.solver}"
        self._marker = Path(configuration["cache_dir"], name)
        self._comm, self._settings = comm, settings
        self._cold = not self._marker.exists()
        if self._cold:
            tell(comm, "Compiling kernels, which takes a minute or so. Other parameters and meshes will reuse them.")

    @contextmanager
    def first_step(self) -> Iterator[None]:
        with self._second_process(), compiling():
            yield
        with suppress(OSError):
            self._marker.touch()

    @contextmanager
    def _second_process(self) -> Iterator[None]:
        """On a spare core, fill the cache with the kernels that this process will come to last."""
        settings = self._settings
        alone = self._comm.size == 1 and launched_rank() is None
        if not (self._cold and alone and settings.is_hdg and settings.solver == "auto" and (os.cpu_count() or 1) > 1):
            yield
            return
        command = [sys.executable, "-m", "peterlin.simulation.precompile", str(settings.degree)]
        root, quiet = Path(peterlin.__file__).parents[1], subprocess.DEVNULL
        # os.environ lacks the variables that MPI has added to the real environment, and which a child must not see.
        with subprocess.Popen(command, cwd=root, env=dict(os.environ), stdout=quiet, stderr=quiet) as helper:
            try:
                yield
            finally:
                helper.terminate()


@contextmanager
def compiling() -> Iterator[None]:
    """Code generation is slowed by Python's garbage collector, and by loopy's cache, which PyOP2's makes needless."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000, *thresholds[1:])
    try:
        with loopy.CacheMode(False):
            yield
    finally:
        gc.set_threshold(*thresholds)
