"""The checked copy of a problem that a flow works on."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple

from peterlin.base.errors import InputError, check_choice
from peterlin.base.memory import check_fits
from peterlin.discretisation.conditions.exact import ExactBoundaries
from peterlin.discretisation.settings import IMPLICIT, Settings
from peterlin.flow.compilation import compiling
from peterlin.flow.guard import Guard
from peterlin.flow.output.solutions import stored_solution
from peterlin.flow.start import Start, started_from
from peterlin.model.data_checks import check_data
from peterlin.model.problem import Problem
from peterlin.model.remeshing import on_moving_mesh


class Setup(NamedTuple):
    """A flow's own ``problem``, the ``guard`` of the user's, and the boundary data of any exact solution."""

    problem: Problem
    guard: Guard
    exact: ExactBoundaries | None


def check_names(given: Collection[str], without: Collection[str] = ()) -> None:
    for name in given:
        check_choice("a setting", name, [field.name for field in fields(Settings) if field.name not in without])


@contextmanager
def setting_up(problem: Problem, settings: Settings, start: Start | Path | None, final_time: float) -> Iterator[Setup]:
    """Yield what a solver is made from inside. The ``final_time`` of a steady flow is 0."""
    own = problem.private_copy()
    guard = Guard(problem, own.geometry)
    if own.surfaces:
        if final_time:
            raise InputError("a FreeSurface is offered in a steady flow alone, and not in time: use Steady")
        own = on_moving_mesh(own, settings.degree)
    coupled = settings.scheme == IMPLICIT
    check_fits(own.geometry.cell_count, settings.degree, settings.solver, coupled=coupled, modes=len(own.fluid.modes))
    with compiling(problem, settings):
        own.time.assign(0.0)
        check_data(own)
        exact = ExactBoundaries(own) if own.exact else None
        if exact:
            exact.supply(final_time)
        if isinstance(start, Path):
            start = stored_solution(start, own)
        yield Setup(own if start is None else started_from(own, start), guard, exact)
