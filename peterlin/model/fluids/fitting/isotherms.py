"""Which rows of rheometer data belong to one isotherm, and whether there are several to superpose."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pandas as pd

from peterlin.base.errors import InputError, check_real
from peterlin.base.runtime import warn
from peterlin.model.fluids.fitting.master_curve import superpose
from peterlin.model.fluids.fitting.measurements import Measurements
from peterlin.model.heat.shifts import COLDEST, ZERO_CELSIUS, check_kelvin

# Neighbouring absolute temperatures within this relative tolerance belong to one isotherm. It is 1.3 K at 443 K.
TEMPERATURE_TOLERANCE = 0.003
# The temperature of one sweep may drift by this fraction, as it does by viscous heating.
MAX_DRIFT = 0.03


def in_isotherms(data: Measurements, reference: float | None) -> Measurements:
    """Return the data with the mean temperature of each row's isotherm, or with none if they have only one.

    A single temperature is a mere label, in any unit.
    """
    if reference is not None:
        check_kelvin("reference", check_real("reference", reference))
    plain = replace(data, temperatures={})
    sweeps = {kind: _sweeps(data, kind) for kind in data.temperatures if kind != "shear" or not data.is_by_cox_merz}
    if data.is_by_cox_merz:
        same = sweeps["oscillation"].groupby(data.temperatures["oscillation"]).first()
        sweeps["shear"] = pd.Series(data.temperatures["shear"]).map(same)
    kelvin = pd.concat(sweeps)
    if kelvin.isna().all():
        if reference is not None:
            raise InputError("reference= needs a column temperature in the tables, with several temperatures")
        return plain
    means = _means(kelvin)
    if means.nunique() == 1:
        if reference is not None and abs(reference / means.max() - 1) > TEMPERATURE_TOLERANCE:
            raise InputError(
                f"the tables have the one temperature {means.max():.5g} K, which gives no shift to the reference "
                f"{reference:g} K. Give each table its temperature, or leave out reference=."
            )
        return plain
    for kind, given in data.temperatures.items():
        if means[kind].notna().any() and (lowest := np.nanmin(given)) <= COLDEST:
            advice = 'For degrees Celsius, name the column "temperature [°C]".'
            if reference is not None or means.groupby(level=0).nunique().max() > 1:
                raise InputError(
                    f"{kind} has the temperature {lowest:g} K, and a shift needs over {COLDEST:g} K. {advice}"
                )
            warn(fd.COMM_WORLD, f"the tables have different temperatures, and are fitted as if they had one. {advice}")
            return plain
    measured = means.dropna().unique()
    temperatures = {kind: _completed(kind, means[kind].to_numpy(), reference, measured) for kind in data.temperatures}
    return replace(data, temperatures=temperatures)


def middle(temperatures: np.ndarray) -> float:
    """Return the temperature that is nearest the middle of their range, to 0.01 K."""
    nearest = temperatures[np.abs(temperatures - (temperatures.min() + temperatures.max()) / 2).argmin()]
    return round(float(nearest), 2)


def _sweeps(data: Measurements, kind: str) -> pd.Series:
    """Return a table's temperatures in kelvin: their mean for one sweep that drifts, and NaN for a master curve."""
    given = pd.Series(data.temperatures[kind])
    # What looks like degrees Celsius is converted here only so that the tolerance means the same for it.
    kelvin = given + ZERO_CELSIUS * (given.min() <= COLDEST)
    means = _means(kelvin)
    if means.nunique() > 1 and _is_one_sweep(kelvin, means, getattr(data, kind).index):
        means = means * 0 + kelvin.mean()
    if (kelvin.groupby(means).std() > TEMPERATURE_TOLERANCE * kelvin.mean()).any():
        drift = kelvin.groupby(means).agg(np.ptp).max()
        warn(
            fd.COMM_WORLD,
            f"the temperature of {kind} drifts by {drift:.3g} K, and those rows are fitted as one isotherm. If they "
            "are several sweeps, give each its nominal temperature.",
        )
    if means.nunique() > 1 and kind != "extension" and means.notna().all():
        table = replace(data, temperatures={kind: means.to_numpy()})
        if superpose(table).is_unshifted:
            warn(
                fd.COMM_WORLD,
                f"the curves of {kind} coincide without a shift, as those of a master curve do, so its temperatures "
                "are ignored. To find the shift, give unshifted data at temperatures far apart.",
            )
            return means * np.nan
    return means


def _means(kelvin: pd.Series) -> pd.Series:
    distinct = np.unique(kelvin.dropna())
    firsts = distinct[np.diff(distinct, prepend=-np.inf) > TEMPERATURE_TOLERANCE * distinct]
    return kelvin.groupby(np.searchsorted(firsts, kelvin, side="right")).transform("mean").where(kelvin.notna())


def _is_one_sweep(kelvin: pd.Series, means: pd.Series, abscissae: pd.Index) -> bool:
    """Return whether temperatures that are close together have no clean steps, or follow each other along one curve."""
    extents = pd.Series(abscissae).groupby(means).agg(["min", "max"]).sort_values("min").to_numpy()
    is_consecutive = (extents[1:, 0] > extents[:-1, 1]).all()
    is_blurred = kelvin.groupby(means).agg(np.ptp).max() > np.diff(np.unique(means.dropna())).min() / 3
    return bool(kelvin.max() < (1 + MAX_DRIFT) * kelvin.min() and (is_consecutive or is_blurred))


def _completed(kind: str, rows: np.ndarray, reference: float | None, measured: np.ndarray) -> np.ndarray:
    """Return a table's temperatures. One that has none is at the reference, if that was given."""
    if not np.isnan(rows).any():
        return rows
    if not np.isnan(rows).all():
        raise InputError(
            f"{kind} has no number as the temperature in {np.isnan(rows).sum()} of its rows. With several "
            "temperatures, each row needs one."
        )
    if reference is None:
        raise InputError(
            f"{kind} has no temperature, and the other data have several. Give it a column temperature, or give the "
            "temperature at which it was measured as reference=."
        )
    nearest = measured[np.abs(measured - reference).argmin()]
    return np.full(len(rows), nearest if abs(nearest / reference - 1) <= TEMPERATURE_TOLERANCE else reference, float)
