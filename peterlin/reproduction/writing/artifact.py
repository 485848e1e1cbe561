"""What a table, a figure or a study is to the commands that make it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.writing.destination import Destination


@dataclass(frozen=True)
class Artifact:
    """``cases`` gives the runs it needs, full or quick. ``write`` makes its files, and may return text to show."""

    name: str
    cases: Callable[[bool], Iterable[Case]]
    write: Callable[[Store, Destination], str | None]
