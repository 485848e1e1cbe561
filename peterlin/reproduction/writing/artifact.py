"""The common interface of tables, figures and studies."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.writing.destination import Destination


@dataclass(frozen=True)
class Artifact:
    """A table, figure or study. ``cases`` gives its runs, full or quick. ``write`` saves it, and may return text."""

    name: str
    cases: Callable[[bool], Iterable[Case]]
    write: Callable[[Store, Destination], str | None]
