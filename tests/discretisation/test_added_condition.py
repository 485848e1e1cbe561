"""A new kind of boundary is one file too: a prescribed shear traction, of which the package knows nothing."""

from dataclasses import dataclass

import firedrake as fd
import pytest
from helpers import BOTTOM, LEFT, RIGHT, TOP, polymer

from peterlin import Drag, Pressure, Problem, Steady
from peterlin.discretisation.conditions.base import BoundaryTerms
from peterlin.model.boundaries import Condition, Marker


@dataclass(frozen=True)
class Wind(Condition):
    """An impermeable surface under a shear stress along x."""

    stress: float

    markers = Marker.SLIP | Marker.FRICTION

    @property
    def terms(self):
        return (WindTerms,)


class WindTerms(BoundaryTerms):
    def __init__(self, problem, conditions, data):
        super().__init__(problem, conditions, data)
        self._stress = data.function()

    def evaluate(self, values, rheology):
        for tag, wind in self.conditions.items():
            given = self.data.projected("stress", tag, fd.as_vector([wind.stress]))
            self._stress.dat.data[self.data.nodes.of_tag(tag)] = values.load_factor * given.ravel()

    def residual(self, system):
        _, vbar = system.test["u"]
        return -self._stress * system.momentum.free(vbar)[0] * system.forms.ds


@pytest.mark.slow
def test_a_wind_drives_couette_flow_and_can_be_swept():
    wind = fd.Constant(1.0)
    boundaries = {LEFT: Pressure(0), RIGHT: Pressure(0), TOP: Wind(wind)}
    problem = Problem(fd.UnitSquareMesh(3, 3), fluid=polymer(), boundaries=boundaries, parameters={"wind": wind})
    flow = Steady(problem, degree=2).solve("sweep").solve("sweep", wind=2)
    assert flow.values_at([(0.4, 0.7)])["u"][0] == pytest.approx([1.4, 0], abs=1e-8)
    assert flow.sensitivities(Drag(BOTTOM))["wind"] == pytest.approx(1, rel=1e-5)
