"""What to tell a user when Newton's method has failed."""

from peterlin.base.runtime import everywhere
from peterlin.discretisation.system import HDG
from peterlin.linalg.failure import Cause
from peterlin.model.fluids.elastic_law import ElasticLaw


def advice(scheme: HDG, cause: Cause, *, at_first_motion: bool) -> str:
    """Return the likeliest cause and its cure. ``at_first_motion`` is whether even the weakest flow has failed."""
    law = scheme.law
    name = type(scheme.law.fluid).__name__
    modes = law.split(scheme.state.c.dat.data_ro) if isinstance(law, ElasticLaw) else []
    if not everywhere(scheme.problem.mesh.comm, all(mode.is_finite_at(c) for mode, c in modes)):
        return (
            f"The stress or the relaxation of {name} is not finite at the C that the solve starts from. Look for a "
            "division by zero, or the root or the logarithm of a negative number."
        )
    if scheme.options.given:
        return "Try without the petsc_options first."
    if not modes:
        if at_first_motion or not float(law.density):
            return (
                f"Inertia is not the cause. Check that the stress of {name} rises with the shear rate, and that the "
                "boundary conditions determine the flow. If so, come here from a more Newtonian fluid, by solve()."
            )
        return "The likeliest cause is inertia. Try a mesh that is finer in the boundary layers."
    if cause is Cause.RESIDUAL:
        return f"That is the mark of a law with a jump or an infinite slope: smooth that of {name}."
    if cause is Cause.UNSETTLED:
        return f"{name} does not relax near rest, so its steady flow is sought by following it in time."
    if at_first_motion:
        return (
            f"Even the weakest flow fails, so the mesh is not the cause. Check that the laws of {name} are smooth "
            "around its rest state and vanish there, and that the boundary conditions determine the flow."
        )
    if law.fluid.time_scale == 0:
        return "The fluid has no memory, so the cause is inertia. Try a mesh that is finer in the boundary layers."
    cures = ["a mesh that is finer where the stress is largest", "a lower degree", "some diffusion"]
    if not law.logarithmic and scheme.problem.eps == 0:
        cures.append("log_conformation=True")
    if scheme.settings.alpha is not None:
        cures.insert(0, "the default penalty in place of alpha")
    return f"Try {', '.join(cures[:-1])}, or {cures[-1]}."
