"""Homogeneous flows of one mode: small-amplitude oscillatory shear, and start-up of shear or extension."""

import numpy as np
from numpy.typing import ArrayLike
from ufl import as_matrix, as_vector
from ufl.core.expr import Expr

from peterlin.base.components import PLANE, WITH_C33, Components
from peterlin.base.errors import RunError
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.tensors import components
from peterlin.pointwise.function import PointFunction

# A start-up is integrated until log C reaches this value, which is close to floating-point overflow.
MAX_LOG_CONFORMATION = 250
# The relative tolerance of a time step.
TOLERANCE = 1e-7


class HomogeneousFlow:
    """A solver for flows with a uniform velocity gradient, for any single-mode fluid of one model.

    The gradient has a shear rate and an extension rate along x. The latter must be 0 unless ``uniaxial`` is set.
    """

    def __init__(self, fluid: Fluid, *, uniaxial: bool = False, tolerance: float = TOLERANCE) -> None:
        self._tolerance = tolerance
        law = self._law = ElasticLaw(
            fluid.modes[0], logarithmic=True, active_components=WITH_C33 if uniaxial else PLANE
        )
        arguments = self._arguments = Components(c=law.size, shear=1, extension=1)

        def evolution(packed: Expr) -> Expr:
            c = as_vector(arguments.entries(packed, "c"))
            (shear,) = arguments.entries(packed, "shear")
            (extension,) = arguments.entries(packed, "extension")
            G = as_matrix([[extension, shear, 0], [0, -extension / 2, 0], [0, 0, -extension / 2]])
            return law.stretching(c, law.visible(G)) + law.relaxation(c)

        self._evolution = PointFunction(evolution, arguments.width)
        self._conserved = PointFunction(law.form.conserved, law.size)
        self._stress = PointFunction(lambda c: components(law.symbolic.stress(law.form.tensor(c)), WITH_C33), law.size)

    def complex_modulus(self, fluid: Fluid, frequencies: np.ndarray) -> np.ndarray:
        """Return G′ + i G″ of the elastic stress, from the constitutive law linearised at equilibrium."""
        self._law.assign(fluid)
        rest = self._law.resting
        jacobian = self._evolution.interpreted(self._arguments.pack(c=rest, shear=0, extension=0), jacobian=True)
        mass = self._conserved.interpreted(rest, jacobian=True)
        matrices = 1j * frequencies[:, None, None] * mass - self._arguments.of(jacobian, "c")
        response = np.linalg.solve(matrices, self._arguments.of(jacobian, "shear"))[..., 0]
        stress = response @ self._stress.interpreted(rest, jacobian=True).T
        return 1j * frequencies * WITH_C33.entry(stress, 0, 1)

    def start_up(
        self, fluid: Fluid, times: np.ndarray, *, shear: ArrayLike = 0, extension: ArrayLike = 0
    ) -> np.ndarray:
        """Return the elastic stress as an array (time, component). Each time may have its own strain rates."""
        from scipy.integrate import solve_ivp
        from scipy.linalg import block_diag

        law = self._law
        law.assign(fluid)
        if not (fluid.time_scale and times.any()):
            return self._stress(np.tile(law.resting, (len(times), 1)))
        # All runs are integrated as one system, each in a time that is scaled by its own duration.
        _, *rates = np.broadcast_arrays(times, shear, extension)
        runs, run_of = np.unique(np.column_stack(rates), axis=0, return_inverse=True)
        durations = np.array([times[run_of == run].max() or times.max() for run in range(len(runs))])
        arguments = self._arguments.pack(c=law.resting, shear=runs[:, :1], extension=runs[:, 1:])
        c = self._arguments.of(arguments, "c")

        def in_terms_of_c(derivative: np.ndarray) -> np.ndarray:
            derivative = durations[:, None, None] * derivative
            return derivative if fluid.max_trace is None else np.linalg.solve(self._conserved.jacobian(c), derivative)

        def right_hand_side(time: float, values: np.ndarray) -> np.ndarray:
            c[:] = values.reshape(c.shape)
            return in_terms_of_c(self._evolution(arguments)[..., None]).ravel()

        def jacobian(time: float, values: np.ndarray) -> np.ndarray:
            c[:] = values.reshape(c.shape)
            return block_diag(*in_terms_of_c(self._arguments.of(self._evolution.jacobian(arguments), "c")))

        def overflows(time: float, values: np.ndarray) -> float:
            return float(MAX_LOG_CONFORMATION - np.abs(values).max())

        overflows.terminal = True  # type: ignore[attr-defined]
        # c is dimensionless. With a much smaller atol, Radau's iteration stalls on the round-off in C − I.
        tolerances = {"rtol": self._tolerance, "atol": 1e-11}
        solution = solve_ivp(
            right_hand_side,
            (0, 1),
            c.flatten(),
            "Radau",
            jac=jacobian,
            dense_output=True,
            events=overflows,
            **tolerances,
        )
        if solution.status or not np.isfinite(solution.y).all():
            raise RunError(
                f"the start-up cannot be followed beyond t = {solution.t[-1] * durations.max():.3g}, where C has "
                "grown without bound or the fluid's laws fail. Ask for earlier times."
            )
        of_all_runs = solution.sol(times / durations[run_of]).T.reshape(len(times), *c.shape)
        return self._stress(of_all_runs[np.arange(len(times)), run_of])
