import firedrake as fd
import numpy as np
import pytest
import ufl

from peterlin import InputError
from peterlin.pointwise.function import PointFunction

UNARY = ("exp", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan")


def everything(x, library):
    extras = (
        [ufl.ln(x[0]), ufl.max_value(x[0], x[1]), ufl.conditional(ufl.And(x[0] < x[1], x[0] > 0.3), x[0], 2 * x[1])]
        if library is ufl
        else [np.log(x[0]), np.maximum(*x), np.where((x[0] < x[1]) & (x[0] > 0.3), x[0], 2 * x[1])]
    )
    arithmetic = [x[0] / x[1], x[0] ** x[1], x[1] ** -3, x[0] ** 1.5, abs(x[0] - x[1])]
    return [*(getattr(library, name)(x[0] * x[1]) for name in UNARY), *arithmetic, *extras]


def test_values_are_numpys_and_derivatives_are_those_of_the_values():
    function = PointFunction(lambda x: ufl.as_vector(everything(x, ufl)), 2)
    x = np.random.default_rng(0).uniform(0.1, 0.9, (50, 2))
    assert function(x) == pytest.approx(np.transpose(everything(x.T, np)), rel=1e-13)
    differences = np.stack([(function(x + h) - function(x - h)) / 2e-6 for h in 1e-6 * np.eye(2)], axis=-1)
    assert function.jacobian(x) == pytest.approx(differences, rel=1e-6, abs=1e-8)


def test_constants_are_read_at_each_call():
    matrix = fd.Constant(np.eye(2))
    function = PointFunction(lambda x: ufl.dot(ufl.inv(matrix), x), 2)
    matrix.assign(np.array([[2.0, 1], [0, 4]]))
    assert function(np.array([4.0, 8])) == pytest.approx([1, 2])


def test_an_operator_without_a_derivative_is_refused_by_name():
    with pytest.raises(InputError, match="BesselJ"):
        PointFunction(lambda x: ufl.bessel_J(0, x[0]), 1)
