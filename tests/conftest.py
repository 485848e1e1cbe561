import gc
import inspect
import os
import re
import signal

import pytest
from hypothesis import settings

from peterlin.base.own_process import start_firedrake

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
    start_firedrake()


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Of two workers, one starts at the first test and the other in the middle.

    The first gets the parallel tests, which so share its MPI launch, and then those of the paper's step. The second
    starts with the others, so that the two do not compile the same kernels at the same time.
    """
    of_the_paper = {
        path for path in {item.path for item in items} if re.search(r"example[12]|\bnu=", path.read_text("utf-8"))
    }
    first, second, others = [], [], []
    for item in items:
        is_parallel = re.search(r"on_two_ranks\(|ranks\.(run|command)\(", inspect.getsource(item.function))
        (first if is_parallel else second if item.path in of_the_paper else others).append(item)
    first += second
    middle = len(items) // 2
    items[:] = first[:middle] + others + first[middle:]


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
