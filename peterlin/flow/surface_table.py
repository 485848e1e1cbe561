"""The points of a free surface, as a table."""

import numpy as np
import pandas as pd

from peterlin.analysis.swell import surfaces_of
from peterlin.mesh.tags import Tag
from peterlin.model.problem import Problem


def surface_table(problem: Problem, boundary: Tag) -> pd.DataFrame:
    """Return the nodes of each surface with this tag, in order from its lip."""
    numbers = surfaces_of(problem, boundary)
    spines = problem.spines
    assert spines
    tables = []
    for number in numbers:
        profile = spines.profiles[number]
        surface = profile.surface
        chosen = np.isin(surface.tags, problem.tags.resolve(boundary))
        distances = np.unique(profile.fitting_distances[chosen])
        heights = profile.heights(distances) @ spines.split(spines.shape)[number]
        x, y = (surface.lip + np.outer(distances, surface.along) + np.outer(heights, surface.normal)).T
        tables.append(pd.DataFrame({"x": x, "y": y, "distance": distances, "height": heights}))
    return pd.concat(tables, ignore_index=True)
