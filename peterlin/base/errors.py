"""The exceptions and the warning, and the checks on plain values that every layer shares."""

import math
from collections.abc import Collection
from numbers import Integral, Real

# The largest input, in any units. A product of three such numbers is about the limit of floating point.
LARGEST = 1e100
# Data below this underflows in the solver. Such a number is refused, and the tail of a pulse is taken as 0.
SMALLEST_DATA = 1e-200


class InputError(ValueError):
    """Bad input. The command line exits with status 2."""


class RunError(RuntimeError):
    """Non-finite values, a failed solve or a failed check. The command line exits with status 1."""


class WriteError(RunError, OSError):
    """A failure to write the output, as on a full disk."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM has stopped a run, which saved itself first.

    Args:
        message: Where the run has stopped.
        signal_number: That of the signal.
    """

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.signal_number = signal_number


class PeterlinWarning(UserWarning):
    """The run goes on, but its result may not be what was meant."""


def plain(value: object) -> object:
    """Return a NumPy scalar, or an array without axes, as the Python value that it holds."""
    return value.item() if hasattr(value, "item") and getattr(value, "shape", None) == () else value


def check_real(name: str, value: object, bound: str = "") -> float:
    value = plain(value)
    if not isinstance(value, Real) or isinstance(value, bool) or not -math.inf < value < math.inf:  # type: ignore[operator]
        raise InputError(f"{name} must be a finite number{bound}, not {value!r}")
    if abs(value) > LARGEST:  # type: ignore[operator]
        raise InputError(f"{name} is beyond {LARGEST:g}: its products would overflow")
    return float(value)


def check_number(name: str, value: object, *, zero_allowed: bool = False) -> float:
    bound = " >= 0" if zero_allowed else " > 0"
    number = check_real(name, value, bound)
    if number < 0 or (number == 0 and not zero_allowed):
        raise InputError(f"{name} must be a finite number{bound}, not {plain(value)!r}")
    if number < 1 / LARGEST and not zero_allowed:
        raise InputError(f"{name} is below {1 / LARGEST:g}: dividing by it would overflow")
    return number


def check_switch(name: str, value: object) -> bool:
    check_choice(name, plain(value), (True, False))
    return bool(value)


def check_count(name: str, value: object) -> int:
    value = plain(value)
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1:
        return int(value)
    raise InputError(f"{name} must be a whole number >= 1, not {value!r}")


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")
