"""One mode in a flow that is the same everywhere: a small oscillation, and a start from rest."""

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

# A start-up is followed until C has grown by this power of e, which is near the end of floating point.
LARGEST_LOGARITHM = 250
# The relative error of a step.
TOLERANCE = 1e-7


class Homogeneous:
    """For fluids of one model and one mode. The velocity's gradient has a rate of shear, and one of extension along x.

    With ``in_space`` the extension is uniaxial. Without, it must be 0.
    """

    def __init__(self, fluid: Fluid, *, in_space: bool = False, tolerance: float = TOLERANCE) -> None:
        self._tolerance = tolerance
        law = self._law = ElasticLaw(
            fluid.modes[0], logarithmic=True, active_components=WITH_C33 if in_space else PLANE
        )
        arguments = self._arguments = Components(c=law.size, shear=1, extension=1)

        def change(both: Expr) -> Expr:
            c = as_vector(arguments.entries(both, "c"))
            (shear,) = arguments.entries(both, "shear")
            (extension,) = arguments.entries(both, "extension")
            G = as_matrix([[extension, shear, 0], [0, -extension / 2, 0], [0, 0, -extension / 2]])
            return law.stretching(c, law.visible(G)) + law.relaxation(c)

        self._change = PointFunction(change, arguments.width)
        self._carried = PointFunction(law.form.carried, law.size)
        self._stress = PointFunction(lambda c: components(law.symbolic.stress(law.form.tensor(c)), WITH_C33), law.size)

    def complex_modulus(self, fluid: Fluid, frequencies: np.ndarray) -> np.ndarray:
        """Return G′ + i G″ of the elastic stress, from the laws' slopes at rest."""
        self._law.assign(fluid)
        rest = self._law.resting
        slopes = self._change.interpreted(self._arguments.pack(c=rest, shear=0, extension=0), jacobian=True)
        mass = self._carried.interpreted(rest, jacobian=True)
        matrices = 1j * frequencies[:, None, None] * mass - self._arguments.of(slopes, "c")
        response = np.linalg.solve(matrices, self._arguments.of(slopes, "shear"))[..., 0]
        stress = response @ self._stress.interpreted(rest, jacobian=True).T
        return 1j * frequencies * WITH_C33.entry(stress, 0, 1)

    def start_up(
        self, fluid: Fluid, times: np.ndarray, *, shear: ArrayLike = 0, extension: ArrayLike = 0
    ) -> np.ndarray:
        """Return the elastic stress at the ``times``, as an array (time, component). Each may have its own rates."""
        from scipy.integrate import solve_ivp
        from scipy.linalg import block_diag

        law = self._law
        law.assign(fluid)
        if not (fluid.time_scale and times.any()):
            return self._stress(np.tile(law.resting, (len(times), 1)))
        # All runs are integrated as one, each over its own duration from 0 to 1.
        _, *rates = np.broadcast_arrays(times, shear, extension)
        runs, run_of = np.unique(np.column_stack(rates), axis=0, return_inverse=True)
        durations = np.array([times[run_of == run].max() or times.max() for run in range(len(runs))])
        arguments = self._arguments.pack(c=law.resting, shear=runs[:, :1], extension=runs[:, 1:])
        c = self._arguments.of(arguments, "c")

        def of_c(of_carried: np.ndarray) -> np.ndarray:
            of_carried = durations[:, None, None] * of_carried
            return of_carried if fluid.max_trace is None else np.linalg.solve(self._carried.jacobian(c), of_carried)

        def change(time: float, values: np.ndarray) -> np.ndarray:
            c[:] = values.reshape(c.shape)
            return of_c(self._change(arguments)[..., None]).ravel()

        def slopes(time: float, values: np.ndarray) -> np.ndarray:
            c[:] = values.reshape(c.shape)
            return block_diag(*of_c(self._arguments.of(self._change.jacobian(arguments), "c")))

        def overflows(time: float, values: np.ndarray) -> float:
            return float(LARGEST_LOGARITHM - np.abs(values).max())

        overflows.terminal = True  # type: ignore[attr-defined]
        # c is dimensionless. Much below this, Radau's own iteration would chase the round-off of C − I for ever.
        tolerances = {"rtol": self._tolerance, "atol": 1e-11}
        found = solve_ivp(
            change, (0, 1), c.flatten(), "Radau", jac=slopes, dense_output=True, events=overflows, **tolerances
        )
        if found.status or not np.isfinite(found.y).all():
            raise RunError(
                f"the start-up cannot be followed beyond t = {found.t[-1] * durations.max():.3g}, where C has grown "
                "without bound or the fluid's laws fail. Ask for earlier times."
            )
        of_all_runs = found.sol(times / durations[run_of]).T.reshape(len(times), *c.shape)
        return self._stress(of_all_runs[np.arange(len(times)), run_of])
