"""What a table, a figure or a study is to the commands that make it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from peterlin.render.destination import Destination
from peterlin.results.case import Case
from peterlin.results.store import Store


@dataclass(frozen=True)
class Artifact:
    """``cases`` gives the runs it needs, full or quick. ``write`` makes its files, and may return text to show."""

    name: str
    cases: Callable[[bool], Iterable[Case]]
    write: Callable[[Store, Destination], str | None]
