"""The virtual rheometer, against each model's equations in stress form, integrated here by SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from peterlin import PTT, CarreauYasuda, Giesekus, InputError, OldroydB, PomPom, PowerLaw, RoliePoly, Saramito

I = np.eye(3)
ETA, LAMBDA = 3.0, 2.0
G = ETA / LAMBDA
SHEAR = np.outer(I[0], I[1])
EXTENSION = np.diag([1, -0.5, -0.5])


# Each returns what its model takes away from the upper-convected derivative of the stress, beside 2GD.
def ptt(stress, D):
    return np.exp(0.1 * np.trace(stress) / G) * stress / LAMBDA + 0.08 * (D @ stress + stress @ D)


def rolie_poly(stress, D):
    stretch = np.sqrt(1 + np.trace(stress) / (3 * G))
    return stress / LAMBDA + 2 * (1 - 1 / stretch) / 0.3 * (stress + G * I + 0.7 / stretch * stress)


def pom_pom(stress, D):
    stretch = np.sqrt(1 + np.trace(stress) / (3 * G))
    square = stress @ stress
    f = 2 * LAMBDA / 0.6 * np.exp(2 * (stretch - 1) / 3) * (1 - 1 / stretch)
    f += (1 - 0.15 * np.trace(square) / (3 * G**2)) / stretch**2
    return (0.15 / G * square + f * stress + G * (f - 1) * I) / LAMBDA


def saramito(stress, D):
    size = np.linalg.norm(stress - np.trace(stress) / 3 * I) / np.sqrt(2)
    return (1 - 0.8 / size if size > 0.8 else 0) * stress / LAMBDA


LINEAR = {"polymer_viscosity": ETA, "relaxation_time": LAMBDA}
CASES = {
    "PTT": (PTT(**LINEAR, extensibility=0.1, exponential=True, slip=0.08), ptt),
    "RoliePoly": (RoliePoly(**LINEAR, rouse_time=0.3, constraint_release=0.7), rolie_poly),
    "PomPom": (PomPom(**LINEAR, mobility=0.15, stretch_time=0.6, arms=3), pom_pom),
    "Saramito": (Saramito(**LINEAR, yield_stress=0.8), saramito),
}


def integrated(loss, gradient, times):
    D = (gradient + gradient.T) / 2

    def change(time, flat):
        stress = flat.reshape(3, 3)
        return (gradient @ stress + stress @ gradient.T + 2 * G * D - loss(stress, D)).ravel()

    found = solve_ivp(change, (0, times[-1]), np.zeros(9), "LSODA", times, rtol=1e-11, atol=1e-13)
    return found.y.reshape(3, 3, -1)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("rate", [0.2, 4])
def test_start_up_and_steady_flow_follow_the_equations_in_stress_form(name, rate):
    fluid, loss = CASES[name]
    times = np.array([0.1, 0.5, 2, 6, 400])
    stress = integrated(loss, rate * SHEAR, times)
    wanted = {"shear_stress": stress[0, 1], "N1": stress[0, 0] - stress[1, 1], "N2": stress[1, 1] - stress[2, 2]}
    start_up, steady = fluid.start_up_shear(rate, times), fluid.flow_curve(rate)
    for column, values in wanted.items():
        assert start_up[column].to_numpy() == pytest.approx(values, rel=1e-6, abs=1e-7)
        assert steady[column].item() == pytest.approx(values[-1], rel=1e-6, abs=1e-7)
    stress = integrated(loss, rate * EXTENSION, times[:3])
    found = fluid.start_up_extension(rate, times[:3])
    assert found.tensile_stress.to_numpy() == pytest.approx(stress[0, 0] - stress[1, 1], rel=1e-6)


def test_the_moduli_are_maxwells_and_troutons_ratio_is_three():
    viscosities, times = np.array([4e3, 50, 0.3]), np.array([20, 0.3, 1e-3])
    fluid = Giesekus(solvent_viscosity=0.01, polymer_viscosity=viscosities, relaxation_time=times, mobility=0.3)
    frequencies = np.logspace(-3, 4, 9)
    exact = 1j * frequencies * (0.01 + (viscosities / (1 + 1j * np.outer(frequencies, times))).sum(axis=1))
    table = fluid.moduli(frequencies)
    assert (table.storage + 1j * table.loss).to_numpy() == pytest.approx(exact, rel=1e-10)
    at_rest = 0.01 + viscosities.sum()
    assert fluid.steady_shear(0)["viscosity"] == pytest.approx(at_rest)
    assert fluid.start_up_extension(1e-6, [1e3]).viscosity.item() == pytest.approx(3 * at_rest, rel=1e-4)
    assert len(table.plot(loglog=True).lines) == 2


def test_a_viscous_fluid_answers_at_once():
    fluid = CarreauYasuda(zero_viscosity=5, infinite_viscosity=1, time=2, index=0.5)
    assert fluid.start_up_shear(1.5, [0, 1]).viscosity.to_numpy() == pytest.approx(1 + 4 * 10**-0.25)
    assert fluid.moduli(3).loss.item() == pytest.approx(15)
    with pytest.raises(InputError, match="no viscosity at rest"):
        PowerLaw(consistency=1, index=0.5).moduli(1)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"polymer_viscosity": [1, 2], "relaxation_time": [1, 2, 3]}, "polymer_viscosity has 2, relaxation_time has 3"),
        ({"polymer_viscosity": [1, -2], "relaxation_time": 1}, "in mode 2, polymer_viscosity"),
        ({"polymer_viscosity": 1, "relaxation_time": 1, "density": [1, 2]}, "density must be one number"),
        ({"polymer_viscosity": 0, "relaxation_time": 1}, r"solvent_viscosity \+ polymer_viscosity"),
    ],
)
def test_bad_modes_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        OldroydB(**keywords)


def saramito_shear_stress(viscosity, time, yield_stress, rate):
    """In steady shear it is an Oldroyd-B fluid whose viscosity and time are divided by its yielded fraction."""

    def excess(logarithm):
        fraction = np.exp(logarithm)
        shear = viscosity * rate / fraction
        normal = 2 * time * rate / fraction * shear
        return np.hypot(normal / 3**0.5, shear) * (1 - fraction) - yield_stress

    return viscosity * rate / np.exp(brentq(excess, -80, 0, xtol=1e-14))


def test_each_mode_of_a_paste_bears_its_yield_stress_however_slow_the_shear():
    modes = [(3.0, 2.0, 0.8), (1e-4, 1e-7, 0.5)]
    viscosities, times, yield_stresses = zip(*modes, strict=True)
    paste = Saramito(polymer_viscosity=viscosities, relaxation_time=times, yield_stress=yield_stresses)
    rates = np.logspace(-10, 2, 7)
    exact = [sum(saramito_shear_stress(*mode, rate) for mode in modes) for rate in rates]
    assert paste.steady_shear(rates)["shear_stress"] == pytest.approx(exact, rel=1e-8)
    assert paste.steady_shear(-rates)["shear_stress"] == pytest.approx(np.negative(exact), rel=1e-8)
    assert paste.steady_shear(0)["shear_stress"] == 0


def test_the_zero_shear_viscosity_of_a_wide_spectrum_is_the_sum_of_its_modes():
    melt = Giesekus(polymer_viscosity=[2, 1], relaxation_time=[1e4, 1e-6], mobility=0.3, solvent_viscosity=0.5)
    assert melt.steady_shear(0)["viscosity"] == pytest.approx(3.5, rel=1e-9)
