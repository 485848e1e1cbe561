"""The first flow with a free surface. At rest any shape meets the kinematic condition, and J is singular."""

from collections.abc import Callable

from peterlin.base.errors import InputError
from peterlin.discretisation.system import System
from peterlin.linalg.failure import Cause, SolveFailure
from peterlin.linalg.step_control import StepControl

# The tolerance of a solution on the way.
ROUGH = 1e-3
# Relaxing the surfaces: the first step and the last, as multiples of the streamlines' slope, and how many may be tried.
FIRST_STEP = 0.05
LAST_STEP = 50
MOST_STEPS = 30
MOST_FAILURES = 4


def converge_from_rest(system: System, converge: Callable[[float], None], tolerance: float) -> None:
    """Find the flow with the surfaces held, and then free them. If that fails, let them go in steps.

    ``converge`` is Newton's method, and takes a tolerance.
    """
    surface = system.surface
    assert surface
    unknowns = surface.shape_unknowns(system)
    with unknowns.held():
        converge(ROUGH)
    if not surface.speed(system):
        raise InputError("nothing drives this flow, and a FreeSurface is found as the streamline from its lip")
    surface.note_steepest(system)
    held = system.solution.copy(deepcopy=True)

    def step(length: float) -> None:
        system.update()
        with unknowns.relaxing(1 / length):
            converge(ROUGH)
        surface.note_steepest(system)

    try:
        system.update()
        converge(tolerance)
    except SolveFailure:
        # The way from rest tries ever weaker flows. They have nearly the same shape, and would all fail alike.
        if float(system.load_factor) < 1:
            raise
        held.dat.copy(system.solution.dat)
        limits = {"most_failures": MOST_FAILURES, "most_attempts": MOST_STEPS}
        control = StepControl(system.solution, FIRST_STEP, reduction=0.25, **limits)
        for _ in control.steps(step):
            control.length *= 2
            if control.length > LAST_STEP:
                break
        else:
            raise SolveFailure(Cause.NONLINEAR) from None
        system.update()
        converge(tolerance)
