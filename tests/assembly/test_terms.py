"""Cell-wise assembly agrees with Firedrake on any UFL form, or refuses it by name."""

from functools import cache
from types import SimpleNamespace

import firedrake as fd
import numpy as np
import pytest
import ufl
from helpers import ROOT, distorted_square
from ufl import avg, dot, dS, ds, dx, grad, inner, jump

from peterlin import InputError, read_mesh
from peterlin.assembly.cellwise import CellwiseForm
from peterlin.assembly.layout import Layout
from peterlin.mesh.geometry import Geometry

# The tags of the left half's cells, and of the line between the halves.
HALF, MIDDLE = 7, 8


def tagged_square():
    mesh = fd.UnitSquareMesh(4, 4)
    x, _ = fd.SpatialCoordinate(mesh)
    left = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(fd.conditional(x < 0.5, 1, 0))
    middle = fd.Function(fd.FunctionSpace(mesh, "HDiv Trace", 0)).interpolate(fd.conditional(abs(x - 0.5) < 1e-6, 1, 0))
    mesh = fd.RelabeledMesh(mesh, [left, middle], [HALF, MIDDLE])
    points = mesh.coordinates.dat.data
    points += 0.05 * np.sin(40 * points[:, ::-1]) * np.sin(np.pi * points) * (points[:, :1] != 0.5)
    return mesh


@cache
def setting(kind="straight"):
    mesh = tagged_square() if kind == "straight" else read_mesh(ROOT / "demos/couette.geo", {"edges": 2})
    random = np.random.default_rng(0)

    def function(space):
        made = fd.Function(space)
        for part in made.subfunctions:
            part.dat.data[:] = random.uniform(0.5, 1.5, part.dat.data.shape)
        return made

    space = fd.VectorFunctionSpace(mesh, "DG", 2) * fd.FunctionSpace(mesh, "HDiv Trace", 1)
    w = function(space)
    (u, ubar), (v, vbar) = fd.split(w), fd.TestFunctions(space)
    g, G = function(fd.FunctionSpace(mesh, "CG", 3)), function(fd.TensorFunctionSpace(mesh, "DG", 1))
    x, n, c = fd.SpatialCoordinate(mesh), fd.FacetNormal(mesh), fd.Constant(0.7)
    return SimpleNamespace(**locals())


def ours(form, s):
    """The residual and the derivative along the solution itself, each as one array."""
    layout = Layout(s.space, Geometry(s.mesh))
    own = CellwiseForm(form, s.w, layout)
    x, residual, derivative = (layout.vector() for _ in range(3))
    layout.read(s.w, x)
    own.refresh()
    own.residual(x, residual)
    own.derivative(x, derivative)
    found = []
    for vector in (residual, derivative):
        function = fd.Function(s.space)
        layout.write(vector, function)
        found.append(flat(function))
    return found


def flat(function):
    return np.concatenate([part.ravel() for part in function.dat.data_ro])


def assert_as_firedrake(form, s):
    """The derivative is held to differences of Firedrake's residual, which need no further kernels."""
    residual, derivative = ours(form, s)
    expected = flat(fd.assemble(form))
    size = np.abs(expected).max()
    assert size > 0 and np.abs(residual - expected).max() < 1e-11 * size
    start, moved = s.w.copy(deepcopy=True), []
    for factor in (1 + 1e-6, 1 - 1e-6, 1):
        for part, first in zip(s.w.dat, start.dat, strict=True):
            part.data[:] = factor * first.data_ro
        moved.append(flat(fd.assemble(form)))
    assert np.abs(derivative - (moved[0] - moved[1]) / 2e-6).max() < 1e-7 * max(size, np.abs(derivative).max())


def random_term(random, s, measure):
    def pick(choices):
        return choices[random.integers(len(choices))]

    leaves = [s.u[0], s.u[1], s.u[0].dx(1), ufl.div(s.u), s.g, s.g.dx(0), s.G[0, 1], ufl.det(s.G), s.x[1], s.c]
    tests = [s.v[0], s.v[1], s.v[1].dx(0), inner(s.G, grad(s.v))]
    if measure is not dx:
        leaves += [s.ubar, s.n[0], dot(s.u, s.n)]
        tests += [s.vbar, dot(s.v, s.n) - s.vbar]
    is_straight = s is setting()
    if is_straight:
        leaves += [fd.CellVolume(s.mesh), fd.CellDiameter(s.mesh), fd.Circumradius(s.mesh)]
        leaves += [] if measure is dx else [fd.FacetArea(s.mesh)]
    operations = [
        lambda a, b: a + 2 * b,
        lambda a, b: a * b,
        lambda a, b: a / (1 + b**2),
        lambda a, b: ufl.sin(a) - abs(b),
        lambda a, b: ufl.sqrt(1 + a**2) ** ufl.tanh(b),
        lambda a, b: ufl.max_value(a, b / 3),
        lambda a, b: ufl.conditional(ufl.Or(a < b / 3, ufl.Not(b > 0.9)), ufl.atan(a), ufl.ln(2 + b**2)),
    ]

    def expression(depth):
        return pick(operations)(expression(depth - 1), expression(depth - 1)) if depth else pick(leaves)

    term = (s.u[1] + expression(2)) * pick(tests)
    tags = {dx: [HALF], ds: [1, 2, (1, 4)], dS: [MIDDLE]}[measure] if is_straight else [1, 2] * (measure is ds)
    rule = measure(pick(["everywhere", *tags]), degree=int(random.integers(1, 6)))
    if measure is not dS:
        return term * rule
    return pick([avg(term), term("-") + term("+"), s.c * s.ubar("+") * avg(term)]) * rule


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
def test_random_forms(seed):
    random, s = np.random.default_rng(seed), setting() if seed < 4 else setting("curved")
    assert_as_firedrake(sum(random_term(random, s, measure) for measure in (dx, ds, ds, dS)), s)


TAKEN = {
    "a tagged boundary": lambda s: s.ubar * s.vbar * ds(1) + s.u[0] * s.vbar * ds((2, 3)),
    "tagged cells and facets": lambda s: s.u[0] ** 2 * s.v[1] * dx(HALF) + avg(s.u[0] * s.vbar) * dS(MIDDLE),
    "a jump against a trace": lambda s: (jump(s.u, s.n) + s.x[0] * s.ubar("-")) * s.vbar("+") * dS,
    "the derivative of an energy": lambda s: fd.derivative(avg((s.u[0] - s.ubar) ** 4) * dS(degree=3), s.w),
    "not finite elsewhere": lambda s: ufl.ln(s.x[0] - 0.9) * s.ubar * s.vbar * ds(2, degree=2),
}


@pytest.mark.parametrize("name", TAKEN)
def test_forms_that_are_taken(name):
    assert_as_firedrake(TAKEN[name](setting()), setting())


def in_space(s, *element, make=fd.FunctionSpace, **options):
    function = fd.Function(make(s.mesh, *element, **options))
    return inner(function, function) * s.v[0] * dx(degree=2)


REFUSED = [
    ("couples two cells", lambda s: jump(s.u[0]) * jump(s.v[0]) * dS),
    ("couples two cells", lambda s: avg(s.u[0]) * avg(s.v[0]) * dS),
    ("couples two cells", lambda s: ufl.sin(avg(s.u[0])) * s.vbar("+") * dS(degree=2)),
    ("differently", lambda s: s.u[0]("+") * s.vbar("+") * dS),
    ("differently", lambda s: jump(s.u[0]) * s.vbar("+") * dS),
    ("needs a restriction", lambda s: s.u[0] * avg(s.v[0]) * dS),
    ("belongs in an integral over dS", lambda s: avg(s.u[0]) * s.v[0] * ds),
    (r"ds\(9\), and the mesh has no such", lambda s: s.vbar * ds(9)),
    (r"ds\(8\), and the mesh has no such", lambda s: s.vbar * ds(MIDDLE)),
    ("otherwise", lambda s: s.vbar * ds("otherwise")),
    ("subdomain_data", lambda s: s.v[0] * dx(subdomain_data=s.mesh.cell_subset(HALF))),
    ("quadrature_rule 'KMV'", lambda s: s.v[0] * dx(scheme="KMV", degree=2)),
    ("needs a quadrature degree", lambda s: ufl.exp(s.u[0]) * s.v[0] * dx),
    ("type vertex", lambda s: s.v[0] * ufl.dP),
    ("another mesh", lambda s: fd.SpatialCoordinate(distorted_square(4))[0] * s.v[0] * dx(s.mesh)),
    ("Brezzi-Douglas-Marini", lambda s: in_space(s, "BDM", 1)),
    ("Hermite", lambda s: in_space(s, "Hermite", 3)),
    ("Real", lambda s: in_space(s, "R", 0)),
    ("macro elements", lambda s: in_space(s, "CG", 1, variant="iso")),
    ("symmetric", lambda s: in_space(s, "DG", 1, make=fd.TensorFunctionSpace, symmetry=True)),
    ("second derivative", lambda s: inner(ufl.div(grad(s.u)), s.v) * dx),
    ("CellAvg", lambda s: ufl.cell_avg(s.u[0]) * s.v[0] * dx),
    ("BesselJ", lambda s: ufl.bessel_J(1, s.u[0]) * s.v[0] * dx(degree=2)),
    ("Jacobian", lambda s: ufl.Jacobian(s.mesh)[0, 0] * s.v[0] * dx),
    ("has no gradient", lambda s: s.ubar.dx(0) * s.vbar * ds),
    ("no value in an integral over dx", lambda s: s.ubar * s.v[0] * dx),
    ("no value in an integral over dx", lambda s: dot(s.n, s.v) * dx),
    ("linear in the test function", lambda s: (s.v[0] + s.u[0]) * dx),
    ("linear in the test function", lambda s: s.v[0] * dx + s.u[0] * ds),
    ("linear in the test function", lambda s: inner(s.v, s.v) * dx),
    ("no TrialFunction", lambda s: inner(fd.TrialFunctions(s.space)[0], s.v) * dx),
]


@pytest.mark.parametrize(("message", "make"), REFUSED, ids=[message for message, _ in REFUSED])
def test_forms_that_are_refused(message, make):
    with pytest.raises(InputError, match=message):
        ours(make(setting()), setting())


def test_the_size_of_a_curved_cell_is_refused():
    s = setting("curved")
    with pytest.raises(InputError, match="curved mesh, UFL's CellVolume"):
        ours(fd.CellVolume(s.mesh) * s.v[0] * dx(degree=2), s)
