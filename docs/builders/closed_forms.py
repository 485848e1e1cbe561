"""Steady shear in closed form, which owes nothing to the solver."""

import numpy as np
from scipy.optimize import brentq

from peterlin import PTT, FeneCR, FeneP, Giesekus, Polymer


def steady_shear(fluid: Polymer, rate: float) -> np.ndarray:
    """The 3 x 3 conformation in u = (rate y, 0)."""
    W = fluid.relaxation_time * rate
    C22 = 1.0
    C33 = 1.0
    top = 2 + 2 * W**2
    if isinstance(fluid, Giesekus):
        alpha = fluid.mobility
        root = (2 / (1 + np.sqrt(1 + 16 * alpha * (1 - alpha) * W**2))) ** 0.5
        chi = (1 - root) / (1 + (1 - 2 * alpha) * root)
        C22 = 1 - chi
        C12 = W * (1 - chi) ** 2 / (1 + (1 - 2 * alpha) * chi)
        C11 = C22 + 2 * chi * (1 - alpha * chi) / (alpha * (1 - chi))
    elif isinstance(fluid, FeneP):
        a = fluid.L2 / (fluid.L2 - 3)
        f = a * brentq(lambda r: r**3 - r**2 - 2 * W**2 / (a**3 * (fluid.L2 - 3)), 1, top, xtol=1e-15)
        C11 = a / f + 2 * a * W**2 / f**3
        C12 = a * W / f**2
        C22 = a / f
        C33 = a / f
    else:
        # The others relax as Y (C − I)/λ, where Y depends on the trace, 3 + 2 (W/Y)².
        Y = 1.0
        if isinstance(fluid, PTT):
            inverse = np.log if fluid.exponential else lambda Y: Y - 1
            Y = brentq(lambda Y: inverse(Y) - 2 * fluid.extensibility * (W / Y) ** 2, 1, top, xtol=1e-15)
        elif isinstance(fluid, FeneCR):
            Y = brentq(
                lambda Y: fluid.L2 * (1 - 1 / Y) - 3 - 2 * (W / Y) ** 2, 1, top + fluid.L2 / (fluid.L2 - 3), xtol=1e-15
            )
        C11 = 1 + 2 * (W / Y) ** 2
        C12 = W / Y
    return np.array([[C11, C12, 0], [C12, C22, 0], [0, 0, C33]])
