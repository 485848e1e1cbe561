"""A rheometer's tables, checked, and how far a fluid is from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from peterlin.base.errors import InputError, check_switch
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.instrument import Columns, ElasticInstrument, ViscousInstrument, instrument_for

# For each table: the column that is set, those that must be measured, and those that may be.
TABLES = {
    "oscillation": ("frequency", ("storage", "loss"), ()),
    "shear": ("rate", ("viscosity",), ("N1",)),
    "extension": ("time", ("rate", "viscosity"), ()),
}
# A model that gives less than this share of a measured value, such as 0, counts as giving that share.
LEAST_SHARE = 1e-12
# Rates in extension that follow each other within this fraction belong to one start-up.
SAME_RATE = 0.03
MOST_START_UPS = 30


@dataclass(frozen=True)
class Measurements:
    """Each table is indexed by what was set, in rising order. A value that was not measured is NaN."""

    oscillation: pd.DataFrame
    shear: pd.DataFrame
    extension: pd.DataFrame
    is_by_cox_merz: bool = False

    @classmethod
    def of(cls, oscillation: Any, shear: Any, extension: Any, *, cox_merz: bool = False) -> "Measurements":
        if oscillation is None and shear is None:
            raise InputError(
                "fit needs data: give oscillation=, shear=, or both"
                + (", beside extension=" if extension is not None else "")
            )
        moduli = _checked("oscillation", oscillation)
        start_ups = _start_ups(extension)
        if not check_switch("cox_merz", cox_merz):
            return cls(moduli, _checked("shear", shear), start_ups)
        if shear is not None:
            raise InputError("cox_merz=True takes the flow curve from oscillation=: leave it out, or leave out shear=")
        viscosity = np.hypot(moduli.storage, moduli.loss) / moduli.index
        return cls(
            moduli, _checked("shear", {"rate": moduli.index, "viscosity": viscosity.to_numpy()}), start_ups, True
        )

    @property
    def frequencies(self) -> np.ndarray:
        return self.oscillation.index.to_numpy(float)

    @property
    def rates(self) -> np.ndarray:
        return self.shear.index.to_numpy(float)

    @property
    def window(self) -> tuple[float, float]:
        """The least and the greatest frequency or rate."""
        both = np.concatenate([self.frequencies, self.rates])
        return both.min(), both.max()

    @property
    def count(self) -> int:
        """How many values were measured, not counting repeats at one frequency or rate."""
        return len(self.extension) + sum(
            table.groupby(level=0).first().count().sum() for table in (self.oscillation, self.shear)
        )

    def greatest_strain(self, least_rate: float) -> float:
        """Return Hencky's, among the start-ups in extension that have at least this rate."""
        rates = self.extension.rate.to_numpy()
        return float(np.max(rates * self.extension.index.to_numpy(float), where=rates >= least_rate, initial=0))

    @property
    def scales(self) -> dict[str, float]:
        """A viscosity, a time and a stress in the middle of the data."""
        complex_viscosity = np.hypot(self.oscillation.storage, self.oscillation.loss) / self.frequencies
        viscosity = np.exp(np.nanmean(np.log(np.concatenate([complex_viscosity, self.shear.viscosity]))))
        time = np.prod(self.window) ** -0.5
        return {"viscosity": viscosity, "time": time, "stress": viscosity / time}

    def modelled(self, fluid: Fluid, instrument: ElasticInstrument | ViscousInstrument) -> Columns:
        found: Columns = {}
        if len(self.oscillation):
            modulus = instrument.complex_modulus(fluid, self.frequencies)
            found |= {"storage": modulus.real, "loss": modulus.imag}
        if len(self.shear):
            found |= instrument.steady_shear(fluid, self.rates)
        if len(self.extension):
            rates = self.extension.rate.to_numpy()
            found["extension"] = instrument.start_up_extension(fluid, rates, self.extension.index.to_numpy(float))
        return found

    def deviations(self, modelled: Columns) -> Columns:
        """Return log(model/data), for the columns that both have."""
        found = {}
        for table in (self.oscillation, self.shear, self.extension[["viscosity"]].set_axis(["extension"], axis=1)):
            for name in table.columns.intersection(list(modelled)):
                data = table[name].to_numpy()
                if (known := ~np.isnan(data)).any():
                    found[name] = np.log(np.fmax(modelled[name][known] / data[known], LEAST_SHARE))
        return found

    def misfit(self, fluid: Fluid) -> dict[str, float]:
        return root_mean_squares(self.deviations(self.modelled(fluid, instrument_for(fluid))))


def root_mean_squares(deviations: Columns) -> dict[str, float]:
    return {name: float(np.sqrt(np.mean(values**2))) for name, values in deviations.items()}


def _start_ups(given: Any) -> pd.DataFrame:
    """An instrument may record the rate that it has measured. The rows of one start-up then get their mean."""
    table = _checked("extension", given).dropna(subset="viscosity")
    if table.rate.isna().any():
        raise InputError("each row of extension needs the rate of its start-up")
    rates = np.unique(table.rate)
    firsts = rates[np.diff(np.log(rates), prepend=-np.inf) > SAME_RATE]
    by_start_up = table.rate.groupby(np.searchsorted(firsts, table.rate, side="right"))
    if len(firsts) > MOST_START_UPS or (by_start_up.max() > (1 + 5 * SAME_RATE) * by_start_up.min()).any():
        raise InputError(f"extension has {len(rates)} different rates: give all rows of a start-up its nominal one")
    return table.assign(rate=by_start_up.transform("mean").to_numpy())


def _checked(kind: str, given: Any) -> pd.DataFrame:
    index, needed, optional = TABLES[kind]
    if given is None:
        return pd.DataFrame(columns=list(needed), dtype=float)
    try:
        table = pd.DataFrame(given, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"{kind} must be a table, or a dictionary of columns of one length: {error}") from None
    if table.index.name == index and index not in table:
        table = table.reset_index()
    if kind == "shear" and "viscosity" not in table and {index, "stress"} <= set(table):
        table["viscosity"] = _column(kind, "stress", table["stress"]) / _column(kind, index, table[index])
    if missing := [name for name in (index, *needed) if list(table.columns).count(name) != 1]:
        raise InputError(
            f"{kind} needs one column each of {', '.join((index, *needed))}, and lacks {', '.join(missing)}. It has "
            f"{', '.join(map(repr, table.columns))}: rename them, or read the file with its own separator."
        )
    # An instrument fills a column that it has not measured with zeros.
    names = [index, *needed, *(name for name in optional if name in table and (table[name] != 0).any())]
    numbers = pd.DataFrame({name: _column(kind, name, table[name]) for name in names})
    numbers = numbers.dropna(subset=names[1:], how="all")
    if numbers[index].isna().any():
        raise InputError(f"row {numbers[index].isna().idxmax() + 1} of {kind} has values, but no {index}")
    if numbers[index].nunique() < 2:
        raise InputError(f"{kind} has too few rows: it needs values at two or more of its {index}")
    return numbers.sort_values(names).set_index(index)


def _column(kind: str, name: str, column: pd.Series) -> np.ndarray:
    is_empty = (column.isna() | (column.astype(str).str.strip() == "")).to_numpy()
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := ~is_empty & ~np.isfinite(values)).any():
        raise InputError(
            f"{name} in row {bad.argmax() + 1} of {kind} is no finite number, but {column.iloc[bad.argmax()]!r}. Skip "
            'any line of units, and read decimal commas with decimal=",".'
        )
    if (bad := values <= 0).any():
        raise InputError(
            f"{name} must be > 0, and in row {bad.argmax() + 1} of {kind} it is {values[bad][0]:g}. That is below "
            "what the instrument resolves: leave the row out, or make the value NaN."
        )
    return values
