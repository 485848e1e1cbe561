import firedrake as fd
import numpy as np
import pytest
from helpers import LEFT, RIGHT, polymer
from matplotlib.image import imread
from pictures import assert_shows_fields, drawn

from peterlin import InputError, Pressure, Problem, Steady, plot
from peterlin.flow.drawing.fields import Window, field_panels


def channel(length, height):
    boundaries = {LEFT: Pressure(length / height), RIGHT: Pressure(0)}
    return Steady(
        Problem(fd.RectangleMesh(4, 2, length, height), fluid=polymer(), boundaries=boundaries), degree=2
    ).solve()


@pytest.mark.slow
@pytest.mark.parametrize(("length", "height"), [(1e-2, 1e-4), (6, 1), (1, 30)])
def test_every_panel_of_a_thin_domain_is_large_enough_to_read(length, height):
    figure = field_panels(channel(length, height).snapshot(), "", any_units=True, streamlines=True)
    figure.draw_without_rendering()
    assert min(min(axes.get_window_extent().size) for axes in figure.axes) > 0.5 * figure.dpi
    assert ("stretched" in figure.get_suptitle()) == (length != 6)


def test_a_window_sets_the_limits_and_the_colours():
    flow = channel(8, 1)
    pressure = field_panels(flow.snapshot(), "", window=Window(np.array([1, 0]), np.array([2, 1]))).axes[2]
    assert pressure.get_xlim() == (1, 2)
    assert pressure.collections[0].get_clim() == pytest.approx((6, 7), abs=0.1)
    figure = drawn(flow, "part.png", window=(1, 2, 0, 1))
    assert all(axes.get_xlim() == (1, 2) for axes in figure.axes)
    assert_shows_fields(figure, flow.values_at)
    with pytest.raises(AssertionError, match="u_h"):
        assert_shows_fields(figure, lambda points: flow.values_at(points * [1, 0.9]))
    assert imread("part.png").std() > 0.1
    for window, message in (((2, 1, 0, 1), "left < right"), ((20, 21, 0, 1), "none of the mesh")):
        with pytest.raises(InputError, match=message):
            plot(flow, "part.png", window=window)
