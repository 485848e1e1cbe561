"""The output of a study, which is kept apart from the paper's files."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from peterlin.reproduction.writing.destination import Destination
from peterlin.reproduction.writing.tables import markdown


def publish(
    out: Destination,
    name: str,
    data: pd.DataFrame,
    *,
    figure: Figure | None = None,
    table: Sequence[Mapping[str, Any]] = (),
) -> str:
    """Write the numbers and the figure, and put the table in its place on the page. Return the table."""
    out.csv(f"studies/{name}.csv", data)
    if figure:
        out.figure(f"studies/{name}.png", figure)
    if table:
        out.excerpt("docs/studies.md", name, markdown(table))
    return markdown(table)
