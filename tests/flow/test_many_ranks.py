"""Three and four ranks, which PETSc's factors serve, give the answers of one. Some of them own no wall, or no cell."""

import numpy as np
import pytest
import ranks
from helpers import ROOT

pytestmark = pytest.mark.slow
HEADING = f"""
import warnings
import firedrake as fd
import numpy as np
from peterlin import *
warnings.simplefilter("ignore", PeterlinWarning)
DEMOS = {str(ROOT / "demos")!r}
LIQUID = dict(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.2, density=30)
OPEN = {{1: FlowRate(1), 2: Pressure(0)}}
DROP = PressureDrop(1, 2)
def channel(along, across, fluid=OldroydB(**LIQUID), **options):
    return Problem(fd.RectangleMesh(along, across, 2, 1), fluid=fluid, boundaries=OPEN, **options)
"""
ANALYSES = """
flow = Steady(channel({}), degree=2).solve()
numbers = [flow.mean_pressure(1), *flow.force(3), flow.values_at([(0.7, 0.3)])["u"][0, 0], flow.along(3).p.iloc[0]]
numbers += [flow.estimate(DROP).error, flow.sensitivities(DROP)["solvent_viscosity"], flow.stability().rates[0].real]
numbers += [flow.pathline((0.1, 0.4)).time.iloc[-1], flow.refined(DROP, 1e-9, max_cells=60).mean_pressure(1)]
plot(flow, "flow.png")
"""
SCRIPTS = {
    "analyses": ANALYSES.format("4, 3"),
    "ranks without a cell": ANALYSES.format("1, 1"),
    "the flow and C apart": """
from unittest.mock import patch
with patch("peterlin.linalg.routes.SPLIT_FROM", 0):
    flow = Steady(channel(6, 4), degree=2).solve()
    inverse = flow._sweep.solver.newton.corrector.inverse
    assert inverse.is_exact == (flow.mesh.comm.size == 1)
    numbers = [flow.mean_pressure(1), flow.estimate(DROP).error, flow.stability().rates[0].real]
    assert inverse.is_exact
""",
    "modes and heat about an axis": """
melt = Giesekus(polymer_viscosity=[1, 1], relaxation_time=[0.2, 0.05], mobility=0.2)
heat = Heat(conductivity=1, capacity=1, shift=Arrhenius(energy=3e4, reference=300), boundaries={1: Temperature(300)})
flow = Steady(channel(4, 3, melt, axis="x", heat=heat), degree=2).solve()
numbers = [flow.mean_pressure(1), flow.mean_temperature(2) - 300]
""",
    "a jet": """
mesh = read_mesh(DEMOS + "/jet.geo", {"lip": 0.2, "size": 1, "jet": 6})
ends = {"inlet": FlowRate(1), "jet": FreeSurface(), "outlet": Outflow(), "centre": Symmetry()}
flow = Steady(Problem(mesh, fluid=Newtonian(viscosity=1, density=0), boundaries=ends), degree=2).solve()
numbers = [flow.swell("jet"), flow.estimate(Swell("jet")).error]
""",
    "a duct and its waves": """
flow = Steady(Problem(fd.UnitSquareMesh(3, 3), fluid=Newtonian(viscosity=1), f=[0, 0, 30], duct=True), degree=2).solve()
mode = flow.stability(wavenumber=1).modes[0]
mode.write("mode.pvd")
numbers = [flow.flow_rate(), mode.rate.real, mode.frequency]
""",
    "a curved wall, a yield stress and slip": """
mesh = read_mesh(DEMOS + "/die.geo", {"cells": 1})
ends = {"inlet": FlowRate(1), "outlet": Pressure(0)}
paste = HerschelBulkley(consistency=1, index=0.7, yield_stress=0.1)
flow = Steady(Problem(mesh, fluid=paste, boundaries=ends), degree=2)
numbers = [flow.solve().mean_pressure("inlet")]
slipping = Problem(fd.UnitSquareMesh(3, 3), fluid=OldroydB(**LIQUID), boundaries=OPEN | {3: Wall(slip_length=0.1)})
numbers.append(Steady(slipping, degree=2).solve().mean_pressure(1))
""",
    "steps in time": """
run = Simulation(channel(4, 3), final_time=0.05, tolerance=0.01, degree=2).run()
paper = Simulation(example2(4), final_time=0.02, steps=2).run()
numbers = [run.step, run.mean_pressure(1), paper.history[-1]["kinetic_energy"]]
""",
}


def numbers_of(script, count):
    if count == 1:
        names = {}
        exec(HEADING + script, names)
        return np.array(names["numbers"])
    first, *others = ranks.run(f"{HEADING}{script}\nresult = list(map(float, numbers))", count).results
    assert all(other == pytest.approx(first, rel=1e-12) for other in others)
    return np.array(first)


@pytest.mark.parametrize("name", SCRIPTS)
def test_three_and_four_ranks_give_the_answers_of_one(name):
    serial = numbers_of(SCRIPTS[name], 1)
    for count in (3, 4):
        assert numbers_of(SCRIPTS[name], count) == pytest.approx(serial, rel=1e-4)


def test_marking_by_bisection_agrees_with_a_sort():
    script = """
from peterlin.analysis.marking import BULK, least_of_bulk
comm = fd.COMM_WORLD
errors = 1e-20 * np.random.default_rng(1).lognormal(0, 3, 500)
ordered = np.sort(errors)[::-1]
by_sorting = ordered[np.searchsorted(np.cumsum(ordered), BULK * ordered.sum())]
numbers = [least_of_bulk(comm, np.split(errors, [0, 400])[comm.rank]) / by_sorting]
"""
    assert numbers_of(script, 3) == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("count", [1, 3, 4])
def test_the_parts_between_inner_walls_are_found_across_ranks(count):
    script = """
from peterlin.mesh.geometry import Geometry
from peterlin.mesh.tags import Tags
numbers = []
for n in (2, 8):
    tags = Tags(Geometry(fd.RectangleMesh(n, n, 2, 2)))
    middles = np.zeros((len(tags.exterior), 2))
    middles[tags.space.cell_node_map().values_with_halo] = tags.geometry.cells_with_halo().facet_middles
    x, y = middles.T
    wall = np.isclose(x, 1)
    for walls, open_tags in ((wall, [1]), (wall, [1, 2]), (wall & (y < 1), []), (wall | np.isclose(y, 1), [1, 3])):
        numbers.append(tags.every_part_reaches(walls, tags.facets(open_tags)))
"""
    assert numbers_of(script, count).tolist() == 2 * [False, True, True, False]


def test_the_stages_are_events_in_the_log_of_petsc():
    script = """
fd.PETSc.Log.begin()
flow = Steady(channel(2, 2), degree=2).solve()
count = fd.PETSc.Log.Event("peterlin factorise").getPerfInfo()["count"]
numbers = [count, flow._sweep.solver.newton.corrector.factorisations]
"""
    before, _ = numbers_of(script, 3)
    after, factorisations = numbers_of(script, 3)
    assert after - before == factorisations > 0


def test_a_checkpoint_from_one_count_opens_on_another():
    script = """
run = Simulation(channel(4, 3), final_time={0} / 100, steps={0}, degree=2).run({1!r}, resume={0} > 1 and {1!r} == "run")
numbers = [run.history[-1]["kinetic_energy"], run.mean_pressure(1)]
"""
    for steps, count in enumerate((3, 4, 1, 3), start=1):
        resumed = numbers_of(script.format(steps, "run"), count)
    assert resumed == pytest.approx(numbers_of(script.format(4, "whole"), 1), rel=1e-7)
