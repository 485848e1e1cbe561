"""Bifurcation analysis of a sweep: its stability, the threshold where that is lost, and the branches beyond."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import islice
from typing import Any

from peterlin.analysis.stability.eigenvalue_search import Search
from peterlin.analysis.stability.linear_stability import Judgement, Stability
from peterlin.analysis.stability.mode_tracking import Trials
from peterlin.analysis.stability.modes import Mode
from peterlin.analysis.stability.threshold import Crossing, Threshold
from peterlin.analysis.stability.wave_survey import Survey, checked_wavenumbers
from peterlin.base.errors import InputError, RunError, check_choice, check_count, check_real
from peterlin.base.runtime import failing_together, warn
from peterlin.flow.start import Start
from peterlin.flow.sweep import Sweep
from peterlin.flow.velocity_field import VelocityField
from peterlin.linalg.failure import SolveFailure
from peterlin.mesh.sampling import function_like
from peterlin.solvers.arclength import Branch
from peterlin.solvers.waves import Linearised

MOST_DOUBTS = 3
# The rate that pins a pattern is this many times that of its sliding, and at least this fraction of the flow's slowest.
PINNING = 20
LEAST_PINNING = 1e-3


def stability(sweep: Sweep, fastest: float | None, wavenumber: object = None) -> Stability:
    _refuse_free_surface(sweep, "stability")
    wavenumbers = checked_wavenumbers(wavenumber, sweep.system.problem)
    found = _judged(sweep, fastest, wavenumbers).stability
    _warn_of_doubts(sweep, "the verdict on stability", found.doubts)
    if not found.is_continuous.all():
        _warn_of_end(sweep, "least stable", found.wavenumber, wavenumbers)
    return found


def threshold(sweep: Sweep, parameter: dict[str, Any], wavenumber: object = None) -> Threshold:
    _refuse_free_surface(sweep, "threshold")
    if not parameter and "wavenumber" in sweep.point.parameters:
        # The user has a parameter of that name.
        parameter, wavenumber = {"wavenumber": wavenumber}, None
    wavenumbers = checked_wavenumbers(wavenumber, sweep.system.problem)
    name, given = _one(sweep, parameter, "threshold")
    try:
        low, high = (check_real(name, value) for value in given)
    except (TypeError, ValueError):
        low = high = 0
    if low == high:
        raise InputError(f"{name} must be a range (low, high) of two different finite numbers, not {given!r}")
    for value in (low, high):
        sweep.target({name: value})
    history = sweep.monitor.history
    rows = len(history)

    def solve(value: float) -> None:
        try:
            sweep.solve({name: value})
        finally:
            # Only the last of these solutions stays in the history.
            del history[rows:-1]
            for row in history[rows:]:
                row["step"] = rows + 1

    crossing = Crossing(Trials(sweep.solver, sweep.waves, name, solve), lambda: _judged(sweep, None, wavenumbers))
    try:
        found = crossing.within(low, high)
    except RunError:
        _warn_of_doubts(sweep, "the verdict on stability", crossing.doubts())
        raise
    if found.is_imperfect:
        warn(
            sweep.system.geometry.comm,
            f"no eigenvalue crosses 0, but the flow leaves its symmetry near {name} = {found:.3g}. "
            f"That is an imperfect bifurcation, as on a mesh that lacks the symmetry: "
            f"{found.evidence}. A symmetric mesh gives a sharp value.",
        )
    if wavenumbers:
        found.wavenumber = found.mode.wavenumber or 0
        _warn_of_end(sweep, "critical", found.wavenumber, wavenumbers)
    _warn_of_doubts(sweep, f"the threshold {name} = {found:.4g}", found.doubts)
    sweep.warn_if_unresolved()
    return found


def follow(sweep: Sweep, mode: Mode | None, each: Callable[[], object], steps: int, parameter: dict[str, Any]) -> None:
    name, value = _one(sweep, parameter, "follow")
    sweep.require_solution()
    target = sweep.target({name: value}).parameters[name]
    if not sweep.system.law.has_unique_steady_state:
        raise InputError("the steady flow of this fluid depends on its history, so it has no branch to follow")
    if mode is not None:
        _prepare_branch_switch(sweep, mode)
        mode = None if mode.is_along_branch else mode
    if mode is None and target == sweep.point.parameters[name]:
        return
    sweep.continuation.return_to_last()
    branch = Branch(sweep.solver, sweep.continuation, name, target)
    points = branch.points(mode.parts[0] if mode else None)
    why = f"in {check_count('steps', steps)} steps"
    work = sweep.start_of_work()
    try:
        for _ in islice(points, steps):
            sweep.settle_on_last(None)
            sweep.record(work)
            with failing_together(sweep.system.geometry.comm):
                each()
            work = sweep.start_of_work()
    except SolveFailure:
        why = "before Newton's method failed on it"
    finally:
        sweep.settle_on_last(sweep.continuation.last)
        sweep.folds += [{name: fold} for fold in branch.folds]
    if (reached := sweep.point.parameters[name]) != target:
        turns = "".join(f" It turns back at a fold, at {fold:.6g}." for fold in branch.folds)
        raise RunError(
            f"the branch has not come to {name} = {target:g} {why}.{turns} The flow is left at {reached:.6g}."
        )
    sweep.warn_of_solution()
    sweep.warn_if_unresolved()


def disturbed(sweep: Sweep, mode: Mode, amplitude: float) -> Start:
    sweep.require_solution()
    system = sweep.system
    change = system.packing.values(_own(sweep, mode).parts[0])
    amplitude = check_real("amplitude", amplitude)
    functions = {name: function_like(f, f.dat.data_ro + amplitude * change[name]) for name, f in system.state.items()}
    return Start.of(system, VelocityField(functions["u"], system.geometry).function, functions)


def _judged(sweep: Sweep, fastest: float | None, wavenumbers: Sequence[float]) -> Judgement | Survey:
    enriched = cache(lambda: sweep.enrichment.solve(sweep.point))

    def higher(wavenumber: float | None) -> Linearised:
        enriched()
        return sweep.enriched_waves.solver(wavenumber)

    def judge(wavenumber: float | None) -> Judgement:
        own = search.of_waves(sweep.waves.solver(wavenumber))
        return Judgement(own, partial(higher, wavenumber), flaw and flaw.partition(". ")[0])

    with sweep.at_solution():
        flaw = sweep.resolution.doubt()
        search = Search(sweep.solver, fastest)
        return Survey(sweep.system.problem, wavenumbers, judge) if wavenumbers else judge(None)


def _warn_of_end(sweep: Sweep, adjective: str, wavenumber: float | None, wavenumbers: Sequence[float]) -> None:
    """There are no waves beyond the wavenumber 0."""
    sizes = sorted(set(map(abs, wavenumbers)))
    if wavenumber and len(sizes) > 1 and abs(wavenumber) in (sizes[0], sizes[-1]):
        beyond = "lower" if abs(wavenumber) == sizes[0] else "higher"
        warn(
            sweep.system.geometry.comm,
            f"the {adjective} wavenumber, {wavenumber:g}, is at the end of the sequence, so a wave beyond that may be "
            f"less stable. Add {beyond} wavenumbers.",
        )


def _refuse_free_surface(sweep: Sweep, method: str) -> None:
    if sweep.system.surface:
        raise InputError(
            f"{method}() is not offered with a FreeSurface: a disturbance would move the surface in time. To test the "
            "flow in the die, end the mesh at the lip with an Outflow()."
        )


def _warn_of_doubts(sweep: Sweep, subject: str, doubts: Sequence[str]) -> None:
    if doubts:
        more = f"; and {len(doubts) - MOST_DOUBTS} more" if len(doubts) > MOST_DOUBTS else ""
        listed = "; ".join(doubts[:MOST_DOUBTS])
        warn(sweep.system.geometry.comm, f"{subject} is in doubt: {listed}{more}. Use a finer mesh.")


def _prepare_branch_switch(sweep: Sweep, mode: Mode) -> None:
    """Between periodic sides, a multiple mode leads to a pattern that can lie anywhere."""
    search = Search(sweep.solver)
    slides = _own(sweep, mode).multiplicity > 1 and sweep.system.problem.tags.is_periodic
    if mode.frequency > (search.cluster if slides else 0):
        raise InputError("this mode oscillates, so no steady flow leaves along it. Simulate the disturbed() flow.")
    _warn_of_doubts(sweep, "the mode to follow", mode.doubts)
    if slides:
        sweep.solver.pinning_rate = max(PINNING * mode.frequency, LEAST_PINNING * search.slowest)


def _one(sweep: Sweep, parameter: dict[str, Any], method: str) -> tuple[str, Any]:
    if len(parameter) != 1:
        raise InputError(f"{method} takes one parameter by its name, and was given {', '.join(parameter) or 'none'}")
    ((name, value),) = parameter.items()
    check_choice("the parameter", name, sweep.point.parameters)
    return name, value


def _own(sweep: Sweep, mode: Mode) -> Mode:
    if isinstance(mode, Mode) and mode.wavenumber is not None:
        raise InputError(
            "this mode is a wave along the third direction, which a flow on a plane mesh cannot take up. Take a mode "
            "from stability() or threshold() without a wavenumber."
        )
    if not isinstance(mode, Mode) or mode.parts[0].function_space() != sweep.system.packing.space:
        raise InputError(f"mode must be one from this flow's stability() or threshold(), not {mode!r}")
    return mode
