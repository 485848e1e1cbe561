"""The tables that the second tutorial reads, and the picture of its fit."""

import numpy as np
import pandas as pd

from builders.reporting import PICTURES, ROOT
from peterlin import PTT, plot

# LDPE Stamylan LD2008 at 170 °C (Verbeeten, Peters and Baaijens, 2002), as rheoTool's tutorials quote it. Their
# network also slips, which is left out here.
TIMES = np.array([3.8946e-3, 5.1390e-2, 0.50349, 4.5911])
LDPE = {
    "polymer_viscosity": TIMES * [72006, 15770, 3334.0, 300.80],
    "relaxation_time": TIMES,
    "extensibility": [0.3, 0.2, 0.02, 0.02],
    "exponential": True,
}


def saved(name: str, exact: pd.DataFrame, heading: str, random: np.random.Generator) -> pd.DataFrame:
    noisy = exact * np.exp(random.normal(0, 0.02, exact.shape))
    rows = noisy.to_csv(sep=";", decimal=",", float_format="%.4g", header=False, lineterminator="\n")
    (ROOT / f"demos/melt-{name}.csv").write_text(f"{heading}\n{rows}", encoding="latin-1")
    return noisy


def build() -> None:
    melt = PTT(**LDPE)  # type: ignore[arg-type]
    random = np.random.default_rng(0)
    moduli = melt.moduli(np.logspace(-2, 3, 26))
    curve = melt.flow_curve(np.logspace(-2, 3, 21))[["viscosity"]]
    strains = np.geomspace(0.1, 3, 8)
    start_ups = pd.concat(
        {rate: melt.start_up_extension(rate, strains / rate) for rate in (0.3, 3, 30)}, names=["rate"]
    )
    moduli = saved("moduli", moduli, "Angular Frequency;Storage Modulus;Loss Modulus\n[rad/s];[Pa];[Pa]", random)
    curve = saved("flow-curve", curve, "Shear Rate;Viscosity\n[1/s];[Pa·s]", random)
    heading = "Hencky Rate;Time;Extensional Viscosity\n[1/s];[s];[Pa·s]"
    extension = saved("extension", start_ups[["viscosity"]], heading, random).reset_index()
    plot(PTT.fit(moduli, curve, modes=4, extension=extension, exponential=True), PICTURES / "fit.png")


if __name__ == "__main__":
    build()
