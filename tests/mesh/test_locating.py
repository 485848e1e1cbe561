import firedrake as fd
import numpy as np
import pytest

from peterlin.mesh.geometry import Geometry


def test_every_point_is_found_among_cells_of_very_different_sizes_and_shapes():
    mesh = fd.UnitSquareMesh(30, 30)
    mesh.coordinates.dat.data[:] **= [6, 1]
    vertices, points = Geometry(mesh).cells.vertices, np.random.default_rng(0).uniform(size=(500, 2)) ** [4, 1]
    cells, reference, outside = Geometry(mesh).cells.locate(np.vstack([points, [2, 0.5]]))
    corners = vertices[cells[:-1]]
    assert corners[:, 0] + np.einsum("pr,prx->px", reference[:-1], corners[:, 1:] - corners[:, :1]) == pytest.approx(
        points
    )
    assert outside[:-1].max() < 1e-9 < 1 < outside[-1]
