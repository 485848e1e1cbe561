"""The entry point: it parses the command line, and turns errors into a message and an exit status."""

import argparse
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from peterlin import __version__
from peterlin.base.errors import InputError, Interrupted, PeterlinWarning, RunError
from peterlin.base.own_process import use_one_thread
from peterlin.base.runtime import launched_rank
from peterlin.cli import reproduce, run


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="peterlin",
        description="The linear HDG scheme for the diffusive Peterlin model (arXiv:2503.08127).",
        epilog="Exit status: 0 done; 1 non-finite values, or a failed solve or check; 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"peterlin {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary, add_arguments, execute in (
        ("run", "solve one of the paper's examples", run.add_arguments, run.execute),
        ("reproduce", "compute tables, figures and studies", reproduce.add_arguments, reproduce.execute),
        (
            "check",
            "recompute and redraw, and compare with what is stored",
            reproduce.add_check_arguments,
            reproduce.check,
        ),
    ):
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_arguments(command)
        command.set_defaults(execute=execute)
    return parser


def _show_our_warnings_plainly() -> None:
    standard = warnings.formatwarning

    def formatted(message: Any, category: type[Warning], *rest: Any, **options: Any) -> str:
        if issubclass(category, PeterlinWarning):
            return f"peterlin: warning: {message}\n"
        return standard(message, category, *rest, **options)

    warnings.formatwarning = formatted


def _report(message: str, status: int) -> int:
    """Report a failure common to all ranks. Only rank 0 prints, and the others wait so that mpiexec lets it finish."""
    if launched_rank():
        time.sleep(1)
    else:
        print(f"peterlin: {message}", file=sys.stderr, flush=True)
    return status


def _abort_other_ranks() -> None:
    """Abort all ranks after a failure that may be local to this one, since the others would deadlock."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.COMM_WORLD.size > 1:
        traceback.print_exc()
        sys.stderr.flush()
        mpi.COMM_WORLD.Abort(1)


def main(argv: Sequence[str] | None = None) -> int:
    use_one_thread()
    arguments = _parser().parse_args(argv)
    _show_our_warnings_plainly()
    try:
        arguments.execute(arguments)
    except InputError as error:
        return _report(f"error: {error}", 2)
    except RunError as error:
        return _report(f"failed: {error}", 1)
    except Interrupted as stop:
        return _report(str(stop), 128 + stop.signal_number)
    except KeyboardInterrupt:
        _abort_other_ranks()
        return _report("interrupted", 128 + signal.SIGINT)
    except OSError as error:
        _abort_other_ranks()
        return _report(f"failed: {error}", 1)
    except Exception:
        _abort_other_ranks()
        raise
    return 0
