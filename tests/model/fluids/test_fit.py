import numpy as np
import pandas as pd
import pytest
from pictures import curves, drawn

from peterlin import (
    PTT,
    CarreauYasuda,
    Giesekus,
    HerschelBulkley,
    InputError,
    OldroydB,
    PeterlinWarning,
    PomPom,
    Saramito,
)

MELT = Giesekus(polymer_viscosity=[4e3, 900, 60], relaxation_time=[5, 0.2, 0.006], mobility=0.3, density=800)
MODULI = MELT.moduli(np.logspace(-2, 3, 26)).reset_index()
FLOW_CURVE = MELT.flow_curve(np.logspace(-2, 2, 13)).reset_index()
shear_alone = pytest.mark.filterwarnings("ignore:the data leave extension open")


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_a_fit_gives_back_the_fluid_that_made_the_data_in_any_units(unit):
    moduli = MODULI.assign(frequency=MODULI.frequency / unit, storage=MODULI.storage * unit, loss=MODULI.loss * unit)
    curve = {"rate": FLOW_CURVE.rate / unit, "viscosity": FLOW_CURVE.viscosity * unit**2}
    with pytest.warns(PeterlinWarning, match="leave extension open.*mobility came from shear alone.*hardens"):
        fluid = Giesekus.fit(oscillation=moduli, shear=curve, modes=3, density=800)
    assert fluid.relaxation_time == pytest.approx(MELT.relaxation_time * unit, rel=1e-4)
    assert fluid.polymer_viscosity == pytest.approx(MELT.polymer_viscosity * unit**2, rel=1e-4)
    assert (fluid.mobility, fluid.density) == (pytest.approx(0.3, rel=1e-4), 800)
    assert max(fluid.misfit.values()) < 1e-4


def test_the_misfit_is_the_noise_and_neither_empty_rows_nor_their_order_matter():
    noise = np.random.default_rng(0).normal(0, 0.03, (len(MODULI), 2))
    noisy = MODULI.copy()
    noisy[["storage", "loss"]] *= np.exp(noise)
    fluid = OldroydB.fit(noisy, modes=3)
    assert 0.8 * noise.std() < np.mean(list(fluid.misfit.values())) <= 1.01 * noise.std()
    untidy = noisy.reindex(range(30)).sample(frac=1, random_state=1)
    assert OldroydB.fit(untidy, modes=3).parameters == fluid.parameters
    (axes,) = drawn(fluid).axes
    lines = iter(curves(axes).items())
    for name in ("storage", "loss"):
        (label, marks), (_, curve) = next(lines), next(lines)
        assert label.startswith(name) and f"{fluid.misfit[name]:.1%}" in label
        assert marks == pytest.approx(noisy[["frequency", name]].to_numpy())
        assert curve[:, 1] == pytest.approx(fluid.moduli(curve[:, 0])[name].to_numpy())


@pytest.mark.parametrize(
    "fluid",
    [
        CarreauYasuda(zero_viscosity=40, time=0.7, index=0.35),
        HerschelBulkley(yield_stress=12, consistency=3, index=0.45),
    ],
)
def test_viscous_fluids_are_fitted_to_a_flow_curve(fluid):
    found = type(fluid).fit(shear=fluid.flow_curve(np.logspace(-2, 3, 20)))
    assert found.parameters == pytest.approx(fluid.parameters, rel=1e-4)


def test_what_the_data_leave_open_draws_a_warning():
    with pytest.warns(PeterlinWarning) as caught:
        OldroydB.fit(MODULI[MODULI.frequency > 1], modes=3)
    assert "do not determine the longest relaxation time" in str(caught[0].message)
    with pytest.warns(PeterlinWarning, match="moduli do not determine mobility"):
        Giesekus.fit(MODULI, modes=3)
    branched = PomPom(polymer_viscosity=10, relaxation_time=1, mobility=0.1, stretch_time=0.3, arms=3)
    with pytest.warns(PeterlinWarning) as caught:
        PomPom.fit(branched.moduli(np.logspace(-1, 1, 7)), branched.flow_curve(np.logspace(-1, 1, 7)), mobility=0.1)
    assert "shear hardly determines stretch_time, arms" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (MODULI.rename(columns={"loss": "G2"}), "lacks loss"),
        (MODULI.assign(storage=-MODULI.storage), "storage must be > 0, and in row 1"),
        (MODULI.head(2), "4 values cannot determine 6 parameters"),
        (MODULI.head(1), "too few rows"),
        (pd.DataFrame({"frequency": ["0,1", "1"], "storage": [1, 2], "loss": [1, 2]}), "decimal commas"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        OldroydB.fit(table, modes=3)


@shear_alone
def test_a_flow_curve_may_be_given_as_stress_or_be_taken_from_the_moduli():
    as_stress = FLOW_CURVE[["rate", "shear_stress"]].rename(columns={"shear_stress": "stress"})
    assert Giesekus.fit(MODULI, as_stress, modes=3).mobility == pytest.approx(0.3, rel=1e-4)
    assert list(as_stress) == ["rate", "stress"]
    # One Maxwell mode has the complex viscosity of Carreau's fluid with the index 0.
    moduli = OldroydB(polymer_viscosity=7, relaxation_time=2).moduli(np.logspace(-2, 1, 10))
    fluid = CarreauYasuda.fit(moduli, cox_merz=True, index=1e-9)
    assert (fluid.zero_viscosity, fluid.time) == pytest.approx((7, 2), rel=1e-4)
    with pytest.raises(InputError, match="leave out shear="):
        Giesekus.fit(MODULI, FLOW_CURVE, cox_merz=True)


def start_ups(fluid, rates, strain):
    tables = [fluid.start_up_extension(rate, np.geomspace(0.1, strain, 6) / rate).assign(rate=rate) for rate in rates]
    return pd.concat(tables).reset_index()


def test_start_ups_in_extension_determine_what_the_moduli_cannot():
    moduli = MELT.modes[0].moduli(np.logspace(-2, 1, 8))
    extension = start_ups(MELT.modes[0], [0.3, 3], 3).sample(frac=1, random_state=0)
    fluid = Giesekus.fit(moduli, extension=extension)
    assert fluid.mobility == pytest.approx(0.3, rel=1e-3) and fluid.misfit["extension"] < 1e-3
    (label, marks), (_, curve), *_ = curves(drawn(fluid).axes[-1]).items()
    assert label == "rate 0.3" and marks[-1] == pytest.approx(curve[-1], rel=1e-3)
    measured = extension.assign(rate=extension.rate * np.linspace(0.998, 1.002, len(extension)))
    assert len(curves(drawn(Giesekus.fit(moduli, extension=measured)).axes[-1])) == 4
    for short_or_slow in (start_ups(MELT.modes[0], [3], 0.5), start_ups(MELT.modes[0], [1e-3], 3)):
        with pytest.warns(PeterlinWarning, match="leave extension open"):
            Giesekus.fit(moduli, MELT.modes[0].flow_curve([0.1, 1, 10]), extension=short_or_slow)
    with pytest.raises(InputError, match="lacks rate"):
        Giesekus.fit(moduli, extension=extension.drop(columns="rate"))


@pytest.mark.slow
def test_a_network_that_softens_in_extension_says_so():
    true = PTT(polymer_viscosity=[40, 9], relaxation_time=[5, 0.2], extensibility=1.5, exponential=True)
    with pytest.warns(PeterlinWarning, match="leave extension open.*softens"):
        PTT.fit(true.moduli(np.logspace(-2, 2, 9)), true.flow_curve(np.logspace(-2, 2, 9)), 2, exponential=True)


@pytest.mark.slow
@shear_alone
def test_a_solid_is_fitted_although_its_moduli_have_no_time():
    true = Saramito(polymer_viscosity=1, relaxation_time=0.05, yield_stress=5, solvent_viscosity=0.5)
    curve = true.flow_curve(np.logspace(-2, 3, 12))[["viscosity"]]
    fluid = Saramito.fit(true.moduli(np.logspace(-1, 2, 7)), curve, solvent_viscosity=None)
    assert fluid.parameters == pytest.approx(true.parameters, rel=1e-5)
