"""The column of temperatures in a table of rheometer data, and its unit."""

import re

import firedrake as fd
import numpy as np
import pandas as pd

from peterlin.base.runtime import warn
from peterlin.model.heat.shifts import COLDEST, ZERO_CELSIUS

# As in "[°C]", "(K)", "_celsius" or " in deg F". Any sign stands for the degree, which a wrong encoding garbles.
UNIT = r"[^a-z\d]*(?:in[ _][^a-z\d]*)?(?:deg(?:rees?)?[^a-z\d]*)?(?P<unit>c|℃|celsius|k|kelvin|f|fahrenheit)[])\s]*"
# A bare T may be a time or a torque.
HEADER = re.compile(rf"\s*(?:temp(?:erature)?|t(?=[ /[(].))(?:{UNIT}|\.?\s*)", re.IGNORECASE)
CELL = re.compile(rf"^\s*(?P<number>[-+]?[\d.]+){UNIT}$", re.IGNORECASE)
# Few melts are measured at more degrees Celsius than this.
HOTTEST = 420


def temperature_column(kind: str, table: pd.DataFrame) -> np.ndarray:
    """Return each row's temperature, or NaN. It is converted to kelvin if the header or the cell names a unit."""
    candidates = [*table.items(), *((name, table.index.get_level_values(name)) for name in table.index.names if name)]
    candidates.sort(key=lambda pair: pair[0] != "temperature")
    for name, values in candidates:
        if header := HEADER.fullmatch(str(name)):
            column = pd.Series(np.asarray(values, dtype=object))
            cells = column.astype(str).str.extract(CELL)
            numbers = pd.to_numeric(column.mask(cells.number.notna(), cells.number), errors="coerce").astype(float)
            if numbers.isna().all() and column.nunique() > 1:
                warn(fd.COMM_WORLD, f"the temperatures of {kind} are ignored, since they are not numbers")
            if not header["unit"] and cells.unit.isna().all() and _may_be_celsius(numbers.dropna()):
                warn(
                    fd.COMM_WORLD,
                    f"the temperatures of {kind}, {numbers.min():.4g} to {numbers.max():.4g}, are taken as kelvin, but "
                    'may be degrees Celsius. Name the column "temperature [K]" or "temperature [°C]".',
                )
            units = cells.unit.fillna(header["unit"] or "k").str[0].str.lower()
            celsius = numbers.mask(units == "f", (numbers - 32) / 1.8)
            return np.where(np.isfinite(numbers), numbers.where(units == "k", celsius + ZERO_CELSIUS), np.nan)
    return np.full(len(table), np.nan)


def _may_be_celsius(numbers: pd.Series) -> bool:
    """Return whether several temperatures suit a hot melt, and as kelvin would be below freezing or oddly round."""
    if not COLDEST < numbers.min() < numbers.max() - 5 or numbers.max() > HOTTEST:
        return False
    # Instruments are set in degrees Celsius, so that kelvin end in 3 or 8.
    return bool(numbers.min() < ZERO_CELSIUS - 1 or ((numbers - 5 * (numbers / 5).round()).abs() < 1).all())
