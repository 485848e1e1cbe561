"""Waves along the third direction, against collocation, Bessel's functions, Squire's theorem and each other."""

import firedrake as fd
import numpy as np
import pytest
import waves
from builders.third_dimension import nearest_rate
from helpers import may_be_unresolved, on_two_ranks, polymer
from pictures import curves, drawn
from poiseuille_waves import CASES
from robustness.spirals import spiral_rates
from scipy.special import jn_zeros

from peterlin import (
    Arrhenius,
    CarreauYasuda,
    Giesekus,
    Heat,
    InputError,
    Newtonian,
    PeterlinWarning,
    Problem,
    Steady,
    Temperature,
    Velocity,
    Wall,
)

BOTTOM, TOP = 3, 4


def pipe(speed=0, viscosity=1, along=3, across=4):
    mesh = fd.PeriodicRectangleMesh(along, across, 0.5, 1, direction="x")
    problem = Problem(mesh, fluid=Newtonian(viscosity=viscosity), f=[4 * viscosity * speed, 0], axis="x")
    return Steady(problem, degree=3).solve()


def couette(reynolds, degree=3):
    return waves.taylor_couette(Newtonian(viscosity=1 / reynolds), 1, 3.162, 6, 4, degree)


def leading(stability):
    return stability.rates[~stability.is_continuous][0]


def test_the_axis_has_the_right_conditions_for_each_wavenumber():
    """At rest the axial velocity goes as J_m. So does the stream function across the axis, and J_(m+1) is its limit."""
    flow = pipe()
    for m in (0, 1, 2, 3):
        stability = flow.stability(wavenumber=m)
        assert stability.is_stable and stability.wavenumber == m
        assert stability.rates[0] == pytest.approx(-(jn_zeros(m, 1) ** 2), rel=1e-4)
    rates = flow.stability(up_to=300, wavenumber=1).rates
    assert np.abs(rates + jn_zeros(2, 1) ** 2).min() < 1e-2


def test_a_sequence_gives_the_least_stable_wave_and_warns_at_its_end():
    flow = pipe()
    with pytest.warns(PeterlinWarning, match="the least stable wavenumber, 1, is at the end.*Add lower"):
        stability = flow.stability(wavenumber=[2, 1, 3])
    expected = [-(jn_zeros(m, 1).item() ** 2) for m in (2, 1, 3)]
    assert stability.wavenumber == 1 and list(stability.table.wavenumber) == [2, 1, 3]
    assert list(stability.table.growth_rate) == pytest.approx(expected, rel=1e-4)
    points = np.concatenate([line for axes in drawn(stability).axes for line in curves(axes).values()])
    for row in zip((2, 1, 3), stability.table.growth_rate, strict=True):
        assert np.isclose(points, row).all(axis=1).any()
    assert "This covers axisymmetric disturbances only" in str(flow.stability())
    assert "only" not in str(stability)


def test_what_is_refused():
    flow = pipe()
    for given, message in {0.5: "whole number", (): "at least one", "1": "wavenumber", np.nan: "wavenumber"}.items():
        with pytest.raises(InputError, match=message):
            flow.stability(wavenumber=given)
    with pytest.raises(InputError, match="a wave along the third direction"):
        flow.disturbed(flow.stability(wavenumber=1).modes[0], 1e-3)
    with pytest.raises(InputError, match="lost in round-off"):
        Steady(Problem(fd.UnitSquareMesh(2, 2), fluid=Newtonian(viscosity=1))).stability(wavenumber=1e-6)
    with pytest.raises(InputError, match="duct=True"):
        Steady(Problem(fd.UnitSquareMesh(2, 2), nu=1, eps=1)).stability(wavenumber=1)


@pytest.mark.slow
@pytest.mark.costly
def test_a_fast_flow_along_the_axis_makes_no_wave_grow():
    """The cells on the axis of a free stream are large, and there ∇·u of a wave is far from 0."""
    stability = waves.sphere(10, 150).solve().stability(wavenumber=1)
    assert stability.is_stable and stability.rates.real.max() < 0


@pytest.mark.slow
@pytest.mark.parametrize("fluid", [Newtonian(viscosity=1), polymer(relaxation_time=0)], ids=["viscous", "no memory"])
def test_a_wave_that_is_shorter_than_the_cells_decays_at_its_own_rate(fluid):
    mesh = fd.PeriodicRectangleMesh(4, 5, 2 * np.pi, 1, direction="x")
    flow = Steady(Problem(mesh, fluid=fluid, boundaries={TOP: Velocity([10, 0])}), degree=3).solve()
    for k in (1, 30, 100):
        assert flow.stability(wavenumber=k).rates[0].real == pytest.approx(-(k**2) - np.pi**2, rel=0.02)


@pytest.mark.slow
@pytest.mark.costly
def test_the_wake_of_a_sphere():
    threshold = waves.sphere(14, 190).threshold(viscosity=(1 / 190, 1 / 250), wavenumber=1)
    assert 1 / threshold == pytest.approx(212.75, rel=0.01) and threshold.frequency == 0 and threshold.wavenumber == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
@pytest.mark.filterwarnings("ignore:the verdict on stability is in doubt")
def test_squires_theorem(name):
    """An oblique wave is the plane one of its whole wavenumber, in the part of the flow that runs along it."""
    fluid, reynolds, whole, reference = CASES[name]
    cosine, sine = 0.8, 0.6
    scaled = {key: value * cosine for key, value in fluid.parameters.items() if "viscosity" in key}
    scaled |= {key: value / cosine for key, value in fluid.parameters.items() if "time" in key}
    mesh = fd.PeriodicRectangleMesh(3, 16, 2 * np.pi / (cosine * whole), np.pi, direction="x")
    mesh.coordinates.dat.data[:, 1] = -np.cos(mesh.coordinates.dat.data_ro[:, 1])
    flow = Steady(Problem(mesh, fluid=fluid.replace(**scaled), f=(2 * cosine / reynolds, 0)), degree=5).solve()
    assert leading(flow.stability(wavenumber=sine * whole)) == pytest.approx(cosine * reference, abs=5e-6)


@pytest.mark.slow
def test_a_newtonian_spiral_and_the_critical_wavenumber():
    flow = couette(80, degree=4).solve()
    stability = flow.stability(wavenumber=1)
    reference = spiral_rates(1, 3.162, 1, reynolds=80)[0]
    assert stability.verdict == "unstable"
    assert leading(stability) == pytest.approx(complex(reference.real, abs(reference.imag)), abs=1e-4)
    # The spiral turns with the inner cylinder.
    assert stability.modes[0].phase_speed == pytest.approx(abs(reference.imag), rel=1e-3)
    threshold = couette(60).threshold(viscosity=(1 / 60, 1 / 90), wavenumber=[0, 1])
    assert threshold.wavenumber == 0 and 1 / threshold == pytest.approx(68.186, rel=0.003)


@pytest.mark.slow
def test_an_elastic_spiral_grows_where_no_axisymmetric_wave_does():
    flow = waves.taylor_couette(waves.POLYMER, 4, 6, 4, 6, 4).solve()
    stability = flow.stability(wavenumber=[0, 1, 2])
    assert stability.verdict == "unstable" and stability.wavenumber == 1
    assert stability.table.growth_rate[0] < 0
    assert leading(stability) == pytest.approx(0.0069595 + 0.0328698j, abs=1e-4)


HEAT = Heat(
    conductivity=0.3, capacity=1, shift=Arrhenius(energy=3e4, reference=300), boundaries={BOTTOM: Temperature(300)}
)
TWO_MODES = Giesekus(polymer_viscosity=[0.1, 0.1], relaxation_time=[0.2, 0.05], mobility=0.2, solvent_viscosity=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"fluid": CarreauYasuda(zero_viscosity=0.3, time=1, index=0.6), "boundaries": {TOP: Wall(slip_length=0.2)}},
        {"fluid": Newtonian(viscosity=0.3), "heat": HEAT},
        {"fluid": TWO_MODES},
    ],
    ids=["thinning and slip", "heat", "two modes"],
)
@may_be_unresolved
@pytest.mark.costly
def test_a_channel_has_the_same_waves_whichever_direction_is_meshed(options):
    """The wave is standing where the flow runs along the mesh, and travels where that is a duct."""
    flows = []
    for meshed, keywords in ((1.5, {"f": [2, 0]}), (1, {"f": [0, 0, 2], "duct": True})):
        mesh = fd.PeriodicRectangleMesh(4, 4, 2 * np.pi / meshed, 1, direction="x")
        flows.append(Steady(Problem(mesh, **options, **keywords), degree=3).solve())
    channel, duct = flows
    # The duct's leading wave is uniform across the flow. The oblique one, which both meshes hold, lies near it.
    oblique = nearest_rate(channel, 1, leading(duct.stability(up_to=10, wavenumber=1.5)))
    assert oblique.imag > 0.5 and nearest_rate(duct, 1.5, oblique) == pytest.approx(oblique, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("is_round", [False, True])
def test_paraview_gets_a_solid(is_round):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    flow = pipe() if is_round else Steady(Problem(fd.UnitSquareMesh(3, 3), fluid=Newtonian(viscosity=1)), degree=3)
    mode = flow.solve().stability(wavenumber=2).modes[0]
    assert "wavenumber 2" in drawn(mode).get_suptitle()
    mode.write("mode.pvd")
    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName("mode/mode_0.vtu")
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    volumes = vtk_to_numpy(grid.GetCellData().GetArray("Volume"))
    assert volumes.min() >= 0 and volumes.sum() == pytest.approx(np.pi / 2 if is_round else np.pi, rel=0.01)
    if is_round:
        from scipy.special import jv

        _, y, z = vtk_to_numpy(grid.GetPoints().GetData()).T
        u = vtk_to_numpy(grid.GetPointData().GetArray("u"))[:, 0]
        exact = jv(2, jn_zeros(2, 1) * np.hypot(y, z)) * np.cos(2 * np.arctan2(z, y))
        assert u == pytest.approx(exact * (u @ exact) / (exact @ exact), abs=0.01 * float(np.abs(u).max()))


@pytest.mark.slow
def test_waves_on_two_ranks():
    serial, parallel = on_two_ranks("""
import waves
from peterlin import Newtonian
flow = waves.taylor_couette(Newtonian(viscosity=1 / 80), 1, 3.162, 6, 4, 3).solve()
mode = flow.stability(wavenumber=1).modes[0]
mode.write(f"mode{flow.mesh.comm.size}.pvd")
numbers = [mode.rate.real, mode.frequency, mode.phase_speed]
""")
    assert parallel == pytest.approx(serial, rel=1e-5)
