import numpy as np
import pytest
from scipy.linalg import expm_frechet
from scipy.spatial.transform import Rotation
from ufl import as_matrix, as_vector

from peterlin.base.components import WHOLE
from peterlin.model.fluids.conformation import LogConformation
from peterlin.pointwise.function import PointFunction


@pytest.mark.parametrize("eigenvalues", [(0, 0, 0), (1e-9, 0, -2e-9), (2, 2, -1), (0.3, -1, 2), (12, 0, -3)])
def test_the_exponential_and_the_rate_of_the_logarithm_are_scipys(eigenvalues):
    axes = Rotation.random(random_state=1).as_matrix()
    Psi = axes @ np.diag(eigenvalues) @ axes.T
    G = np.random.default_rng(0).normal(size=(3, 3))
    form = LogConformation(WHOLE, 3, None)
    function = PointFunction(lambda c: as_vector([*form.stretching(c, as_matrix(G.tolist()))]), 6)
    C = axes @ np.diag(np.exp(eigenvalues)) @ axes.T
    assert PointFunction(form.tensor, 6).interpreted(WHOLE.pack(Psi)) == pytest.approx(C, abs=1e-13 * C.max())
    rate = WHOLE.unpack(function.interpreted(WHOLE.pack(Psi)))
    assert expm_frechet(Psi, rate)[1] == pytest.approx(G @ C + C @ G.T, abs=1e-11 * C.max())
    assert np.isfinite(function.interpreted(WHOLE.pack(Psi), jacobian=True)).all()
