"""Deferred signals: Ctrl-C waits until the solver can stop cleanly.

An exception that passes through PETSc leaves its objects locked or half changed. So an exception from a signal handler
is held, and raised between two iterations or at the end of the call. A second Ctrl-C acts at once.
"""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from typing import TYPE_CHECKING, ParamSpec, TypeVar

if TYPE_CHECKING:
    from mpi4py import MPI

P = ParamSpec("P")
T = TypeVar("T")

SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGALRM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2

_held: list[BaseException] = []
_holding = threading.Lock()


def holds_interrupts(method: Callable[P, T]) -> Callable[P, T]:
    """Decorate a public method that works with PETSc, so that signals are deferred while it runs."""

    @wraps(method)
    def wrapper(*arguments: P.args, **keywords: P.kwargs) -> T:
        if _holding.locked() or threading.current_thread() is not threading.main_thread():
            return method(*arguments, **keywords)
        with _holding, _handlers_wrapped():
            return method(*arguments, **keywords)

    return wrapper


def is_interrupted(comm: MPI.Comm) -> bool:
    """Return whether any rank holds an interrupt."""
    return any(comm.allgather(bool(_held)))


def raise_if_interrupted(comm: MPI.Comm) -> None:
    """Raise on all ranks if any holds an interrupt."""
    if is_interrupted(comm):
        raise (_held.pop() if _held else KeyboardInterrupt) from None


@contextmanager
def _handlers_wrapped() -> Iterator[None]:
    handlers = {number: handler for number in SIGNALS if callable(handler := signal.getsignal(number))}
    try:
        for number, handler in handlers.items():
            signal.signal(number, partial(_handle, handler))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        # The interrupt replaces any error: a terminal's Ctrl-C also kills a running compiler, which then seems to fail.
        if _held:
            raise _held.pop() from None


def _handle(handler: Callable[..., object], number: int, frame: object) -> None:
    try:
        handler(number, frame)
    except BaseException as interrupt:
        if _held:
            raise
        _held.append(interrupt)
