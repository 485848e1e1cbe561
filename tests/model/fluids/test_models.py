import math

import firedrake as fd
import numpy as np
import pytest
import ufl
from builders.closed_forms import steady_shear
from helpers import MODELS, polymer
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from peterlin import PTT, FeneCR, FeneP, Giesekus, InputError, OldroydB, Peterlin, Polymer
from peterlin.base.components import tensor_components
from peterlin.model.fluids.conformation import LogConformation
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.tensors import components, embedded, stretching
from peterlin.pointwise.function import PointFunction


@pytest.mark.parametrize("name", MODELS)
def test_rheometer_curves_are_the_closed_forms(name):
    model, own = MODELS[name]
    fluid, rates = polymer(model, **own), np.array([-3, 0.01, 1, 40, 2000])
    found, C = fluid.steady_shear(rates), np.array([steady_shear(fluid, rate) for rate in rates])
    assert found["C"] == pytest.approx(C[:, :2, :2], rel=1e-8)
    modulus = 0.8 * (20 / (20 - np.trace(C, axis1=1, axis2=2)) if issubclass(model, FeneCR) else 1)
    assert found["viscosity"] == pytest.approx(0.6 + modulus * C[:, 0, 1] / rates, rel=1e-7)
    assert found["N1"] == pytest.approx(modulus * (C[:, 0, 0] - C[:, 1, 1]), rel=1e-7)
    assert fluid.steady_shear(0)["viscosity"] == pytest.approx(1)


def test_peterlin_in_steady_shear():
    C = Peterlin(nu=1, eps=0).steady_shear(2)["C"]
    T = np.trace(C)
    assert [T**6 - 2 * T**4, C[0, 1], C[1, 1]] == pytest.approx([8, 2 / T**3, 1 / T])


def test_only_fene_p_carries_c33():
    sizes = {name: ElasticLaw(polymer(model, **own)).size for name, (model, own) in MODELS.items()}
    assert sizes == dict.fromkeys(MODELS, 3) | {"FeneP": 4}


@pytest.fixture(scope="module", params=[(3, None), (3, 50.0), (4, 50.0)], ids=str)
def logarithm(request):
    """Of c and of a velocity gradient: C, its change by stretching, that of log C in two ways, and log C."""
    size, bound = request.param
    form = LogConformation(tensor_components(size), 3, bound)

    def everything(x):
        c, G = ufl.as_vector(list(x)[:size]), ufl.as_matrix([[x[4], x[5]], [x[6], x[7]]])
        change = stretching(embedded(G, 0), form.tensor(c))
        parts = (
            components(form.tensor(c), form.layout),
            components(change, form.layout),
            form.stretching(c, G),
            form.rate(c, change),
            form.conserved(c),
        )
        return ufl.as_matrix([list(part) for part in parts])

    return form, bound, PointFunction(everything, 8)


@given(
    x=st.lists(st.floats(-2, 2, allow_subnormal=False), min_size=8, max_size=8),
    scale=st.sampled_from([0, 1e-9, 0.3, 1, 2]),
)
def test_logarithmic_form_is_the_chain_rule(logarithm, x, scale):
    (form, bound, function), x = logarithm, np.array(x) * np.repeat([scale, 1], 4)
    (C, change, by_stretching, by_rate, logarithm), slopes = function(x), function.jacobian(x)[..., : form.layout.size]
    assert C[:3] == pytest.approx(expm(logarithm[[[0, 1], [1, 2]]])[[0, 0, 1], [0, 1, 1]], rel=1e-11, abs=1e-13)
    if bound is not None:
        assert C.sum() - C[1] + (form.layout.size == 3) < bound
    assert form.encode(C) == pytest.approx(x[: form.layout.size], abs=1e-8)
    assert slopes[0] @ np.linalg.solve(slopes[4], by_stretching) == pytest.approx(change, abs=1e-9 * np.abs(C).max())
    assert by_rate == pytest.approx(by_stretching, abs=1e-8)


@pytest.mark.parametrize(
    ("model", "parameters", "message"),
    [
        (OldroydB, {"solvent_viscosity": -1}, "solvent_viscosity must be"),
        (OldroydB, {"polymer_viscosity": -1}, "polymer_viscosity must be"),
        (OldroydB, {"relaxation_time": math.nan}, "relaxation_time must be"),
        (OldroydB, {"density": "1"}, "density must be"),
        (OldroydB, {"diffusion": 1e300}, "would overflow"),
        (Giesekus, {"mobility": 1.5}, "mobility must be at most 1"),
        (PTT, {"extensibility": -0.1}, "extensibility must be"),
        (FeneP, {"L2": 3}, "L2 must be > 3"),
    ],
)
def test_bad_parameters_are_refused_with_the_reason(model, parameters, message):
    with pytest.raises(InputError, match=message):
        polymer(model, **parameters)


class WithInitialiser(Polymer):
    def __init__(self, *, alpha, **others):
        super().__init__(**others)
        self.alpha, self.G = alpha, self.polymer_viscosity / self.relaxation_time

    def stress(self, C):
        return self.G * (C - ufl.Identity(3))

    def relaxation(self, C):
        A = C - ufl.Identity(3)
        return (A + self.alpha * A * A) / self.relaxation_time


def test_a_model_with_its_own_initialiser_follows_its_parameters():
    own = polymer(WithInitialiser, alpha=0.2).replace(relaxation_time=2, alpha=0.1)
    ours = polymer(Giesekus, relaxation_time=2, mobility=0.1)
    assert own.steady_shear(3)["N1"] == pytest.approx(ours.steady_shear(3)["N1"])


def test_a_model_that_freezes_a_parameter_or_has_the_wrong_shape_is_refused():
    class Frozen(OldroydB):
        def relaxation(self, C):
            return math.sqrt(self.relaxation_time) * (C - ufl.Identity(3))

    class Flat(OldroydB):
        def stress(self, C):
            return fd.Identity(2)

    with pytest.raises(InputError, match="plain number"):
        ElasticLaw(polymer(Frozen)).assign(polymer(Frozen, relaxation_time=3))
    with pytest.raises(InputError, match=r"Flat.stress\(C\) must give a 3 x 3"):
        ElasticLaw(polymer(Flat))
