"""Validated rheometer data, and a fluid's residuals against them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from peterlin.base.errors import InputError, check_switch
from peterlin.model.fluids.fitting.temperatures import temperature_column
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.material_functions import Columns, ElasticRheometer, ViscousRheometer, rheometer_for

# For each table: its independent variable, its required columns and its optional columns.
TABLES = {
    "oscillation": ("frequency", ("storage", "loss"), ()),
    "shear": ("rate", ("viscosity",), ("N1",)),
    "extension": ("time", ("rate", "viscosity"), ()),
}
# The power of the shift factor that takes a column to the reference temperature. Moduli and stresses do not change.
SHIFT_POWERS = {"frequency": 1, "rate": 1, "time": -1, "viscosity": -1}
# The floor of model/data, which keeps its logarithm finite where the model gives 0.
MIN_RATIO = 1e-12
# Neighbouring strain rates within this relative tolerance belong to one start-up of extension.
STRAIN_RATE_TOLERANCE = 0.03
MAX_START_UPS = 30


@dataclass(frozen=True)
class Measurements:
    """The data of a fit. Each table is indexed by its independent variable, ascending. A missing value is NaN."""

    oscillation: pd.DataFrame
    shear: pd.DataFrame
    extension: pd.DataFrame
    is_by_cox_merz: bool = False
    # The temperature of each row, for each table that has rows. After ``in_isotherms``, it is that of its isotherm, and
    # data at one temperature have none.
    temperatures: dict[str, np.ndarray] = field(default_factory=dict)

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
            flow_curve = _checked("shear", shear)
        elif shear is not None:
            raise InputError("cox_merz=True takes the flow curve from oscillation=: leave it out, or leave out shear=")
        else:
            viscosity = np.hypot(moduli.storage, moduli.loss) / moduli.index
            rows = {"rate": moduli.index, "viscosity": viscosity.to_numpy(), "T [K]": moduli.temperature.to_numpy()}
            flow_curve = _checked("shear", rows)
        tables = {"oscillation": moduli, "shear": flow_curve, "extension": start_ups}
        columns = {kind: table.pop("temperature").to_numpy(float) for kind, table in tables.items()}
        temperatures = {kind: column for kind, column in columns.items() if len(column)}
        return cls(moduli, flow_curve, start_ups, bool(cox_merz), temperatures)

    @property
    def isotherms(self) -> np.ndarray:
        """The distinct temperatures, ascending."""
        return np.unique(np.concatenate([np.empty(0), *self.temperatures.values()]))

    def at(self, temperature: float) -> "Measurements":
        """Return the rows of one isotherm."""
        return self._rows({kind: np.flatnonzero(rows == temperature) for kind, rows in self.temperatures.items()})

    def reduced(self, shift: Callable[[np.ndarray], np.ndarray]) -> "Measurements":
        """Return the data at the reference temperature of the ``shift``. The rows keep their order: see ``sorted``."""
        tables: dict[str, Any] = {}
        for kind, rows in self.temperatures.items():
            factors = shift(rows)
            table = getattr(self, kind).reset_index()
            for name in table.columns.intersection(list(SHIFT_POWERS)):
                table[name] *= factors ** SHIFT_POWERS[name]
            tables[kind] = table.set_index(TABLES[kind][0])
        return replace(self, **tables)

    def sorted(self) -> "Measurements":
        """Return reduced data in ascending order again."""
        return self._rows({kind: getattr(self, kind).index.argsort() for kind in self.temperatures})

    def inelastic(self) -> "Measurements":
        """Return the data without N1, and without moduli that only served the Cox-Merz rule."""
        data = replace(self, shear=self.shear[["viscosity"]])
        if not self.is_by_cox_merz:
            return data
        temperatures = {kind: rows for kind, rows in self.temperatures.items() if kind != "oscillation"}
        return replace(data, oscillation=self.oscillation.iloc[:0], temperatures=temperatures)

    def _rows(self, positions: dict[str, np.ndarray]) -> "Measurements":
        tables = {kind: getattr(self, kind).iloc[rows] for kind, rows in positions.items()}
        temperatures = {kind: self.temperatures[kind][rows] for kind, rows in positions.items()}
        return replace(self, **tables, temperatures=temperatures)

    @property
    def frequencies(self) -> np.ndarray:
        return self.oscillation.index.to_numpy(float)

    @property
    def shear_rates(self) -> np.ndarray:
        return self.shear.index.to_numpy(float)

    @property
    def window(self) -> tuple[float, float]:
        """The lowest and the highest frequency or shear rate."""
        both = np.concatenate([self.frequencies, self.shear_rates])
        return both.min(), both.max()

    @property
    def count(self) -> int:
        """The number of measured values, not counting repeats at one frequency or shear rate."""
        return len(self.extension) + sum(
            table.groupby(level=0).first().count().sum() for table in (self.oscillation, self.shear)
        )

    def max_hencky_strain(self, min_strain_rate: float) -> float:
        """Return the largest Hencky strain among the start-ups of extension with at least this strain rate."""
        strain_rates = self.extension.rate.to_numpy()
        return float(
            np.max(
                strain_rates * self.extension.index.to_numpy(float), where=strain_rates >= min_strain_rate, initial=0
            )
        )

    @property
    def scales(self) -> dict[str, float]:
        """The characteristic viscosity, time and stress, from the middle of the data."""
        complex_viscosity = np.hypot(self.oscillation.storage, self.oscillation.loss) / self.frequencies
        viscosity = np.exp(np.nanmean(np.log(np.concatenate([complex_viscosity, self.shear.viscosity]))))
        time = np.prod(self.window) ** -0.5
        return {"viscosity": viscosity, "time": time, "stress": viscosity / time}

    def modelled(self, fluid: Fluid, rheometer: ElasticRheometer | ViscousRheometer) -> Columns:
        found: Columns = {}
        if len(self.oscillation):
            modulus = rheometer.complex_modulus(fluid, self.frequencies)
            found |= {"storage": modulus.real, "loss": modulus.imag}
        if len(self.shear):
            found |= rheometer.steady_shear(fluid, self.shear_rates)
        if len(self.extension):
            strain_rates = self.extension.rate.to_numpy()
            found["extension"] = rheometer.start_up_extension(fluid, strain_rates, self.extension.index.to_numpy(float))
        return found

    def residuals(self, modelled: Columns) -> Columns:
        """Return log(model/data), for the columns that both have."""
        found = {}
        for table in (self.oscillation, self.shear, self.extension[["viscosity"]].set_axis(["extension"], axis=1)):
            for name in table.columns.intersection(list(modelled)):
                data = table[name].to_numpy()
                if (known := ~np.isnan(data)).any():
                    found[name] = np.log(np.fmax(modelled[name][known] / data[known], MIN_RATIO))
        return found

    def misfit(self, fluid: Fluid) -> dict[str, float]:
        return root_mean_squares(self.residuals(self.modelled(fluid, rheometer_for(fluid))))


def root_mean_squares(residuals: Columns) -> dict[str, float]:
    return {name: float(np.sqrt(np.mean(values**2))) for name, values in residuals.items()}


def _start_ups(given: Any) -> pd.DataFrame:
    """Return the extension table with one strain rate per start-up: the mean, as a rheometer may log measured ones."""
    table = _checked("extension", given).dropna(subset="viscosity")
    if table.rate.isna().any():
        raise InputError("each row of extension needs the rate of its start-up")
    strain_rates = np.unique(table.rate)
    firsts = strain_rates[np.diff(np.log(strain_rates), prepend=-np.inf) > STRAIN_RATE_TOLERANCE]
    by_start_up = table.rate.groupby(np.searchsorted(firsts, table.rate, side="right"))
    if len(firsts) > MAX_START_UPS or (by_start_up.max() > (1 + 5 * STRAIN_RATE_TOLERANCE) * by_start_up.min()).any():
        raise InputError(
            f"extension has {len(strain_rates)} different rates: give all rows of a start-up its nominal one"
        )
    return table.assign(rate=by_start_up.transform("mean").to_numpy())


def _checked(kind: str, given: Any) -> pd.DataFrame:
    index, needed, optional = TABLES[kind]
    if given is None:
        return pd.DataFrame(columns=[*needed, "temperature"], dtype=float)
    try:
        table = pd.DataFrame(given, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"{kind} must be a table, or a dictionary of columns of one length: {error}") from None
    temperatures = temperature_column(kind, table)
    if index in table.index.names and index not in table:
        table = table.reset_index(index)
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
    numbers["temperature"] = temperatures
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
