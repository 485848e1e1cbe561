"""The limits of a viscoelastic fluid's parameters, beyond which one term is lost in the round-off of another."""

from peterlin.base.errors import InputError
from peterlin.mesh.geometry import Geometry
from peterlin.model.fluids.fluid import Fluid

# Beyond this ratio of two terms, fewer than four digits of the smaller are left.
LOST = 1e12


def check_relaxation_time(fluid: Fluid, rate: float) -> None:
    """A polymer's stress comes from C − I, which is about the relaxation time times the flow's ``rate``."""
    for mode in fluid.modes:
        if "relaxation_time" in mode.parameters and 0 < LOST * mode.time_scale * rate < 1:
            raise InputError(
                f"relaxation_time = {mode.time_scale:g} is so short for this flow that the stress is lost in "
                "round-off. Use relaxation_time=0, which is the same fluid."
            )


def check_limits(fluid: Fluid, geometry: Geometry, rate: float, alpha: float, beta: float) -> None:
    """``rate`` is 1/τ."""
    check_relaxation_time(fluid, rate)
    fluid = fluid.equivalent()
    density, viscosity, diffusion = fluid.coefficients
    viscosity += fluid.elastic_viscosity
    h_squared = geometry.area / geometry.cell_count
    if diffusion * beta / h_squared > LOST * (rate + 1 / fluid.time_scale):
        raise InputError(
            f"the diffusion of C (eps) = {diffusion:g}, with beta = {beta:g}, is so large that on this mesh every "
            "other term for C is lost in round-off. Check its units."
        )
    if density * rate > 1e3 * LOST * viscosity * alpha / h_squared:
        raise InputError(
            f"the viscosity (nu) = {viscosity:g} is so small that, with a time step of {1 / rate:g}, it is lost in "
            "round-off beside inertia. Check the units of both."
        )
    if max(alpha, beta) > LOST:
        raise InputError("alpha and beta must be below 1e12: beside such a penalty the equations are lost in round-off")
