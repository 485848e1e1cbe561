"""Work against precision, beside pyoomph: whole processes, one core each, with warm kernels.

Each code may choose its mesh, and a Newton tolerance as loose as the accuracy allows.
"""

import json
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator
from processes import HERE, measure, paired, report, timed

from peterlin.flow.drawing import style

Run = Callable[[], dict[str, Any]]


@dataclass(frozen=True)
class Race:
    """``theirs`` has the elements on a quarter circle, for each of pyoomph's Newton tolerances and largest cells.

    ``ours`` has the edges on the half circle, for each Newton tolerance and degree. ``job`` is one of measure.py.
    """

    title: str
    job: str
    accuracies: tuple[float, ...]
    theirs: dict[tuple[float, float], tuple[int, ...]]
    ours: dict[tuple[float, int], tuple[int, ...]]


RACES = (
    Race(
        "Cylinder, seven drags",
        "sweep",
        (1e-3, 2e-4, 5e-5),
        {(1e-3, 1.5): (24, 28, 30, 32), (1e-4, 1.5): (32, 44, 52, 60), (3e-5, 0.6): (44, 56, 58, 64)},
        {
            (1e-3, 3): (16, 24, 28, 32, 40, 48),
            (1e-3, 4): (12, 16, 20, 24, 28, 32, 40, 48),
            (1e-3, 5): (12, 16, 20, 24, 28, 32),
            (3e-5, 4): (20, 24, 28, 32, 40, 48),
        },
    ),
    Race(
        "Four modes, five drags",
        "modes",
        (3e-4,),
        {(1e-3, 1.5): (12, 16, 17, 18, 20, 24)},
        {(1e-3, 3): (16, 20, 24, 32), (1e-3, 4): (8, 12, 14, 16, 20)},
    ),
    Race(
        "Sphere, five drags",
        "sphere",
        (2e-4,),
        {(1e-3, 1.5): (20, 24, 28, 30, 32), (1e-4, 1.5): (32, 40)},
        {(1e-3, 3): (12, 16, 20, 24, 32), (1e-3, 4): (8, 12, 16, 20, 24)},
    ),
)


def peer_python() -> Path | None:
    """pyoomph brings libraries of its own, so it gets an environment apart, inside ours."""
    folder = Path(sys.prefix, "peer")
    wanted = tomllib.loads((HERE.parent / "pyproject.toml").read_text())["project"]["optional-dependencies"]["peer"]
    commands = (
        [sys.executable, "-m", "venv", folder],
        [folder / "bin/python", "-m", "pip", "install", "--quiet", *wanted],
    )
    has_failed = any(subprocess.run(list(map(str, command))).returncode for command in commands)
    return None if has_failed else folder / "bin/python"


def peer() -> None:
    if (python := peer_python()) is None:
        print("| The races against pyoomph | skipped: pyoomph could not be installed | |")
        return
    tables = []
    for race in RACES:
        with tempfile.TemporaryDirectory() as folder:
            tables.append(curves(race, python, folder))
            for accuracy in race.accuracies:
                compare(race, tables[-1], accuracy)
    data = pd.concat(tables).drop(columns="run")
    data.to_csv(HERE / "work-precision.csv", index=False, float_format="%.3g")
    draw(data)


def curves(race: Race, python: Path, folder: str) -> pd.DataFrame:
    """Return a row for each mesh of each code, with the function that runs it."""
    case = measure("case", name=race.job)
    series: dict[str, dict[int, Run]] = {}
    for (tolerance, far), sizes in race.theirs.items():
        given = {size: json.dumps(case | {"size": size, "tolerance": tolerance, "far": far}) for size in sizes}
        runs: dict[int, Run] = {n: partial(timed, python, HERE / "peer_drags.py", given[n], folder) for n in sizes}
        series[f"pyoomph, Newton to {tolerance:g}, cells to {far:g}"] = runs
    for (tolerance, degree), sizes in race.ours.items():
        ours = partial(measure, race.job, degree=degree, petsc_options={"implicit_snes_stol": tolerance})
        series[f"peterlin, Newton to {tolerance:g}, k = {degree}"] = {size: partial(ours, edges=size) for size in sizes}
    rows = []
    for code, runs in series.items():
        warming = runs[min(runs)]
        warming()
        for size, run in runs.items():
            found = run()
            error = np.abs(np.divide(found["drags"], case["reference"]) - 1).max()
            rows.append(
                {"race": race.title, "code": code, "size": size, "wall": found["wall"], "error": error, "run": run}
            )
    return pd.DataFrame(rows)


def adequate(data: pd.DataFrame, accuracy: float) -> pd.DataFrame:
    """The coarsest mesh of each series from which on all meshes have the accuracy. One lucky mesh does not count."""
    worst_from_here = data.sort_values("size", ascending=False).groupby("code").error.cummax()
    return data[worst_from_here.sort_index() <= accuracy].groupby("code").head(1)


def compare(race: Race, data: pd.DataFrame, accuracy: float) -> None:
    """Run each code's fastest mesh of this accuracy again, in turns."""
    coarsest = adequate(data, accuracy)
    what = f"{race.title} within {100 * accuracy:g}%"
    best = [coarsest[coarsest.code.str.startswith(code)].nsmallest(1, "wall") for code in ("pyoomph", "peterlin")]
    if any(rows.empty for rows in best):
        found = "; ".join(f"{row.code}, size {row.size}: {row.wall:.3g} s" for row in pd.concat(best).itertuples())
        print(f"| {what} | not reached by both codes. {found} | |", flush=True)
        return
    theirs, ours = (rows.iloc[0] for rows in best)
    their_time, our_time, by_default = paired(theirs.run, ours.run, partial(ours.run, petsc_options={}))
    report(
        f"{what}: {theirs.code}, size {theirs['size']} / {ours.code}, size {ours['size']}", their_time, our_time, "s"
    )
    report("The same, with our default tolerance", their_time, by_default, "s")


def draw(data: pd.DataFrame) -> None:
    figure, (row,) = style.panels(1, len(RACES), (3.8, 4.0))
    codes = list(dict.fromkeys(data.code))
    for race, axes in zip(RACES, row, strict=True):
        for code, runs in data[data.race == race.title].groupby("code"):
            line = style.line(codes.index(code), label=code)
            if code.startswith("pyoomph"):
                line |= {"color": "black", "linestyle": "--", "markerfacecolor": "white"}
            axes.loglog(runs.wall, 100 * runs.error, **line)
        for accuracy in race.accuracies:
            axes.axhline(100 * accuracy, color="grey", linewidth=0.8)
        for axis, marks in ((axes.xaxis, (1, 2, 3, 5, 7)), (axes.yaxis, (1, 2, 5))):
            axis.set(major_locator=LogLocator(subs=marks), major_formatter="{x:g}", minor_formatter="")
        axes.set(title=race.title, xlabel="seconds, whole process")
    row[0].set(ylabel="largest error of the drags, per cent")
    style.legend_below(figure, 2)
    style.save(figure, HERE.parent / "docs/pictures/work-precision.png")
