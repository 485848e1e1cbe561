"""The linearised equations of a steady flow, for waves along the third direction."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager

import firedrake as fd

from peterlin.base.memory import check_fits
from peterlin.discretisation.scales import Scales
from peterlin.discretisation.wave_system import WaveSystem, is_mirrored
from peterlin.linalg.krylov import Corrector
from peterlin.linalg.linearisation import Linearisation
from peterlin.linalg.routes import condensation_of
from peterlin.linalg.scaling import Scaling
from peterlin.solvers.nonlinear import PREFIX, NonlinearSolver

# The unknowns at a node of a facet in plane flow, for which the memory is estimated: u, p and C.
PLANE_UNKNOWNS = 6


class WaveSolver:
    """What a search for eigenvalues needs of a solver, for the waves of one ``wavenumber`` on the flow of a ``base``.

    Its vectors are the amplitudes that ``packing`` describes.
    """

    wavenumber = 0.0
    pinning_rate = 0.0

    def __init__(self, base: NonlinearSolver, *, is_standing: bool) -> None:
        self._options = base.options
        self.system = system = WaveSystem(base.system, is_standing=is_standing)
        self.packing = system.amplitudes
        # Its factors are in double precision.
        factor = 2 * (self.packing.of_one_copy().facet.width / PLANE_UNKNOWNS) ** 2
        modes = system.law.mode_count
        check_fits(system.geometry.cell_count, system.settings.degree, coupled=True, modes=modes, factor=factor)
        self._scale_setter = fd.Function(self.packing.space)
        form = system.operator
        scales = Scales(system.physics, self.packing.names, system.state.shift)
        scaling = Scaling(form.layout.components, scales, system.geometry.comm)
        with self._options.applied():
            corrector = Corrector(form, condensation_of(form, PREFIX), scaling, PREFIX)
        self.linearisation = Linearisation(corrector, self._scale_setter)

    def take(self, base: NonlinearSolver) -> None:
        self.system.take(base.system)
        self.system.as_amplitudes(self._scale_setter)

    @contextmanager
    def linearised(self, shift: float) -> Iterator[Linearisation]:
        """Yield J + ``shift`` M."""
        system = self.system
        system.set_wavenumber(self.wavenumber)
        with system.time_derivative_removed_after():
            system.set_euler_step(1 / shift)
            self.linearisation.update()
            with self._options.applied():
                yield self.linearisation


# Either gives the linearised equations of a flow.
Linearised = NonlinearSolver | WaveSolver


class Waves:
    """The solvers for waves on the flow of a ``base``. All wavenumbers share their kernels and their storage."""

    def __init__(self, base: NonlinearSolver) -> None:
        self._base = base
        self._solvers: dict[bool, WaveSolver] = {}

    def solver(self, wavenumber: float | None) -> Linearised:
        """Return that of one wavenumber, for the base's solution as it stands."""
        base = self._base
        system = base.system
        # The base's own disturbances are those of the wavenumber 0, if they have a third component. And it alone can
        # hold the mean velocity of a flow without walls.
        is_own = wavenumber == 0 and (system.geometry.components == 3 or system.mean_velocity)
        if wavenumber is None or is_own:
            return base
        is_standing = is_mirrored(system)
        if is_standing not in self._solvers:
            self._solvers[is_standing] = WaveSolver(base, is_standing=is_standing)
        solver = copy.copy(self._solvers[is_standing])
        solver.take(base)
        solver.wavenumber = wavenumber
        solver.pinning_rate = 0.0 if wavenumber else base.pinning_rate
        return solver
