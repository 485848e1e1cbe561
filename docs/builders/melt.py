"""The tables that the second tutorial reads, and the picture of its fit."""

import numpy as np
import pandas as pd

from builders.reporting import PICTURES, ROOT
from peterlin import Giesekus, PomPom, plot

# LDPE Stamylan LD2008 at 170 °C (Verbeeten, Peters and Baaijens, 2002), as rheoTool's tutorials quote it.
TIMES = np.array([3.8946e-3, 5.1390e-2, 0.50349, 4.5911])
LDPE = {
    "polymer_viscosity": TIMES * [72006, 15770, 3334.0, 300.80],
    "relaxation_time": TIMES,
    "stretch_time": TIMES / [7, 5, 3, 1.1],
    "arms": [1, 1, 2, 10],
    "mobility": [0.3, 0.3, 0.15, 0.03],
}


def saved(name: str, exact: pd.DataFrame, heading: str, random: np.random.Generator) -> pd.DataFrame:
    noisy = exact * np.exp(random.normal(0, 0.02, exact.shape))
    rows = noisy.to_csv(sep=";", decimal=",", float_format="%.4g", header=False, lineterminator="\n")
    (ROOT / f"demos/melt-{name}.csv").write_text(f"{heading}\n{rows}", encoding="latin-1")
    return noisy


def build() -> None:
    melt = PomPom(**LDPE)  # type: ignore[arg-type]
    random = np.random.default_rng(0)
    moduli = melt.moduli(np.logspace(-2, 3, 26))
    curve = melt.flow_curve(np.logspace(-2, 2, 17))[["viscosity"]]
    moduli = saved("moduli", moduli, "Angular Frequency;Storage Modulus;Loss Modulus\n[rad/s];[Pa];[Pa]", random)
    curve = saved("flow-curve", curve, "Shear Rate;Viscosity\n[1/s];[Pa·s]", random)
    plot(Giesekus.fit(moduli, curve, modes=4), PICTURES / "fit.png")


if __name__ == "__main__":
    build()
