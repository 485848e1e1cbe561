"""What a body of revolution adds to the equations, beyond its gradient and its measures."""

from ufl import Form, dot, inner

from peterlin.discretisation.equations import Equations
from peterlin.discretisation.packing import Unknowns
from peterlin.mesh.axis import AROUND, Axisymmetric
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.tensors import components, symmetric


def around_the_axis(equations: Equations, law: ElasticLaw, geometry: Axisymmetric, x: Unknowns, test: Unknowns) -> Form:
    """Complete the convection and the diffusion of C, whose components the other forms take as scalars.

    Their base turns around the axis. And ∇·u is 0 only weakly here, so ∇·(u C) is made into u·∇C.
    """
    u, _ = x.velocity
    c, _ = x.conformation
    d, _ = test.conformation

    carried = law.form.carried(c)
    turned = geometry.around(symmetric(carried, law.layout))
    turning = u[AROUND] * turned
    if not law.logarithmic:
        turning -= law.diffusion * geometry.around(turned)
    terms = components(turning, law.layout) - geometry.div(u) * carried
    return inner(terms, d) * equations.forms.dx


def on_the_axis(equations: Equations, geometry: Axisymmetric, x: Unknowns, test: Unknowns) -> Form:
    """Make û and p̂ on the axis the cell's own. All their other terms have the weight 0."""
    u, ubar = x.velocity
    p, pbar = x.pressure
    _, vbar = test.velocity
    _, qbar = test.pressure
    forms = equations.forms
    penalty = equations.penalties.of_velocity()
    along = dot(u, forms.t) * forms.t
    differences = penalty * inner(ubar - along, vbar) + (pbar - p) * qbar / penalty
    return equations.switches.axis * geometry.facet_size * differences * geometry.flat_ds(forms.facet_degree)


def conformation_on_the_axis(equations: Equations, geometry: Axisymmetric, x: Unknowns, test: Unknowns) -> Form:
    """Do the same for Ĉ."""
    c, cbar = x.conformation
    _, dbar = test.conformation
    ds = geometry.flat_ds(equations.forms.facet_degree)
    return equations.switches.axis * geometry.facet_size * inner(cbar - c, dbar) * ds
