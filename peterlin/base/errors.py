"""What can go wrong, and the checks on plain values that every layer shares."""

import math
from collections.abc import Collection
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input. The command line exits with status 2."""


class RunError(RuntimeError):
    """Non-finite values, a failed solve or a failed check. The command line exits with status 1."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped a run, which saved itself first."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.signal_number = signal_number


class PeterlinWarning(UserWarning):
    """The run goes on, but its result may not be what was meant."""


def check_number(name: str, value: object, *, zero_allowed: bool = False) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (zero_allowed and number == 0)):
            return number
    raise InputError(f"{name} must be a finite number {'>= 0' if zero_allowed else '> 0'}, not {value!r}")


def check_count(name: str, value: object) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1:
        return int(value)
    raise InputError(f"{name} must be a whole number >= 1, not {value!r}")


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")
