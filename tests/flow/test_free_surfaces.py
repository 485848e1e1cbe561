"""Free surfaces: exact solutions, balances, invariance, derivatives, and what sees the true shape."""

from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from helpers import BOTTOM, LEFT, RIGHT, ROOT, TOP, newtonian, on_two_ranks, polymer, written

from peterlin import (
    PTT,
    Arrhenius,
    Convection,
    Exact,
    FlowRate,
    FreeSurface,
    Heat,
    HerschelBulkley,
    InputError,
    Newtonian,
    Outflow,
    PeterlinWarning,
    Pressure,
    PressureDrop,
    Problem,
    RunError,
    Simulation,
    Steady,
    Swell,
    Symmetry,
    Temperature,
    Velocity,
    Wall,
    read_mesh,
)
from peterlin.discretisation.physics import surface_motion

slow = pytest.mark.slow
SWELL = Swell("jet")
FILM = {LEFT: FlowRate(0.05), RIGHT: Outflow(), TOP: FreeSurface()}
SHEET = {LEFT: Velocity([1, 0]), RIGHT: Outflow(), BOTTOM: FreeSurface(), TOP: FreeSurface()}


def die(fluid=None, axis="x", lip=0.1, jet=10, scale=1, speed=1, conditions=None, **options):
    mesh = read_mesh(ROOT / "demos/jet.geo", {"die": 3, "jet": jet, "lip": lip}, scale=scale)
    Q = speed * (np.pi * scale**2 if axis else scale)
    boundaries = {"inlet": FlowRate(Q), "jet": FreeSurface(), "outlet": Outflow(), "centre": Symmetry()}
    return Problem(mesh, fluid=fluid or newtonian(), boundaries=boundaries | (conditions or {}), axis=axis, **options)


def solved(problem, **settings):
    return Steady(problem, **{"degree": 2} | settings).solve()


def strip(boundaries, mesh=None, **options):
    return Problem(mesh or fd.RectangleMesh(20, 3, 10, 1), fluid=newtonian(), boundaries=boundaries, **options)


@slow
@pytest.mark.parametrize(("axis", "published"), [(None, 1.190), ("x", 1.127)])
def test_the_newtonian_swell_is_the_published_one_and_refinement_finds_the_lip(axis, published):
    coarse = solved(die(axis=axis, lip=0.4))
    fine = coarse.refined(SWELL, 5e-4, progress=False)
    assert fine.swell("jet") == pytest.approx(published, rel=4e-3)
    assert all(abs(row["value"] - fine.swell("jet")) < row["error"] for row in fine.rounds)
    assert np.diff(fine.surface("jet").x)[0] < np.diff(coarse.surface("jet").x)[0] / 30


@slow
def test_no_fluid_crosses_the_surface_and_no_traction_acts_on_it():
    flow = solved(die(polymer()))
    assert abs(flow.flow_rate("jet")) < 1e-11 and flow.flow_rate("outlet") == pytest.approx(np.pi, rel=1e-11)
    assert flow.summary()["max_div"] < 1e-10
    crossing = fd.assemble(fd.dot(flow.u, fd.FacetNormal(flow.mesh)) ** 2 * fd.ds(3, degree=8))
    assert crossing < 1e-20 and np.abs(flow.force("jet")).max() < 1e-8
    assert flow.values_at([(9.5, 1.2)])["u"][0, 0] == pytest.approx(flow.swell("jet") ** -2, rel=1e-4)


@slow
@pytest.mark.parametrize("angle", [0.3, np.pi / 2])
def test_a_film_has_nusselts_thickness_up_to_its_outlet(angle):
    flow = solved(strip(FILM, fd.RectangleMesh(60, 3, 40, 1), f=[np.sin(angle), -np.cos(angle)]))
    assert flow.swell(TOP) == pytest.approx((3 * 0.05 / np.sin(angle)) ** (1 / 3), rel=1e-6)


@slow
def test_a_drawn_fibre_thins_exponentially_under_troutons_force():
    boundaries = {LEFT: Velocity([1, 0]), RIGHT: Velocity([4, 0]), TOP: FreeSurface()}
    flow = solved(strip(boundaries, fd.RectangleMesh(60, 2, 100, 1), axis="x"))
    surface = flow.surface(TOP)
    assert flow.swell(TOP) == pytest.approx(0.5, rel=1e-3)
    assert np.interp(50, surface.x, surface.y) == pytest.approx(0.5**0.5, rel=5e-3)
    assert flow.force(LEFT)[0] == pytest.approx(3 * np.pi * np.log(4) / 100, rel=0.02)


@slow
def test_a_collapsed_cell_fails_the_solve_and_leaves_the_solver_usable(monkeypatch):
    boundaries = {LEFT: Velocity([1, 0]), RIGHT: Velocity([4, 0]), TOP: FreeSurface()}
    flow = Steady(strip(boundaries, fd.RectangleMesh(20, 1, 100, 1), axis="x"), degree=2)
    with monkeypatch.context() as patch, pytest.raises(RunError, match="does not converge"):
        # The fibre's last cells keep half of their area.
        patch.setattr(surface_motion, "COLLAPSED", 0.8)
        flow.solve()
    assert flow.solve().swell(TOP) == pytest.approx(0.5, rel=1e-2)


@slow
def test_a_cylinder_has_the_capillary_pressure_and_stays_as_it_is():
    flow = solved(die(scale=2, conditions={"die": Symmetry(), "jet": FreeSurface(tension=0.6)}))
    assert flow.swell("jet") == pytest.approx(1, abs=1e-7)
    assert flow.values_at([(-1, 1), (15, 1.9)])["p"] == pytest.approx(0.3, rel=1e-6)


@slow
def test_tension_lessens_the_swell_of_a_slit_as_pyoomph_computes_it():
    flow = solved(die(axis=None, lip=0.003, jet=20, conditions={"jet": FreeSurface(tension=1)}))
    assert flow.swell("jet") == pytest.approx(1.1292, abs=3e-4)


@slow
def test_a_swell_of_two_is_found_from_rest():
    assert 1.9 < solved(die(polymer(relaxation_time=1.5, density=0), jet=20)).swell("jet") < 2.1


@slow
def test_the_swell_is_the_same_in_any_units_and_at_any_angle():
    def swell(scale, viscosity, speed, angle):
        problem = die(axis=None, scale=scale, speed=speed)
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        problem.mesh.coordinates.dat.data[:] = (problem.mesh.coordinates.dat.data_ro + 7 * scale) @ turn
        boundaries = {**problem.boundaries, 3: FreeSurface(0.2 * viscosity * speed)}
        fluid = newtonian(viscosity, 3 * viscosity / (speed * scale))
        return solved(Problem(problem.mesh, fluid=fluid, boundaries=boundaries)).swell("jet")

    assert swell(1e-6, 1e5, 1e-4, 2) == pytest.approx(swell(1, 1, 1, 0), rel=1e-8)


@slow
@pytest.mark.filterwarnings("ignore:the free surface on boundary . is too short")
def test_a_whole_sheet_is_its_half():
    whole = solved(strip(SHEET, fd.RectangleMesh(20, 4, 10, 2, diagonal="crossed"), f=[0.05, 0]))
    half = solved(strip(SHEET | {BOTTOM: Symmetry()}, fd.RectangleMesh(20, 2, 10, 1, diagonal="crossed"), f=[0.05, 0]))
    assert whole.swell(TOP) == pytest.approx(whole.swell(BOTTOM)) == pytest.approx(half.swell(TOP), rel=1e-4)
    assert half.swell(TOP) < 0.7


@slow
@pytest.mark.filterwarnings("ignore:the free surface on boundary .* is too short")
def test_derivatives_include_the_motion_of_the_surface():
    tension, gravity = fd.Constant(0.2), fd.Constant(0.01)
    problem = die(polymer(density=0.3))
    x, _ = fd.SpatialCoordinate(problem.mesh)
    boundaries = {**problem.boundaries, 3: FreeSurface(tension)}
    parameters = {"tension": tension, "gravity": gravity}
    f = gravity * fd.as_vector([1 + x / 10, fd.SpatialCoordinate(problem.mesh)[1]])
    flow = solved(
        Problem(problem.mesh, fluid=problem.fluid, boundaries=boundaries, axis="x", f=f, parameters=parameters)
    )
    energy = fd.inner(flow.u, flow.u) * fd.dx(degree=10)
    derivatives = [flow.sensitivities(goal) for goal in (SWELL, PressureDrop("inlet", "jet"), energy)]

    def values(**changes):
        flow.solve(**changes)
        return np.array(
            [flow.swell("jet"), flow.mean_pressure("inlet") - flow.mean_pressure("jet"), fd.assemble(energy)]
        )

    for name, value in {"tension": 0.2, "gravity": 0.01, "relaxation_time": 0.5}.items():
        differences = (values(**{name: value + 1e-5}) - values(**{name: value - 1e-5})) / 2e-5
        assert [own[name] for own in derivatives] == pytest.approx(differences, rel=2e-3)


@slow
def test_heat_is_conserved_on_the_true_surface():
    thermal = {"inlet": Temperature(443), "jet": Convection(0.2, 293)}
    heat = Heat(conductivity=1, capacity=1e4, shift=Arrhenius(energy=3e4, reference=443), boundaries=thermal)
    flow = solved(die(Newtonian(viscosity=1, density=1e-3), heat=heat))
    carried = 10 * np.pi * (443 - flow.mean_temperature("outlet")) + flow.summary()["dissipation"]
    assert flow.heat_flow("jet") + flow.heat_flow("inlet") == pytest.approx(carried, rel=1e-6)
    assert flow.swell("jet") > solved(die()).swell("jet")


@slow
@pytest.mark.parametrize(
    ("fluid", "wall", "low", "high"),
    [
        (HerschelBulkley(consistency=1, index=1, yield_stress=2, density=0), Wall(), 1, 1.1),
        (newtonian(), Wall(slip_length=0.2), 1.01, 1.1),
        (PTT(polymer_viscosity=[1, 1], relaxation_time=[0.05, 0.5], extensibility=0.1, density=0), Wall(), 1.12, 1.3),
    ],
    ids=["yield stress", "slip", "two modes without solvent"],
)
def test_other_fluids_leave_as_a_plug(fluid, wall, low, high):
    flow = solved(die(fluid, conditions={"die": wall}))
    assert low < flow.swell("jet") < high
    assert flow.values_at([(9, 0), (9, 1)])["u"][:, 0] == pytest.approx(flow.swell("jet") ** -2, rel=1e-3)


@slow
def test_every_output_has_the_true_shape_and_the_users_mesh_stays():
    problem = die(polymer(density=0))
    drawn = problem.mesh.coordinates.dat.data_ro.copy()
    flow = Steady(problem, degree=2).solve("sweep")
    swell = flow.swell("jet")
    assert swell > 1.3 and (problem.mesh.coordinates.dat.data_ro == drawn).all()
    assert flow.history[-1]["swell3"] == swell == pytest.approx(flow.surface("jet").y.iloc[-1])
    assert flow.along("jet").y.max() == pytest.approx(swell, rel=1e-3)
    assert flow.pathline((-2, 0.98)).y.iloc[-1] == pytest.approx(swell, rel=2e-3)
    assert flow.snapshot().cells.vertices[..., 1].max() == pytest.approx(swell, rel=1e-3)
    assert np.isnan(flow.values_at([(5, 1.29), (5, 1.4)], outside=np.nan)["p"]).tolist() == [False, True]
    assert flow.stream_function().dat.data_ro.max() == pytest.approx(0.5, rel=1e-3)

    import vtk

    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(next(Path("sweep").rglob("*.vtu"))))
    reader.Update()
    assert reader.GetOutput().GetBounds()[3] == pytest.approx(swell, rel=1e-3)

    flow.solve("sweep", relaxation_time=0.3)
    resumed = Steady(problem, degree=2).solve("sweep", relaxation_time=0.5)
    assert resumed.swell("jet") == pytest.approx(swell, rel=1e-8) and resumed.history[-1]["newton_iterations"] <= 3
    started = Steady(die(polymer(density=0), lip=0.07, jet=15), degree=2, start=resumed)
    assert started.values_at([(14, 1.2)])["u"][0, 0] == pytest.approx(swell**-2, rel=1e-3)
    assert started.mesh.coordinates.dat.data_ro[:, 1].max() == pytest.approx(swell, rel=1e-3)


@slow
def test_two_ranks_give_the_numbers_of_one():
    serial, parallel = on_two_ranks(f"""
import numpy as np
from peterlin import *
fluid = PTT(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.3, extensibility=0.2, density=0)
mesh = read_mesh("{ROOT}/demos/jet.geo", {{"die": 3, "jet": 10, "lip": 0.2}})
boundaries = {{"inlet": FlowRate(np.pi), "jet": FreeSurface(0.1), "outlet": Outflow()}}
problem = Problem(mesh, fluid=fluid, boundaries=boundaries, axis="x")
flow = Steady(problem, degree=2).solve("sweep")
numbers = [flow.swell("jet"), flow.estimate(Swell("jet")).error, flow.values_at([(5, 1.1)])["u"][0, 0]]
numbers += [flow.sensitivities(goal)["relaxation_time"] for goal in (Swell("jet"), PressureDrop("inlet", "jet"))]
numbers += [flow.refined(Swell("jet"), 1e-2).swell("jet")]
numbers += [flow.pathline((0, 0.9)).y.iloc[-1], flow.along("jet").y.max()]
""")
    assert parallel == pytest.approx(serial, rel=1e-4)


@slow
def test_a_curved_die_does_not_spoil_the_jet_at_a_low_degree():
    text = (ROOT / "demos/jet.geo").read_text().replace("Line(5) = {5, 1};", "Circle(5) = {5, 6, 1};")
    mesh = read_mesh(written(text.replace("Line(1)", "Point(6) = {0, 0.5, 0}; Line(1)")), {"jet": 10, "lip": 0.1})
    boundaries = {"inlet": Pressure(10), "jet": FreeSurface(), "outlet": Outflow()}
    flow = solved(Problem(mesh, fluid=newtonian(), boundaries=boundaries, axis="x"), degree=1)
    assert mesh.coordinates.ufl_element().degree() > 2 and flow.swell("jet") == pytest.approx(1.127, abs=0.02)


@slow
def test_a_sheet_that_bends_warns_and_has_its_true_thickness():
    with pytest.warns(PeterlinWarning, match="the sheet has bent"):
        flow = solved(strip(SHEET, f=[0, -1e-4]))
    assert flow.surface(TOP).height.iloc[-1] < -1 and flow.swell(TOP) == pytest.approx(1, abs=5e-3)


@slow
def test_the_bar_of_a_melt_covers_a_far_finer_lip():
    melt = PTT(solvent_viscosity=0.6, polymer_viscosity=0.4, relaxation_time=0.5, extensibility=0.2, density=0)
    estimate = solved(die(melt, lip=0.2)).estimate(SWELL)
    error = abs(solved(die(melt, lip=0.003)).swell("jet") - estimate.value)
    assert error < estimate.error < 10 * error


@slow
def test_the_bar_of_a_polymer_that_stretches_without_bound_warns():
    with pytest.warns(PeterlinWarning, match="OldroydB stretches without bound"):
        solved(die(polymer(density=0), lip=0.3)).estimate(SWELL)


@slow
def test_a_jet_too_short_to_relax_warns():
    with pytest.warns(PeterlinWarning, match="too short: the stress has not relaxed"):
        solved(die(polymer(relaxation_time=1, density=0), jet=3))


@slow
def test_what_is_not_offered_is_refused_by_name():
    flow = solved(die())
    with pytest.raises(InputError, match=r"stability\(\) is not offered with a FreeSurface"):
        flow.stability()
    with pytest.raises(InputError, match=r"threshold\(\) is not offered"):
        flow.threshold(density=(1, 2))
    for ask in (flow.swell, flow.surface, lambda name: flow.estimate(Swell(name))):
        with pytest.raises(InputError, match="'die' is no FreeSurface"):
            ask("die")
    with pytest.raises(InputError, match="flows towards the lip"):
        solved(die(speed=-1))
    with pytest.raises(InputError, match="nothing drives this flow"):
        solved(die(speed=0))
    with pytest.raises(InputError, match="tension on boundary 3 .* must be finite and >= 0"):
        solved(die(conditions={"jet": FreeSurface(-1)}))
    with pytest.raises(RunError, match="would fold over is not offered"):
        solved(strip(SHEET, fd.RectangleMesh(6, 2, 5, 1), f=[0, -3]))


def test_a_free_surface_in_time_or_with_an_exact_solution_is_refused():
    with pytest.raises(InputError, match="FreeSurface is offered in a steady flow alone"):
        Simulation(strip(FILM), final_time=1, steps=1)
    zero = fd.Constant(0.0)
    with pytest.raises(InputError, match="has no FreeSurface"):
        strip(FILM, exact=Exact(fd.as_vector([zero, zero]), zero, fd.Identity(2)))


@pytest.mark.parametrize(
    ("boundaries", "message"),
    [
        ({TOP: FreeSurface()}, "outlet at neither end"),
        ({TOP: FreeSurface(), LEFT: Outflow(), RIGHT: Outflow()}, "outlet at both ends"),
        ({TOP: FreeSurface(), RIGHT: FreeSurface(), BOTTOM: Outflow()}, "one straight line"),
        (dict.fromkeys([LEFT, RIGHT, BOTTOM, TOP], FreeSurface()), "closes on itself"),
    ],
)
def test_a_surface_that_is_drawn_wrongly_is_refused(boundaries, message):
    with pytest.raises(InputError, match=message):
        strip(boundaries)


def test_an_outlet_that_is_not_square_is_refused():
    text = (ROOT / "demos/jet.geo").read_text().replace("Point(2) = {jet, 0, 0}", "Point(2) = {jet + 1, 0, 0}")
    with pytest.raises(InputError, match="must be square to it"):
        Problem(read_mesh(written(text)), fluid=newtonian(), boundaries={"jet": FreeSurface(), "outlet": Outflow()})
