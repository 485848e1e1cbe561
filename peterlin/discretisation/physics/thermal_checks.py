"""Checks that a thermal problem is well-posed, and that its temperatures are in the range of its shift."""

from typing import TYPE_CHECKING

import numpy as np

from peterlin.base.errors import InputError
from peterlin.base.runtime import extremes, warn
from peterlin.discretisation.physics.thermal_data import ThermalData
from peterlin.discretisation.tractions import Readings
from peterlin.model.boundaries import Marker, marked
from peterlin.model.heat.heat import HeatModel
from peterlin.model.heat.shifts import COLDEST, ZERO_CELSIUS, Arrhenius, Shift, check_kelvin
from peterlin.model.problem import Problem

if TYPE_CHECKING:
    from peterlin.discretisation.system import System

# A shift factor beyond this, or its inverse, is outside the range of any measurement.
LARGEST_FACTOR = 1e12
# A mean speed into an opening that is above this fraction of the flow's greatest makes that an inflow.
ENTERS = 1e-6
# All liquids have a specific heat capacity in this range, in J/(kg K), and an activation energy above that, in J/mol.
CAPACITIES_IN_SI = (100, 10_000)
LEAST_ENERGY = 1000


def check_range(heat: HeatModel, what: str, low: float, high: float) -> None:
    """Refuse temperatures from ``low`` to ``high`` at which the shift has no meaning."""
    if heat.shift is None or low > high:
        return
    name = type(heat.shift).__name__ if isinstance(heat.shift, Shift) else "the shift"
    if isinstance(heat.shift, Shift) and low <= heat.shift.lowest:
        raise InputError(f"{what} is {low:.4g}, outside the range of {name}, which holds above {heat.shift.lowest:.4g}")
    temperatures = np.linspace(low, high, 9)
    for T, factor in zip(temperatures, heat.shift_factors(temperatures), strict=True):
        if not 1 / LARGEST_FACTOR < factor < LARGEST_FACTOR:
            raise InputError(
                f"{what} is {T:.4g}, outside the range of {name}: its factor there is {factor:.3g}, and must be "
                f"between {1 / LARGEST_FACTOR:g} and {LARGEST_FACTOR:g}"
            )


def check_prescribed(problem: Problem, data: ThermalData) -> None:
    """Refuse boundary temperatures that look like degrees Celsius, or are out of range."""
    heat = problem.thermal
    assert heat
    for tag, condition in heat.boundaries.items():
        for name in ("T", "ambient"):
            if name in condition.data:
                what = f"{name} on boundary {problem.tags.describe(tag)}"
                low, high = data.extremes(name, data.nodes.of_tag(tag))
                if isinstance(heat.shift, Shift):
                    check_kelvin(what, low)
                if name == "T":
                    check_range(heat, what, low, high)


def check_same_scale(problem: Problem, low: float, high: float) -> None:
    """Refuse temperatures from ``low`` to ``high`` that would be nearer to the shift's reference on the other scale."""
    assert problem.thermal
    shift = problem.thermal.shift
    if not isinstance(shift, Shift) or low > high:
        return
    reference = float(shift.reference)
    name = type(shift).__name__
    if high < reference - ZERO_CELSIUS / 2 and high + ZERO_CELSIUS < reference + ZERO_CELSIUS / 4:
        raise InputError(
            f"the highest temperature given is {high:g}, and the reference of {name} is {reference:g} K. That looks "
            f"like degrees Celsius. The shift needs kelvin: give {high + ZERO_CELSIUS:g}."
        )
    if low > reference + ZERO_CELSIUS * 3 / 4:
        raise InputError(
            f"the reference of {name} is {reference:g}, and the lowest temperature given is {low:g} K. That looks like "
            f"degrees Celsius. The shift needs kelvin: give {reference + ZERO_CELSIUS:g}."
        )
    if high < ZERO_CELSIUS and reference < ZERO_CELSIUS:
        warn(problem.mesh.comm, f"all temperatures are below 0 °C, if they are in kelvin, which {name} needs.")


def warn_of_slips(problem: Problem, temperature: float) -> None:
    """Warn of numbers that are allowed, but far more often a slip, in a flow at about this ``temperature``."""
    heat = problem.thermal
    assert heat
    density, *_ = problem.fluid.coefficients
    least, greatest = CAPACITIES_IN_SI
    if density == 1 and temperature > COLDEST and least < float(heat.capacity) < greatest:
        warn(
            problem.mesh.comm,
            "the fluid's density is 1, which is the default, and its capacity looks like J/(kg K). The heat that it "
            "carries is in proportion to its density: give that in kg/m³.",
        )
    if isinstance(heat.shift, Arrhenius) and 0 < float(heat.shift.energy) < LEAST_ENERGY:
        energy = float(heat.shift.energy)
        warn(problem.mesh.comm, f"an activation energy of {energy:g} looks like kJ/mol. Arrhenius takes J/mol.")


def check_level_is_fixed(problem: Problem, data: ThermalData) -> None:
    """Refuse a steady problem, in any part of which a constant can be added to the temperature."""
    tags = problem.tags
    assert problem.thermal
    cooled = [tag for tag in problem.thermal.boundaries if tags.any(data.cooled_nodes[data.nodes.of_tag(tag)])]
    fixing = data.given | tags.facets(cooled)
    plates = tags.facets(problem.boundaries) & ~tags.exterior & ~fixing
    if not tags.any(fixing) or not tags.every_part_reaches(plates, fixing):
        where = "in a part of the domain" if tags.any(fixing) else "of this flow"
        raise InputError(
            f"nothing fixes the steady temperature {where}: give a boundary a Temperature or a Convection. A "
            "Simulation of a fluid with a density can follow it in time without one."
        )


def check_inflows(system: "System", data: ThermalData, *, is_solved: bool) -> None:
    """Refuse fluid that enters without a temperature. An opening counts only if more enters than leaves."""
    problem = system.problem
    tags = problem.tags
    boundary = system.boundary
    bare = [
        tag for tag in problem.boundaries if tags.any(tags.facets([tag]) & tags.exterior & ~tags.on_axis & ~data.given)
    ]
    openings = [tag for tag in bare if Marker.OPENING in problem.boundaries[tag].markers]
    if is_solved:
        entered = [
            tag
            for tag in openings
            if _flow_rate(system, tag) < -ENTERS * system.scale_of("u") * system.tractions.area(tag)
        ]
    else:
        inflow = boundary.values.inflow & ~data.given[: len(boundary.values.inflow)]
        entered = [tag for tag in bare if tags.any(inflow & tags.facets([tag])[: len(inflow)])]
        entered += [tag for tag in openings if _has_highest_pressure(system, tag)]
    if entered:
        raise InputError(
            f"fluid enters through boundary {tags.describe(entered[0])}, which has no temperature. Give it a "
            "Temperature in Heat(boundaries=)."
        )


def _flow_rate(system: "System", tag: int) -> float:
    factors = Readings._make(float(name == "flow_rate") for name in Readings._fields)
    return float(system.geometry.comm.allreduce(system.tractions.by_cell({tag: factors}).sum()))


def _has_highest_pressure(system: "System", tag: int) -> bool:
    """Tell whether only pressures drive a steady flow, and the highest is here. The solve may fail then."""
    boundary = system.boundary
    if float(system.state.shift) or boundary.greatest_speed or system.forcing.greatest_force:
        return False
    ranges = {
        own: extremes(system.geometry.comm, boundary.values.p[boundary.data.nodes.of_tag(own)])
        for own in marked(system.problem.boundaries, Marker.OPENING)
    }
    lowest, _ = ranges.pop(tag)
    return bool(ranges) and all(lowest > highest for _, highest in ranges.values())
