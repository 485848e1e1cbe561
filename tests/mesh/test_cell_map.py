"""The map of a curved cell gives the same values in NumPy, in UFL and as a graph."""

import numpy as np
import pytest
import ufl

from peterlin.mesh.cell_map import CellMap
from peterlin.pointwise.function import PointFunction
from peterlin.pointwise.graph import Graph
from peterlin.pointwise.inspection import evaluate

F = np.array([[1.2, 0.3], [-0.1, 0.7]])
VECTOR = np.array([0.6, 0.8])
ARGUMENTS = np.append(F, VECTOR)


def transforms(arguments, sqrt):
    *entries, x, y = arguments
    cell_map = CellMap(entries, sqrt)
    normal, arc_per_chord = cell_map.facet([x, y])
    vectors = *cell_map.piola([x, y]), *cell_map.inverse_piola([x, y]), *cell_map.gradient([x, y]), *normal
    return [cell_map.determinant, arc_per_chord, cell_map.chord_per_arc(normal), *vectors]


def with_ufl():
    return PointFunction(lambda x: ufl.as_vector(transforms(x, ufl.sqrt)), len(ARGUMENTS)).interpreted(ARGUMENTS)


def with_graph():
    graph = Graph()
    return evaluate(transforms(map(graph.number, ARGUMENTS), lambda x: graph.apply("sqrt", x)), {})


@pytest.mark.parametrize("found", [lambda: transforms(ARGUMENTS, np.sqrt), with_ufl, with_graph])
def test_the_transforms_equal_their_matrix_formulas(found):
    J = np.linalg.det(F)
    gradient = np.linalg.solve(F.T, VECTOR)
    arc = np.linalg.norm(F @ [-VECTOR[1], VECTOR[0]])
    vectors = F @ VECTOR / J, J * np.linalg.solve(F, VECTOR), gradient, gradient / np.linalg.norm(gradient)
    assert found() == pytest.approx(np.hstack([J, arc, 1 / arc, *vectors]), rel=1e-14)


def test_the_swirl_is_not_transformed():
    cell_map = CellMap(F.flat, np.sqrt)
    assert cell_map.piola([*VECTOR, 5])[2] == cell_map.inverse_piola([*VECTOR, 5])[2] == 5
