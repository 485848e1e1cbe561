import gc
import inspect
import os
import re
import signal

import pytest
from hypothesis import settings

from peterlin.base.runtime import load_firedrake

# For two ranks in a container: as root, and perhaps on one core.
os.environ.setdefault("OMPI_ALLOW_RUN_AS_ROOT", "1")
os.environ.setdefault("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")
os.environ.setdefault("OMPI_MCA_rmaps_base_oversubscribe", "1")
os.environ.setdefault("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
# A rank that waits must not spin: the other may need its core.
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")

# PyOP2 keeps the kernels, so loopy's own cache only costs time.
os.environ.setdefault("LOOPY_NO_CACHE", "1")

# A shell ignores Ctrl-C in its background jobs, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=150)
settings.load_profile("seeded")


def pytest_collectstart():
    """Not at import: the process that starts pytest's workers would hand them its MPI."""
    load_firedrake()


def pytest_collection_modifyitems(items):
    """The parallel tests come first. So they go to one of pytest's workers, and share its MPI launch."""
    uses_ranks = re.compile(r"on_two_ranks\(|ranks\.(run|command)\(")
    items.sort(key=lambda item: not uses_ranks.search(inspect.getsource(item.function)))


@pytest.fixture(autouse=True)
def collecting_between_tests():
    """Firedrake's caches grow to millions of objects, which Python's collector would walk through again and again."""
    gc.disable()
    yield
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
