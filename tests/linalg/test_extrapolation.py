"""The predictors are exact for what they assume."""

import firedrake as fd
import numpy as np
import pytest

from peterlin.linalg.extrapolation import extrapolate_as_powers


def test_a_field_that_goes_as_a_power_is_predicted_exactly_beside_one_that_goes_as_a_logarithm():
    space = fd.VectorFunctionSpace(fd.UnitSquareMesh(2, 2), "DG", 0, dim=3)
    shape = np.random.default_rng(0).normal(size=(8, 3))

    def at(rate):
        function = fd.Function(space)
        function.dat.data_wo[:] = shape * [rate, 1e6 * rate**0.3, 1 + np.log(rate) ** 2]
        return function

    predicted = fd.Function(space)
    powers = [[np.arange(3) == column] for column in (0, 1)]
    extrapolate_as_powers(predicted, [0, -1, -2], [at(100), at(10), at(1)], powers)
    assert predicted.dat.data_ro == pytest.approx(at(1000).dat.data_ro, rel=1e-11)
