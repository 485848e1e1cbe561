"""The constitutive law of each kind of fluid. Outside the rheometer, this alone asks what kind a fluid is."""

from peterlin.model.fluids.constitutive_law import ConstitutiveLaw
from peterlin.model.fluids.elastic_law import ElasticLaw
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.kinds import ElasticFluid
from peterlin.model.fluids.viscous_law import ViscousLaw


def law_type(fluid: Fluid) -> type[ConstitutiveLaw]:
    return ElasticLaw if isinstance(fluid, ElasticFluid) else ViscousLaw
