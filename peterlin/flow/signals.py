"""Signal handlers that defer Ctrl-C and SIGTERM until the step is done."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py import MPI


@contextmanager
def deferred_signals(comm: MPI.Comm, *, active: bool) -> Iterator[Callable[[], int]]:
    """Yield a collective function that gives the signal any rank has caught, or 0. A second Ctrl-C acts at once."""
    caught = [0]

    def handler(number: int, frame: object) -> None:
        if number == caught[0] == signal.SIGINT:
            raise KeyboardInterrupt
        caught[0] = number

    possible = active and threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM) if possible}
    try:
        yield lambda: int(max(comm.allgather(caught[0])))
    finally:
        for number, earlier in previous.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)
