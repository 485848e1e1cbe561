import firedrake as fd
import numpy as np
import pytest
from pictures import curves, drawn

from peterlin import Exact, InputError, PeterlinWarning, Problem, Simulation, convergence, example1, example2

SHORT = {"final_time": 0.01, "steps": 4}


def test_the_table_has_each_error_with_its_order_and_its_picture_shows_them():
    table = convergence(lambda n: Simulation(example1(n), **SHORT), [4, 6, 12])
    errors = Simulation(example1(6), **SHORT).run().errors()
    assert list(table) == [name + ending for name in errors for ending in ("", "_rate")]
    assert table.loc[6, list(errors)].to_dict() == errors
    assert table.u_l2_rate.isna().tolist() == [True, False, False]
    assert table.u_l2[4] / table.u_l2[6] == pytest.approx(1.5 ** table.u_l2_rate[6])

    by_width = convergence(lambda h: Simulation(example1(round(1 / h)), **SHORT), [1 / 4, 1 / 6])
    assert by_width.u_l2_rate.iloc[1] == pytest.approx(table.u_l2_rate[6])

    (axes,) = drawn(table).axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    for name, (label, points) in zip(errors, curves(axes).items(), strict=True):
        assert points == pytest.approx(np.column_stack([table.index, table[name]]))
        assert label.lower().startswith(rf"$\|{name[0]}_h") and f"order {table[name + '_rate'][12]:.2f}" in label


def relaxing(mesh, shape):
    t = fd.Constant(0.0)
    C = (1 + shape(t, *fd.SpatialCoordinate(mesh))) * fd.Identity(2)
    return Problem(mesh, nu=1, eps=1, exact=Exact((0, 0), 0, C), time=t)


@pytest.mark.slow
def test_on_one_mesh_the_order_is_that_in_the_time_step():
    problem = relaxing(fd.UnitSquareMesh(2, 2), lambda t, x, y: fd.sin(t))
    table = convergence(lambda tau: Simulation(problem, final_time=1, steps=round(1 / tau)), [0.02, 0.01])
    assert table.c_l2_rate[0.01] == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_a_mesh_that_is_refined_in_one_direction():
    def make(n):
        return Simulation(relaxing(fd.UnitSquareMesh(n, 2), lambda t, x, y: fd.cos(np.pi * x) / 9), **SHORT)

    table = convergence(make, [4, 8])
    assert table.c_l2_rate[8] == pytest.approx(np.log2(table.c_l2[4] / table.c_l2[8]))


def test_a_later_failure_keeps_the_rows_before():
    def make(n):
        options = {"flow_condensed_pc_type": "jacobi", "flow_ksp_max_it": 2} if n == 8 else {}
        return Simulation(example1(n), **SHORT, petsc_options=options)

    with pytest.warns(PeterlinWarning, match="ends before the size 8"):
        assert list(convergence(make, [2, 4, 8]).index) == [2, 4]


@pytest.mark.parametrize(
    ("make", "sizes", "message"),
    [
        (None, [2], "must be a function"),
        (example1, [2], r"make\(2\) must return a Simulation"),
        (lambda n: Simulation(example2(n)), [2], "exact=Exact"),
        (example1, 4, "must be a sequence"),
        (example1, [], "all differ"),
        (example1, [2, 2], "all differ"),
    ],
)
def test_bad_input(make, sizes, message):
    with pytest.raises(InputError, match=message):
        convergence(make, sizes)
