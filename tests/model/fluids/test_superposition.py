import warnings

import numpy as np
import pandas as pd
import pytest
from pictures import curves, drawn

from peterlin import (
    WLF,
    Arrhenius,
    CarreauYasuda,
    Giesekus,
    HerschelBulkley,
    InputError,
    Newtonian,
    OldroydB,
    PeterlinWarning,
    PowerLaw,
)

SPECTRUM = {"polymer_viscosity": [4e3, 900, 60], "relaxation_time": [5, 0.2, 0.006]}
LINEAR = OldroydB(**SPECTRUM)
MAXWELL = OldroydB(polymer_viscosity=7, relaxation_time=2)
MELT = Giesekus(polymer_viscosity=4e3, relaxation_time=5, mobility=0.3)
CARREAU = CarreauYasuda(zero_viscosity=40, time=0.7, index=0.35)
LDPE = Arrhenius(energy=48200, reference=443)
GLASSY = WLF(c1=6.5, c2=110, reference=443)
THREE = (413, 443, 473)
FIVE = (403, 423, 443, 463, 483)
FREQUENCIES = np.logspace(-2, 2, 17)
RATES = np.logspace(-2, 2, 13)


def heated(fluid, a):
    """The fluid with each time and viscosity multiplied by ``a``."""
    if isinstance(fluid, PowerLaw):
        return fluid.replace(consistency=fluid.consistency * a**fluid.index)
    shifted = [name for name in fluid.parameters if "time" in name or "viscosity" in name]
    return fluid.replace(**{name: a * fluid.parameters[name] for name in shifted})


def measured(measure, temperatures, noise=0.02, seed=0):
    """The tables ``measure(T)``, with noise in the values and in the temperatures."""
    random = np.random.default_rng(seed)
    table = pd.concat([measure(T).reset_index().assign(temperature=T) for T in temperatures], ignore_index=True)
    values = table.columns.intersection(["storage", "loss", "viscosity", "N1"])
    table[values] *= np.exp(random.normal(0, noise, table[values].shape))
    return table.assign(temperature=table.temperature + random.uniform(-0.15, 0.15, len(table)))


def moduli(temperatures=THREE, shift=LDPE, fluid=LINEAR, at=FREQUENCIES, **options):
    return measured(lambda T: heated(fluid, shift(T)).moduli(at), temperatures, **options)


def flow_curves(fluid, temperatures=THREE, shift=LDPE, at=RATES, columns=("viscosity",), **options):
    return measured(lambda T: heated(fluid, shift(T)).flow_curve(at)[list(columns)], temperatures, **options)


def start_ups(fluid, temperatures, **options):
    times = np.geomspace(0.1, 3, 6)
    return measured(
        lambda T: heated(fluid, LDPE(T)).start_up_extension(1, times).assign(rate=1), temperatures, **options
    )


def warned(fit, *tables, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PeterlinWarning)
        fluid = fit(*tables, **keywords)
    return fluid, "\n".join(str(one.message) for one in caught)


def shift_of(table, **keywords):
    """The shift and the warnings. Neither needs a good model where curves overlap, so this takes the cheapest."""
    fluid, messages = warned(Newtonian.fit, table, cox_merz=True, **keywords)
    return fluid.shift, messages


def test_the_activation_energy_and_the_fluid_at_the_reference_are_recovered(capsys):
    fluid = OldroydB.fit(moduli(), modes=3)
    assert isinstance(fluid.shift, Arrhenius) and fluid.shift.reference == pytest.approx(443, rel=1e-4)
    assert fluid.shift.energy == pytest.approx(48200, rel=0.01)
    assert fluid.parameters == pytest.approx(LINEAR.parameters, rel=0.04)
    assert "scatter about the master curve by" in capsys.readouterr().err
    expected = np.column_stack([THREE, LDPE(THREE), LDPE(THREE)])
    assert fluid.superposition.reset_index().to_numpy()[:, :3] == pytest.approx(expected, rel=0.02)
    assert fluid.superposition.scatter.to_numpy() == pytest.approx(0.02, rel=0.3)


def test_the_reference_does_not_change_the_fluid():
    fluid = CarreauYasuda.fit(shear=flow_curves(CARREAU))
    colder = CarreauYasuda.fit(shear=flow_curves(CARREAU), reference=420, shift=Arrhenius)
    assert colder.parameters == pytest.approx(heated(fluid, fluid.shift(420)).parameters, rel=1e-3)


@pytest.mark.parametrize("shift", [LDPE, GLASSY])
@pytest.mark.parametrize(("time", "stress"), [(1, 1), (1e3, 1e-9)])
def test_exact_data_give_the_constants_in_any_units(shift, time, stress):
    exact = {"temperatures": FIVE, "shift": shift, "noise": 0}
    table, shear = moduli(**exact), flow_curves(CARREAU, **exact)
    table[["frequency", "storage", "loss"]] *= [1 / time, stress, stress]
    shear[["rate", "viscosity"]] *= [1 / time, stress * time]
    for found in (shift_of(table, reference=443)[0], CarreauYasuda.fit(shear=shear, reference=443).shift):
        assert vars(found) == pytest.approx(vars(shift), rel=0.005)


@pytest.mark.parametrize(
    ("header", "convert"),
    [
        ("temperature [°C]", lambda T: T - 273.15),
        ("Temp. (degC)", lambda T: T - 273.15),
        ("temperature_celsius", lambda T: T - 273.15),
        ("temperature", lambda T: (T - 273.15).map("{} °C".format)),
        ("T in °F", lambda T: 1.8 * T - 459.67),
        ("Temperature", lambda T: T),
        ("T/K", lambda T: T),
    ],
)
def test_a_named_unit_of_temperature_is_converted(header, convert):
    table = flow_curves(CARREAU, noise=0)
    table[header] = convert(table.pop("temperature"))
    assert vars(CarreauYasuda.fit(shear=table).shift) == pytest.approx(vars(LDPE), rel=0.005)


@pytest.mark.parametrize("temperatures", [(262, 282, 302), (280, 300, 320)])
def test_a_hot_melt_without_a_unit_draws_a_warning(temperatures):
    table = flow_curves(CARREAU, temperatures, lambda T: LDPE(T + 273.15))
    assert "may be degrees Celsius" in warned(CarreauYasuda.fit, shear=table)[1]
    fluid = CarreauYasuda.fit(shear=table.rename(columns={"temperature": "temperature [°C]"}))
    assert fluid.shift.energy == pytest.approx(48200, rel=0.05)


def test_a_poor_model_does_not_bias_the_shift():
    fluid, messages = warned(OldroydB.fit, moduli(), modes=1)
    assert "the fit misses" in messages and "superpose" not in messages
    assert fluid.shift.energy == pytest.approx(48200, rel=0.01)


def test_wlf_is_chosen_only_where_it_is_better_and_determined():
    fluid = OldroydB.fit(moduli(FIVE, GLASSY), modes=3)
    assert vars(fluid.shift) == pytest.approx(vars(GLASSY), rel=0.02)
    assert fluid.parameters == pytest.approx(LINEAR.parameters, rel=0.04)
    assert isinstance(shift_of(moduli(FIVE))[0], Arrhenius)
    assert 'Try shift="WLF"' in shift_of(moduli(THREE, GLASSY))[1]
    assert shift_of(moduli(THREE, GLASSY), shift="WLF")[0].c2 == pytest.approx(110, rel=0.03)
    assert "do not determine c1 and c2" in shift_of(moduli((438, 443, 448)), shift=WLF)[1]


@pytest.mark.parametrize(
    "fluid", [Newtonian(viscosity=3), CARREAU, HerschelBulkley(yield_stress=2, consistency=3, index=0.45)]
)
def test_flow_curves_of_viscous_fluids_superpose(fluid):
    found = type(fluid).fit(shear=flow_curves(fluid, noise=0.01))
    assert found.shift.energy == pytest.approx(48200, rel=0.03)
    assert found.parameters == pytest.approx(fluid.parameters, rel=0.04)


def test_two_rates_at_each_temperature_give_the_shift_of_a_newtonian_fluid():
    fluid, messages = warned(Newtonian.fit, shear=flow_curves(Newtonian(viscosity=3), FIVE, at=[1, 2], noise=0))
    assert "together with the model" in messages and fluid.shift.energy == pytest.approx(48200, rel=0.01)


def test_the_cox_merz_rule_takes_the_temperatures_along():
    table = moduli(fluid=MAXWELL, noise=0)
    fluid = CarreauYasuda.fit(table, cox_merz=True, index=1e-9)
    assert (fluid.zero_viscosity, fluid.time, fluid.shift.energy) == pytest.approx((7, 2, 48200), rel=0.01)


def test_tables_of_each_kind_are_shifted_and_drawn():
    table = moduli(fluid=MELT)
    shear = flow_curves(MELT, [458], columns=("viscosity", "N1"))
    fluid = Giesekus.fit(table, shear, extension=start_ups(MELT, [428]))
    assert fluid.parameters == pytest.approx(MELT.parameters, rel=0.03)
    assert max(fluid.misfit.values()) < 0.03
    figure = drawn(fluid)
    assert [text.get_text() for text in figure.legends[0].texts][::2] == ["413 K", "443 K", "473 K"]
    coldest = table[table.temperature < 420]
    marks, *_ = curves(figure.axes[0]).values()
    assert marks == pytest.approx(np.column_stack([coldest.frequency * LDPE(413), coldest.storage]), rel=0.02)
    law, *factors, rings = curves(figure.axes[-1]).values()
    for T, factor in (law.T, np.vstack(factors).T):
        assert factor == pytest.approx(LDPE(T), rel=0.03)
    assert rings[:, 0] == pytest.approx([428, 458], abs=0.1)


def test_the_model_connects_curves_that_do_not_overlap_and_says_so():
    fluid, messages = warned(Giesekus.fit, moduli([443], fluid=MELT), flow_curves(MELT, [473]), reference=443)
    assert "fitted together with the model" in messages
    assert (fluid.shift.energy, fluid.mobility) == pytest.approx((48200, 0.3), rel=0.05)
    narrow = flow_curves(CARREAU, at=np.linspace(1, 1.3, 5), noise=0)
    fluid, messages = warned(CarreauYasuda.fit, shear=narrow)
    assert "fitted together with the model" in messages and fluid.shift.energy == pytest.approx(48200, rel=0.02)


def complex_moduli(T):
    """The slowest mode has twice the activation energy of the others."""
    factors = LDPE(T) ** np.array([2, 1, 1])
    return OldroydB(**{name: factors * values for name, values in SPECTRUM.items()}).moduli(FREQUENCIES)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (lambda: measured(complex_moduli, THREE), "thermorheologically complex"),
        (lambda: measured(lambda T: heated(LINEAR, LDPE(T)).moduli(FREQUENCIES) * T / 443, THREE), "vertical shifts"),
        (lambda: moduli(shift=lambda T: 1 / LDPE(T)), "viscosity rises"),
        (lambda: moduli(FIVE, lambda T: LDPE(T) * (3 if T == 483 else 1)), "rises with the temperature from 463"),
        (lambda: moduli(shift=lambda T: 1, noise=0), "coincide without a shift"),
        (lambda: moduli(at=FREQUENCIES[::4]), "too few points"),
        (lambda: moduli((441.5, 444.5), noise=0.04), "do not determine the shift"),
        (lambda: moduli((385, 443, 448), GLASSY, at=np.logspace(-1, 0, 9)), "do not overlap the others"),
        (lambda: moduli(np.arange(435, 450), at=FREQUENCIES[::4]), "drifts"),
    ],
)
def test_data_that_do_not_superpose_draw_a_warning(table, message):
    assert message in shift_of(table())[1]


def test_a_power_law_and_a_distant_reference_draw_a_warning():
    fluid, messages = warned(PowerLaw.fit, shear=flow_curves(PowerLaw(consistency=3, index=0.4)))
    assert "pure power law" in messages and fluid.shift.energy == pytest.approx(48200, rel=0.05)
    assert "extrapolated to 350 K" in warned(CarreauYasuda.fit, shear=flow_curves(CARREAU), reference=350)[1]


def test_a_table_without_temperatures_is_at_the_given_reference():
    table, shear = moduli(fluid=MELT), heated(MELT, LDPE(450)).flow_curve(RATES[:8])
    with pytest.raises(InputError, match="shear has no temperature"):
        Giesekus.fit(table, shear)
    fluid, messages = warned(Giesekus.fit, table, shear, reference=450)
    assert fluid.parameters == pytest.approx(heated(MELT, LDPE(450)).parameters, rel=0.04)
    assert messages.startswith("the data leave extension open")


@pytest.mark.parametrize("label", [443, 170, 0, -5, "170 °C", None, np.linspace(-0.2, 0.2, 13), [25] + [None] * 12])
def test_one_temperature_in_any_form_gives_the_ordinary_fit(label):
    table = flow_curves(CARREAU, [443]).drop(columns="temperature")
    fluid = CarreauYasuda.fit(shear=table.assign(temperature=label))
    assert fluid.shift is None and fluid.parameters == CarreauYasuda.fit(shear=table).parameters
    assert shift_of(MAXWELL.moduli(RATES).assign(temperature=label))[0] is None


@pytest.mark.parametrize("label", [25 + 6 * RATES / RATES[-1], 25 + np.resize([-1.2, -0.6, 0.5, 1.1], 13)])
def test_a_sweep_whose_temperature_drifts_gives_the_ordinary_fit(label):
    table = CARREAU.flow_curve(RATES)
    fluid, messages = warned(CarreauYasuda.fit, shear=table.assign(temperature=label))
    assert "drifts" in messages and fluid.shift is None
    assert fluid.parameters == CarreauYasuda.fit(shear=table).parameters


def test_a_master_curve_that_lists_its_temperatures_gives_the_ordinary_fit():
    table = measured(lambda T: MAXWELL.moduli(FREQUENCIES * LDPE(T + 273)), (140, 170, 200))
    fluid, messages = warned(OldroydB.fit, table, MAXWELL.flow_curve(RATES))
    assert "coincide" in messages and fluid.shift is None and fluid.superposition is None
    assert fluid.parameters == pytest.approx(MAXWELL.parameters, rel=0.04)


def test_tables_with_one_temperature_each_in_celsius_are_not_shifted():
    tables = MAXWELL.moduli(FREQUENCIES).assign(temperature=170), MAXWELL.flow_curve(RATES).assign(temperature=150)
    fluid, messages = warned(OldroydB.fit, *tables)
    assert "degrees Celsius" in messages and fluid.parameters == pytest.approx(MAXWELL.parameters, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (lambda table: table.assign(temperature=table.temperature - 273.15), {}, "degrees Celsius"),
        (lambda table: table, {"reference": 170}, "degrees Celsius"),
        (lambda table: table, {"shift": "Vogel"}, "shift must be"),
        (lambda table: table[table.temperature < 450], {"shift": "WLF"}, "three or more"),
        (lambda table: table[table.temperature < 420], {"reference": 443}, "one temperature"),
        (lambda table: table.drop(columns="temperature"), {"reference": 443}, "needs a column"),
        (lambda table: table.assign(temperature=table.temperature.shift()), {}, "in 1 of its rows"),
    ],
)
def test_bad_temperatures_are_refused(change, keywords, message):
    with pytest.raises(InputError, match=message):
        CarreauYasuda.fit(shear=change(flow_curves(CARREAU)), **keywords)


def test_the_shift_is_no_part_of_the_fluid():
    fluid = CarreauYasuda.fit(shear=flow_curves(CARREAU).set_index(["temperature", "rate"]))
    plain = CarreauYasuda(**fluid.parameters)
    assert fluid.shift is not None and plain.shift is None and fluid.replace().shift is None
    assert (fluid.attributes, repr(fluid)) == (plain.attributes, repr(plain))


def test_a_model_keeps_its_own_parameters_named_shift_and_reference():
    class Own(OldroydB):
        shift: float
        reference: float = 1.0

    with pytest.raises(TypeError, match="shift"):
        Own(**SPECTRUM)
    fluid = Own.fit(moduli(), modes=3, shift=0.3, reference=2)
    assert [(mode.shift, mode.reference) for mode in fluid.replace(shift_1=0.5).modes[:2]] == [(0.5, 2), (0.3, 2)]
    assert fluid.relaxation_time == pytest.approx(LINEAR.relaxation_time, rel=0.04)
