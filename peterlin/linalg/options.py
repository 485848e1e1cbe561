"""The user's PETSc options. They override our presets, a bad one is bad input, and an unused one draws a warning."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from numbers import Number

from firedrake.petsc import PETSc
from mpi4py import MPI
from petsctools import OptionsManager, flatten_parameters

from peterlin.base.errors import InputError, plain
from peterlin.base.runtime import everywhere, warn


class UserOptions:
    """A set of PETSc options. A solver made inside ``applied()`` reads them as if from the command line."""

    def __init__(self, options: Mapping[str, object], comm: MPI.Comm) -> None:
        self._comm = comm
        self.given = {}
        for name, value in flatten_parameters(dict(options)).items():
            value = os.fspath(value) if isinstance(value, os.PathLike) else plain(value)
            if not isinstance(value, str | Number | None) or len(name.lstrip("-").split()) != 1:
                raise InputError(f"the PETSc option {name!r} needs a name of one word and a plain value, not {value!r}")
            self.given[name.lstrip("-")] = value
        self._manager = OptionsManager(self.given, "")
        self._unused = set(self.given)

    @contextmanager
    def applied(self) -> Iterator[None]:
        with self._manager.inserted_options() if self.given else nullcontext():
            try:
                yield
            except PETSc.Error as error:
                # A Python exception in a callback, such as Ctrl-C, comes out of PETSc as the cause of its error.
                cause: BaseException = error
                while isinstance(cause, PETSc.Error) and cause.__cause__ is not None:
                    cause = cause.__cause__
                if not isinstance(cause, PETSc.Error):
                    raise cause from None
                if not self.given:
                    raise
                listed = " ".join(f"-{name} {'' if v is None else v}".strip() for name, v in self.given.items())
                raise InputError(f"PETSc refuses the options {listed}: {_reason(cause)}") from None
            self._unused = {name for name in self._unused if not PETSc.Options().used(name)}

    def warn_of_unused(self, prefixes: tuple[str, ...]) -> None:
        """Warn of the options that nothing has read. Call this after a solve, when every solver has been set up."""
        unused = [name for name in self.given if everywhere(self._comm, name in self._unused)]
        self._unused = set()
        if unused:
            warn(
                self._comm,
                f"PETSc did not use {', '.join(unused)}. Check the spelling, and the prefix: this solver takes "
                f"{' or '.join(prefixes)}.",
            )


def given_options(prefix: str) -> list[str]:
    """Return the names of the options in PETSc's database that have this ``prefix``."""
    return [name for name in PETSc.Options().getAll() if name.startswith(prefix)]


def _reason(error: BaseException) -> str:
    """Return PETSc's message without its call stack."""
    lines = [line.partition("] ")[2] if line.startswith("[") else line for line in str(error).splitlines()]
    return " ".join(line for line in lines if "() at " not in line and not line.startswith("error code"))
