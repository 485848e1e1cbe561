"""Convection and diffusion of any field with a trace, put together from the forms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ufl import Form, dot, inner, max_value, min_value
from ufl.core.expr import Expr

from peterlin.discretisation.facet_markers import FacetMarkers
from peterlin.discretisation.form_variants import with_own_length
from peterlin.discretisation.forms import Forms, Pair


@dataclass(frozen=True)
class TransportData:
    """The boundary conditions of a transported field. Where none holds, its diffusive flux is 0, or κ ``slope``.

    The ``value`` is a Dirichlet condition where ``is_given`` is 1. Where ``is_offered`` is 1, it is that of the fluid
    which enters. On a line of symmetry, each pair (a, b) of ``mirrored`` makes a·c = 0 take the place of equation b.
    """

    value: Expr
    is_given: Expr
    is_offered: Expr | float = 0
    slope: Expr | None = None
    mirrored: Sequence[Pair] = ()


def convection_diffusion(
    forms: Forms,
    on: FacetMarkers,
    data: TransportData,
    trial: Pair,
    test: Pair,
    w: Expr,
    penalty: Expr,
    *,
    upwind: Expr | float = 1,
    weight: Expr | float = 1,
    stagnant: Expr | float = 0,
) -> Form:
    """The terms w·∇c − κ Δc of (2.1c), where κ is ``forms.eps``.

    The equation for ĉ on each facet is multiplied by ``weight``, and ``stagnant`` (ĉ − c) is added to it.
    """
    wn = dot(w, forms.n)
    c, cbar = trial
    d, dbar = test
    free = (1 - data.is_given) * dbar
    conditions = data.is_given * inner(cbar - data.value, dbar)
    if on.mirror is not None:
        for a, b in data.mirrored:
            free -= on.mirror * dot(b, dbar) * a
            conditions += on.mirror * weight * (penalty + stagnant) * dot(a, cbar) * dot(b, dbar)
    if data.slope is not None:
        conditions -= weight * forms.eps * inner(data.slope, free)
    weighted = weight * free
    closure = stagnant * inner(cbar - c, free)
    if on.plate is not None:
        # With ĉ = c and d̂ = d the facet terms vanish, which is the natural condition on each side.
        trial = (c, (1 - on.plate) * cbar + on.plate * c)
        weighted = (1 - on.plate) * weighted + on.plate * d
        closure += on.plate * inner(cbar - c, dbar)
    # The field is carried through an open boundary, which leaves κ ∂c/∂n = 0. Backflow brings the cell's own value.
    carried = max_value(wn, 0) * cbar + min_value(wn, 0) * (c + data.is_offered * (data.value - c))
    form = (
        forms.A_h(trial, (d, weighted), with_own_length(forms, penalty))
        + forms.o_h(w, trial, (d, weighted), upwind)
        + (conditions + on.open * weight * inner(carried, free)) * forms.ds
    )
    return form + closure * forms.dK if closure != 0 else form


def pure_convection(
    forms: Forms,
    on: FacetMarkers,
    data: TransportData,
    trial: Pair,
    test: Pair,
    w: Expr,
    entering: Expr,
    conserved: Callable[[Expr], Expr],
) -> Form:
    """Convection without diffusion, for Newton's method. On an opening ``entering`` = 0 determines ĉ.

    The paper's ĉ is the upwind value, and its equation has the factor |w·n|. Where that is small, or changes sign,
    Newton's steps for ĉ have no bound. Here ĉ is the mean of the two sides, so 2ĉ − c is the neighbour's value,
    which o_h takes where it flows in. The flux is the same upwind one, of the function ``conserved`` of c.
    """
    c, cbar = trial
    d, dbar = test
    given = data.is_given + data.is_offered
    developed = on.opening - data.is_offered
    neighbour = cbar + (1 - on.exterior) * (cbar - c)
    return (
        forms.o_h(w, (conserved(c), conserved(neighbour)), (d, 0 * dbar), 1)
        + (1 - given - developed) * inner(cbar - c, dbar) * forms.dK
        + inner(given * (cbar - data.value) + developed * entering, dbar) * forms.ds
    )


def axisymmetric_terms(forms: Forms, on: FacetMarkers, trial: Pair, test: Pair, w: Expr, conserved: Expr) -> Form | int:
    """What an axis or a wave adds to the transport of any field, or 0 in the plane.

    ∇·w is 0 only weakly there, so ∇·(w c) is made into w·∇c. On the axis all terms have the weight 0, and ĉ = c.
    """
    geometry = forms.geometry
    if geometry.is_solenoidal:
        return 0
    c, cbar = trial
    d, dbar = test
    form = -geometry.div(w) * inner(conserved, d) * forms.dx
    if on.axis is not None:
        form += on.axis * geometry.facet_size * inner(cbar - c, dbar) * geometry.flat_ds(forms.facet_degree)
    return form
