"""The rheology of each kind of constitutive law, for the implicit scheme."""

from collections.abc import Callable

from peterlin.discretisation.physics.generalised_newtonian import GeneralisedNewtonian
from peterlin.discretisation.physics.rheology import Rheology
from peterlin.discretisation.physics.viscoelastic import Viscoelastic
from peterlin.discretisation.settings import Settings
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.laws import law_type
from peterlin.model.fluids.viscous_law import ViscousLaw
from peterlin.model.problem import Problem

RHEOLOGIES: dict[type, Callable[[Problem, Settings], Rheology]] = {
    ElasticLaw: Viscoelastic,
    ViscousLaw: GeneralisedNewtonian,
}


def rheology_of(problem: Problem, settings: Settings) -> Rheology:
    return RHEOLOGIES[law_type(problem.fluid)](problem, settings)
