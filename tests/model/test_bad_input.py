import math

import firedrake as fd
import numpy as np
import pytest
from ufl import as_matrix, as_vector, conditional, sqrt

from peterlin import Exact, InputError, PeterlinWarning, Problem, RunError, Simulation, Wall, example1, example2
from peterlin.cli.main import main


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--nu 0", "nu must be"),
        ("--nu nan", "nu must be"),
        ("--eps -1", "eps must be"),
        ("--eps inf", "eps must be"),
        ("--steps 0", "steps must be"),
        ("--degree 0", "degree must be"),
        ("--final-time -1", "final_time must be"),
        ("--alpha 0", "alpha must be"),
        ("--n 0", "n must be"),
        ("--n 100000", "PETERLIN_MEMORY_GB"),
        ("--n 2 --degree 1000", "PETERLIN_MEMORY_GB"),
        ("--scheme fem --degree 2", "degree must be 1"),
        ("--scheme fem --keep-positive", "keep_positive belongs to the HDG scheme"),
        ("--resume", "--resume needs --output"),
        ("--petsc=oops", "follows no name"),
    ],
)
def test_command_line_refuses_by_name_before_making_a_problem(arguments, message, capsys, monkeypatch):
    monkeypatch.setattr("peterlin.reproduction.examples.example1", None)
    assert main(["run", "example1", *arguments.split()]) == 2
    assert message in capsys.readouterr().err


def test_memory_limit_can_be_set(monkeypatch):
    monkeypatch.setenv("PETERLIN_MEMORY_GB", "0.5")
    with pytest.raises(InputError, match=r"limit is 0\.5 GB"):
        example2(64)
    assert example2(8).mesh.num_cells() == 128


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda x: {"C0": [[1, 0.1], [0.2, 1]]}, "C0 is not symmetric"),
        (lambda x: {"C0": as_matrix([[1, x], [0, 1]])}, "C0 is not symmetric"),
        (lambda x: {"F": as_matrix([[1, x], [0, 1]])}, "F is not symmetric"),
        (lambda x: {"C0": [[1, 0], [0, 1]], "exact": Exact((0, 0), 0, as_matrix([[1, x], [0, 1]]))}, "exact.C is not"),
        (lambda x: {"u0": (math.nan, 0)}, "u0 is not finite"),
        (lambda x: {"u0": as_vector([sqrt(x - 0.5), 0])}, "u0 is not finite"),
        (lambda x: {"f": x}, "f must be a vector"),
        (lambda x: {"f": fd.SpatialCoordinate(fd.UnitSquareMesh(1, 1))}, "another mesh"),
    ],
)
def test_bad_data_is_refused(data, message):
    mesh = fd.UnitSquareMesh(2, 2)
    with pytest.raises(InputError, match=message):
        Simulation(Problem(mesh, nu=1, eps=1, **data(fd.SpatialCoordinate(mesh)[0])), final_time=1, steps=1)


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (lambda: fd.UnitSquareMesh(2, 2, quadrilateral=True), "quadrilaterals"),
        (lambda: fd.UnitCubeMesh(1, 1, 1), "is 3D"),
        (lambda: fd.UnitIntervalMesh(2), "no triangles"),
        (lambda: "channel.msh", "use read_mesh"),
    ],
)
def test_bad_firedrake_meshes_are_refused(mesh, message):
    with pytest.raises(InputError, match=message):
        Problem(mesh(), nu=1, eps=1)


def test_unknown_setting_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="degree.*not 'order'"):
        Simulation(example1(2), order=2)


@pytest.mark.parametrize("name", ["alpha", "beta"])
def test_small_penalty_draws_a_warning_with_a_safe_value(name):
    with pytest.warns(PeterlinWarning, match=f"A safe value is {name} = 12"):
        Simulation(example1(4), **{name: 2})
    Simulation(example1(4), **{name: 12})


def test_the_papers_penalties_are_the_defaults_and_draw_no_warning():
    problems = [example1(4), example1(4, eps=1e-3), example1(4, eps=0), example2(4)]
    used = [tuple(Simulation(problem)._discretisation.penalty_values.values()) for problem in problems]
    assert used == [(8, 10), (8, 300), (8, 10), (600, 600)]


@pytest.mark.parametrize("solver", ["auto", "monolithic"])
def test_values_that_stop_being_finite_end_the_run_with_step_and_time(solver):
    t = fd.Constant(0.0)
    f = as_vector([conditional(t > 0.25, sqrt(-t), 1), 0])
    problem = Problem(fd.UnitSquareMesh(2, 2), nu=1, eps=1, f=f, time=t)
    simulation = Simulation(problem, final_time=1, steps=10, solver=solver)
    with pytest.raises(RunError, match=r"step 3, t = 0\.3: .*not finite"):
        simulation.run()
    assert simulation.step == 2


@pytest.mark.slow
def test_numpy_scalars_work_wherever_a_number_does():
    whole, real = np.int64, np.float32
    problem = Problem(
        fd.UnitSquareMesh(2, 2), nu=real(1), eps=np.array(0.5), boundaries={whole(1): Wall()}, f=np.ones(2)
    )
    settings = {
        "degree": whole(2),
        "alpha": whole(50),
        "beta": real(50),
        "time_order": whole(2),
        "keep_positive": np.True_,
    }
    simulation = Simulation(problem, final_time=real(0.5), steps=np.int32(2), **settings).run(
        "out", save_every=whole(1)
    )
    assert simulation.force(whole(1)).shape == (2,)
    assert example1(whole(2), nu=real(1), eps=np.float16(1)).mesh.num_cells() == 8


@pytest.mark.parametrize(
    ("fluid", "settings", "message"),
    [
        ({"eps": 1e300}, {}, "eps is beyond"),
        ({"eps": 1e20}, {}, "lost in round-off"),
        ({"nu": 1e-30}, {}, "lost in round-off"),
        ({"nu": 10**400}, {}, "nu is beyond"),
        ({}, {"final_time": 1e-300}, "final_time is below"),
        ({}, {"alpha": 1e20}, "lost in round-off"),
    ],
)
def test_parameters_that_would_give_nonsense_are_refused(fluid, settings, message):
    with pytest.raises(InputError, match=message):
        Simulation(example2(2, **fluid), **settings)
