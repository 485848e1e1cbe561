"""`make check` on the artifacts themselves, with stand-ins that need no run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from matplotlib.colors import LogNorm
from matplotlib.image import imsave

from peterlin import RunError
from peterlin.flow.drawing import fields
from peterlin.mesh.cells import Cells
from peterlin.mesh.reference import lattice
from peterlin.mesh.snapshot import Snapshot
from peterlin.reproduction.paper import redrawing
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.writing.artifact import Artifact
from peterlin.reproduction.writing.destination import Destination, read_record
from peterlin.reproduction.writing.pictures import picture_difference, pixels


def vortex():
    """Its speed is round-off on the walls, as in Figures 1(a) and 2(a)."""
    vertices = np.array([[[0.0, 0], [1, 0], [0, 1]], [[1, 1], [0, 1], [1, 0]]])
    x, y = np.moveaxis(Cells(vertices).positions(lattice(4)), -1, 0)
    bubble = 16 * x * (1 - x) * y * (1 - y)
    u = np.dstack([bubble + 1e-30, bubble])
    return Snapshot(0.0, 4, vertices, u, np.dstack([x - y]), np.dstack([1 + x, x * y - 0.3, 1 + y]))


def artifact(error=0.125, verdict="reproduced", title="t = 0.2"):
    def write(store, out):
        out.csv("tables/table.csv", pd.DataFrame({"error": [error]}))
        out.text("docs/report.md", f"The claim is {verdict}.\n")
        if title:
            out.figure("figures/figure.png", fields.field_panels(vortex(), title))

    return Artifact("example", lambda quick: [], write)


def keep(kept):
    out = Destination(Path(), quick=False)
    kept.write(None, out)
    out.finish(kept.name, [])


def check(drawn):
    return redrawing.check([drawn], Store(Path("results")), Path(), quick=False)


def test_a_speed_that_vanishes_on_the_wall_is_drawn_and_one_changed_digit_is_seen():
    keep(artifact())
    assert "all 3 that" in check(artifact())
    with pytest.raises(RunError, match=r"figure\.png is not what the code draws"):
        check(artifact(title="t = 0.3"))


@pytest.mark.parametrize(("change", "name"), [({"error": 0.12501}, "table.csv"), ({"verdict": "not"}, "report.md")])
def test_a_changed_table_or_report_is_named_and_left_alone(change, name):
    keep(artifact(title=None))
    with pytest.raises(RunError, match=f"{name} is not what the code draws"):
        check(artifact(title=None, **change))
    assert "agree" in check(artifact(title=None))


def test_a_missing_file_is_named():
    keep(artifact(title=None))
    Path("docs/report.md").unlink()
    with pytest.raises(RunError, match=r"report\.md is missing"):
        check(artifact(title=None))


def test_a_flat_panel_fails_even_if_the_kept_figure_is_as_flat(monkeypatch):
    usual = fields._scale

    def from_the_least_value(values, **options):
        return LogNorm(values.min(), values.max()) if 0 < values.min() < 1e-9 else usual(values, **options)

    monkeypatch.setattr(fields, "_scale", from_the_least_value)
    keep(artifact())
    with pytest.raises(RunError, match=r"the panel \(a\) .* is one flat colour") as error:
        check(artifact())
    assert "(b)" not in str(error.value) and "is not what" not in str(error.value)


def test_other_bytes_of_the_same_picture_agree():
    picture = pixels(ROOT / "figures/figure1.png")
    noise = np.random.default_rng(0).uniform(-0.01, 0.01, picture.shape)
    imsave("other.png", np.clip(picture + noise, 0, 1))
    assert picture_difference(picture, pixels(Path("other.png"))) is None


def test_every_committed_artifact_has_its_route_on_record():
    routes = {name: entry["route"] for entry in read_record(ROOT).values() for name in entry["files"]}
    for path in [*ROOT.glob("tables/*"), *ROOT.glob("figures/*"), ROOT / "docs/reproduction.md"]:
        assert "Slate" in routes[path.relative_to(ROOT).as_posix()]
