"""Doubts about a solved jet or film that no error estimate shows."""

import math

import numpy as np

from peterlin.analysis.swell import swell_at
from peterlin.discretisation.system import System
from peterlin.model.boundaries import Marker, marked

# A jet is too short if a longer one would change its swell by more than this fraction.
STILL_TO_COME = 3e-3
# That is judged from this fraction of its length, at its far end.
LAST_PART = 0.25
# A sheet bends if its end has this slope.
BENT = 0.01
# Below this Weissenberg number of the jet, the layer that a polymer drags along the surface is too weak to matter.
HARDLY_ELASTIC = 0.02


def doubt_of_length(system: System, allowed: float = STILL_TO_COME) -> str | None:
    """Return a warning if a jet or a film would change by more than the ``allowed`` fraction beyond its end.

    The change in its last part goes on for as far as the slowest mode takes to relax, if that is further. One that a
    Velocity draws off ends where the user means it to.
    """
    problem = system.problem
    tags = problem.tags
    if not system.surface:
        return None
    shape = system.surface.spines.shape
    is_open = tags.facets(marked(problem.boundaries, Marker.OPENING))[system.boundary.data.nodes.facets]
    for number, surface in enumerate(problem.surfaces):
        if not tags.any(is_open & system.surface.ends[number]):
            continue
        part = LAST_PART * surface.length
        swells = [swell_at(problem, number, back)(shape) for back in np.linspace(0, part, 9)]
        change = np.ptp(swells) / swells[0]
        relaxation = _relaxation_length(system, number)
        if change * max(1, relaxation / part, surface.depth * swells[0] / part) <= allowed:
            continue
        cause, cure = "the flow has not developed", "Draw it twice as long, or more."
        if relaxation > part / 4:
            cause = "the stress has not relaxed"
            cure = f"Draw it {max(2, 5 * relaxation / surface.length):.2g} times as long, or more."
        if system.forcing.greatest_force and tags.any(problem.free_ends):
            cure += " But a jet that hangs under its weight never settles, and must have its true length."
        return (
            f"the free surface on boundary {tags.describe(surface.tags[-1])} is too short: {cause}. The swell changes "
            f"by {change:.2%} in its last quarter, and so depends on its length. An error bar does not count "
            f"that. {cure}"
        )
    return None


def doubt_of_bending(system: System) -> str | None:
    """Return a warning if a plane sheet between two surfaces does not leave straight."""
    spines = system.problem.spines
    if not spines or system.geometry.axis is not None:
        return None
    tilt = max(abs(spines.section(number).tilt(spines.shape)) for number in range(len(spines.profiles)))
    if tilt < BENT:
        return None
    return (
        f"the sheet has bent by {math.degrees(math.atan(tilt)):.2g}° at its end. Nothing keeps it straight, so a mesh "
        "that differs at its two lips bends it too. Check its path on a finer mesh, or mesh half of it with a "
        "Symmetry()."
    )


def doubt_of_stretching(system: System) -> str | None:
    """Return a warning if the polymer stretches without bound at the lip, as Oldroyd-B does."""
    law = system.law
    problem = system.problem
    is_bounded = law.may_thin or any(getattr(mode, "max_trace", None) for mode in law.fluid.modes) or problem.eps
    if not system.surface or not system.rheology.conformation_count or is_bounded:
        return None
    if not np.any(getattr(law.fluid, "polymer_viscosity", 1)) or not problem.tags.any(problem.free_ends):
        return None
    if all(_relaxation_length(system, n) < HARDLY_ELASTIC * own.depth for n, own in enumerate(problem.surfaces)):
        return None
    return (
        f"the error bar of this swell may not hold. At the lip {type(law.fluid).__name__} stretches without bound, and "
        "drags a layer of stress along the surface that no mesh resolves. Its swell grows by some per cent as the "
        "cells there get thinner. That of a fluid which thins, such as PTT or Giesekus, converges."
    )


def _relaxation_length(system: System, number: int) -> float:
    """Return how far the fluid at the end of a surface moves while its slowest mode relaxes."""
    assert system.surface
    time = max(mode.time_scale for mode in system.law.fluid.modes) * system.law.typical_shift_factor
    return system.surface.leaving_speed(system, number) * time
