"""Evaluation and projection of finite element functions at the same reference points in every cell, in NumPy."""

import math
from functools import cache

import firedrake as fd
import numpy as np
from FIAT import FiniteElement, ufc_simplex
from FIAT.quadrature_schemes import create_quadrature
from firedrake.functionspaceimpl import WithGeometry as Space

from peterlin.mesh.reference import DIMENSION, FACETS, VALUE, Derivative, barycentric, lattice, on_facets

# Reference points (point, coordinate), and a weight for each.
Rule = tuple[np.ndarray, np.ndarray]


def _element(space: Space) -> FiniteElement:
    element = space.finat_element
    return getattr(element, "base_element", element).fiat_equivalent


def degree_of(function: fd.Function) -> int:
    return int(function.ufl_element().embedded_superdegree)


def is_trace(space: Space) -> bool:
    return space.ufl_element().family() == "HDiv Trace"


def basis(space: Space, points: np.ndarray, derivative: Derivative = VALUE) -> np.ndarray:
    """Tabulate the reference basis, as an array (point, basis function). A trace space takes points inside facets."""
    return _element(space).tabulate(sum(derivative), points)[derivative].T


def node_points(space: Space) -> np.ndarray:
    return np.array([next(iter(node.get_point_dict())) for node in _element(space).dual_basis()])


@cache
def cell_rule(degree: int) -> Rule:
    """Return Firedrake's quadrature points for this degree, with weights that give the mean over a cell."""
    rule = create_quadrature(ufc_simplex(DIMENSION), degree)
    return rule.get_points(), math.factorial(DIMENSION) * rule.get_weights()


@cache
def facet_rule(degree: int) -> Rule:
    """Return Gauss points on the three facets in turn, with weights that give the mean over each."""
    positions, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    ends = on_facets(lattice(1)[None])[0]
    points = ends[:, :1] + (positions[:, None] + 1) / 2 * (ends[:, 1:] - ends[:, :1])
    return points.reshape(-1, DIMENSION), np.tile(weights / 2, FACETS)


@cache
def gauss_derivative(count: int) -> np.ndarray:
    """Return the matrix from a polynomial's values at ``count`` Gauss points of [0, 1] to its derivatives there."""
    legendre = np.polynomial.legendre
    points = legendre.leggauss(count)[0]
    derivatives = legendre.legval(points, legendre.legder(np.eye(count))).T
    return 2 * derivatives @ np.linalg.inv(legendre.legvander(points, count - 1))


@cache
def gauss_integral(count: int) -> np.ndarray:
    """Return the matrix from a polynomial's values at ``count`` Gauss points of [0, 1] to its integrals up to each."""
    legendre = np.polynomial.legendre
    points = legendre.leggauss(count)[0]
    integrals = legendre.legval(points, legendre.legint(np.eye(count), lbnd=-1)).T
    return integrals @ np.linalg.inv(legendre.legvander(points, count - 1)) / 2


def mean_rule(space: Space) -> Rule:
    """Return a rule that is exact for a product of two functions in ``space``, on its cells or its facets."""
    return (facet_rule if is_trace(space) else cell_rule)(2 * _element(space).degree())


def reference_mass(space: Space) -> np.ndarray:
    points, weights = mean_rule(space)
    values = basis(space, points)
    return values.T @ (weights[:, None] * values)


def bernstein(space: Space, degree: int) -> np.ndarray:
    """Return the matrix from a cell's nodal values to its Bernstein coefficients: for degree 1, the vertex values."""
    points = lattice(degree)
    weights = barycentric(points)
    powers = np.rint(degree * weights).astype(int)
    counts = [math.factorial(degree) / math.prod(map(math.factorial, power)) for power in powers]
    return np.linalg.solve(counts * (weights[:, None] ** powers).prod(axis=2), basis(space, points))


def cell_values(function: fd.Function, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Return the nodal values in this rank's own cells: an array (cell, node, component)."""
    values = function.dat.data_ro_with_halos
    return np.take(values.reshape(len(values), function.dat.cdim), function.cell_node_map().values[cells], axis=0)


def set_cell_values(function: fd.Function, values: np.ndarray) -> None:
    """Set the nodal values, given as by ``cell_values``. A node that cells share gets its value from one of them."""
    nodes = function.cell_node_map().values
    data = function.dat.data_wo
    data = data.reshape(len(data), function.dat.cdim)
    if function.comm.size == 1:
        data[nodes] = values
    else:
        own = nodes < len(data)
        data[nodes[own]] = values[own]


def function_like(other: fd.Function, values: np.ndarray) -> fd.Function:
    """Return a function in the space of ``other``, with these ``values`` at this rank's own nodes."""
    function = fd.Function(other.function_space())
    function.dat.data_wo[:] = values
    return function


def combine(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Apply ``matrix`` to the nodes of each cell."""
    return np.tensordot(matrix, values, axes=(1, 1)).swapaxes(0, 1)


def sample(function: fd.Function, points: np.ndarray) -> np.ndarray:
    """Evaluate ``function`` at the reference ``points`` of each cell. Return an array (cell, point, component)."""
    return combine(basis(function.function_space(), points), cell_values(function))


def fit(function: fd.Function, rule: Rule, values: np.ndarray) -> None:
    """Make ``function``, cell by cell, the L² projection of ``values`` at the points of ``rule``."""
    root = np.sqrt(rule[1])
    weighted_basis = root[:, None] * basis(function.function_space(), rule[0])
    set_cell_values(function, combine(np.linalg.pinv(weighted_basis) * root, values))


def reproject(source: fd.Function, target: fd.Function) -> None:
    """Project each field of ``source`` onto that of ``target``, which has another degree on the same mesh."""
    for given, wanted in zip(source.subfunctions, target.subfunctions, strict=True):
        rule = mean_rule(max(given, wanted, key=degree_of).function_space())
        fit(wanted, rule, sample(given, rule[0]))
