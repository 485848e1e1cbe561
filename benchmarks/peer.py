"""Work against precision on the cylinder, beside pyoomph: whole processes, one core each, with warm kernels."""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator
from processes import HERE, measure, report, timed

from peterlin.flow.drawing import style

TARGET = 2e-4
# Elements on a quarter circle for pyoomph, and for us edges on the half circle, by degree.
THEIRS = (32, 48, 64, 66, 68, 80)
OURS = {2: (32, 48, 72), 3: (24, 32, 40, 44, 48), 4: (16, 20, 24, 32)}


def peer_python() -> Path | None:
    """pyoomph brings libraries of its own, so it gets an environment apart, inside ours."""
    folder = Path(sys.prefix, "peer")
    wanted = tomllib.loads((HERE.parent / "pyproject.toml").read_text())["project"]["optional-dependencies"]["peer"]
    commands = (
        [sys.executable, "-m", "venv", folder],
        [folder / "bin/python", "-m", "pip", "install", "--quiet", *wanted],
    )
    return (
        None
        if any(subprocess.run(list(map(str, command))).returncode for command in commands)
        else folder / "bin/python"
    )


def peer() -> None:
    if (python := peer_python()) is None:
        print("| The cylinder against pyoomph | skipped: pyoomph could not be installed | |")
        return
    warmed = [measure("sweep", edges=sizes[0], degree=degree) for degree, sizes in OURS.items()]
    published = np.array(warmed[0]["published"])
    with tempfile.TemporaryDirectory() as folder:
        timed(python, HERE / "peer_cylinder.py", 16, folder)
        runs = [{"code": "pyoomph", "size": n} | timed(python, HERE / "peer_cylinder.py", n, folder) for n in THEIRS]
    for degree, sizes in OURS.items():
        runs += [
            {"code": f"peterlin, k = {degree}", "size": n} | measure("sweep", edges=n, degree=degree) for n in sizes
        ]
    data = pd.DataFrame(runs).assign(error=[np.abs(run["drags"] / published - 1).max() for run in runs])
    data[["code", "size", "wall", "error"]].to_csv(HERE / "work-precision.csv", index=False, float_format="%.3g")
    good = data[data.error <= TARGET]
    theirs = good[good.code == "pyoomph"].nsmallest(1, "wall").iloc[0]
    ours = good[good.code != "pyoomph"].nsmallest(1, "wall").iloc[0]
    which = f"pyoomph ({theirs['size']} elements) / {ours.code} ({ours['size']} edges)"
    report(f"Cylinder, seven drags within {TARGET:.2%}: {which}", theirs.wall, ours.wall, "s")
    draw(data)


def draw(data: pd.DataFrame) -> None:
    figure, ((axes,),) = style.panels(1, 1, (6.5, 4.2))
    for number, (code, runs) in enumerate(data.groupby("code")):
        axes.loglog(runs.wall, 100 * runs.error, **style.line(number, label=code))
    axes.axhline(100 * TARGET, color="grey", linewidth=0.8)
    axes.text(0.99, 100 * TARGET, f"{TARGET:.2%}", transform=axes.get_yaxis_transform(), ha="right", va="bottom")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter="")
    axes.set(xlabel="seconds for Wi = 0.1 to 0.7, whole process", ylabel="largest error of the seven drags, per cent")
    style.legend_below(figure, 4)
    style.save(figure, HERE.parent / "docs/pictures/work-precision.png")
