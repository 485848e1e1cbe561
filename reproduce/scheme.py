"""Scheme (2.1) of arXiv:2503.08127 on its Example 1, in plain Firedrake, with static condensation by stock SCPC.

It needs nothing but Firedrake: `python scheme.py`. A bar stands for the paper's hat, so ubar is û.
"""

import firedrake as fd
from ufl import Form, Identity, as_matrix, as_vector, diff, div, dot, grad, inner, pi, sin, sqrt, tr, variable
from ufl.core.expr import Expr

squares, k, steps, final_time = 8, 1, 50, 0.2
nu, eps, alpha, beta = fd.Constant(1), fd.Constant(1), fd.Constant(8), fd.Constant(10)
tau, time = fd.Constant(final_time / steps), fd.Constant(0)
mesh = fd.UnitSquareMesh(squares, squares, diagonal="left")
n, h, I = fd.FacetNormal(mesh), fd.FacetArea(mesh), Identity(2)
dx, dS, ds = fd.dx(degree=4 * k), fd.dS(degree=3 * k + 1), fd.ds(degree=3 * k + 1)
dx_data = fd.dx(degree=2 * k + 6)

# The exact solution (5.1), and the forcing f and F with which it solves the model (1.1).
(x, y), t = fd.SpatialCoordinate(mesh), variable(time)
bump = (sin(pi * x) * sin(pi * y)) ** 2
phi = sqrt(3) / (2 * pi) * bump * sin(pi * (x + y + t))
u_exact, p_exact = as_vector([-phi.dx(1), phi.dx(0)]), sin(pi * (x + 2 * y + t))
C11, C12, C22 = 1 + bump * sin(pi * (x + t)) / 2, pi / sqrt(3) * phi, 1 + bump * sin(pi * (y + t)) / 2
C_exact = as_matrix([[C11, C12], [C12, C22]])
f = diff(u_exact, t) + grad(u_exact) * u_exact - nu * div(grad(u_exact)) + grad(p_exact) - div(tr(C_exact) * C_exact)
F = diff(C_exact, t) + dot(grad(C_exact), u_exact) - eps * div(grad(C_exact))
F += tr(C_exact) ** 2 * C_exact - tr(C_exact) * I - grad(u_exact) * C_exact - C_exact * grad(u_exact).T


def unpack(w: Expr) -> tuple[Expr, Expr]:
    """Return the vector and the symmetric tensor that are stored in the first five components."""
    return as_vector([w[0], w[1]]), as_matrix([[w[2], w[3]], [w[3], w[4]]])


# The spaces of Section 2. SCPC takes three fields: V × W and Q in the cells, and V̂ × Ŵ × Q̂ on the facets.
in_cells = fd.VectorFunctionSpace(mesh, "DG", k, dim=5)
space = in_cells * fd.FunctionSpace(mesh, "DG", k - 1) * fd.VectorFunctionSpace(mesh, "HDiv Trace", k, dim=6)
new, old = fd.Function(space), fd.Function(in_cells)
(cell, p, facet), (cell_test, q, facet_test) = fd.split(new), fd.TestFunctions(space)
(u, C), (ubar, Cbar), pbar = unpack(cell), unpack(facet), facet[5]
(v, D), (vbar, Dbar), qbar = unpack(cell_test), unpack(facet_test), facet_test[5]
u_old, C_old = unpack(old)
old.project(as_vector([*u_exact, C11, C12, C22]), form_compiler_parameters={"quadrature_degree": 2 * k + 6})

# V̂ is 0 on the wall: there v̂ tests û = 0, and nothing else. One cell fixes the free constant of the pressure.
wall, first_cell = fd.Function(fd.FunctionSpace(mesh, "HDiv Trace", 0)), fd.Function(fd.FunctionSpace(mesh, "DG", 0))
fd.DirichletBC(wall.function_space(), 1, "on_boundary").apply(wall)
first_cell.dat.data[:1] = mesh.comm.rank == 0
constraints = nu * alpha / h * inner(ubar, vbar) * ds - first_cell * p * q * fd.dx(degree=1)
vbar = (1 - wall) * vbar


def dK(e: Expr) -> Form:
    """Σ_K ∫_∂K e."""
    return (e("+") + e("-")) * dS + e * ds


def diffusion(kappa: Expr, penalty: Expr, u: Expr, ubar: Expr, v: Expr, vbar: Expr) -> Form:
    """The paper's a_h with ν and α, and its A_h with ε and β: the flux, the symmetry term and the penalty."""
    on_facets = -inner(dot(grad(u), n), v - vbar) - inner(u - ubar, dot(grad(v), n))
    return kappa * inner(grad(u), grad(v)) * dx + dK(kappa * (on_facets + penalty / h * inner(u - ubar, v - vbar)))


def b_h(p: Expr, pbar: Expr, v: Expr, vbar: Expr) -> Form:
    return -p * div(v) * dx + dK(dot(v - vbar, n) * pbar)


def o_h(w: Expr, u: Expr, ubar: Expr, v: Expr, vbar: Expr) -> Form:
    upwind_flux = dot(w, n) / 2 * (u + ubar) + abs(dot(w, n)) / 2 * (u - ubar)
    return -inner(u, dot(grad(v), w)) * dx + dK(inner(upwind_flux, v - vbar))


stress = tr(C) * C_old
residual = (
    b_h(q, qbar, u, ubar)  # (2.1a) mass
    + inner((u - u_old) / tau, v) * dx  # (2.1b) inertia
    + diffusion(nu, alpha, u, ubar, v, vbar)  # (2.1b) viscosity, a_h
    + o_h(u_old, u, ubar, v, vbar)  # (2.1b) convection
    + b_h(p, pbar, v, vbar)  # (2.1b) pressure
    - (dK(inner(dot(stress, n), v - vbar)) - inner(stress, grad(v)) * dx)  # (2.1b) elastic stress
    - inner(f, v) * dx_data  # (2.1b) force
    + inner((C - C_old) / tau, D) * dx  # (2.1c) rate of change
    + diffusion(eps, beta, C, Cbar, D, Dbar)  # (2.1c) diffusion, A_h
    + o_h(u_old, C, Cbar, D, Dbar)  # (2.1c) convection
    - inner(grad(u) * C_old + C_old * grad(u).T, D) * dx  # (2.1c) stretching
    - inner(tr(C_old) * I - tr(C_old) ** 2 * C, D) * dx  # (2.1c) relaxation
    - inner(F, D) * dx_data  # (2.1c) the source that Example 1 adds
    + constraints
)

# A step is one linear solve. Slate eliminates the first two fields cell by cell, and MUMPS solves on the facets.
on_facets = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 200}
scpc = {"pc_python_type": "firedrake.SCPC", "pc_sc_eliminate_fields": "0, 1", "condensed_field": on_facets}
options = {"snes_type": "ksponly", "mat_type": "matfree", "ksp_type": "preonly", "pc_type": "python", **scpc}
solver = fd.NonlinearVariationalSolver(fd.NonlinearVariationalProblem(residual, new), solver_parameters=options)
for step in range(1, steps + 1):
    time.assign(final_time * step / steps)
    solver.solve()
    old.assign(new.subfunctions[0])

# The errors of the paper's tables. H¹ is the broken norm, and the pressure's mean is taken out.
p_error = p - p_exact - fd.Constant(fd.assemble((p - p_exact) * dx_data))
for name, error in ("u", u - u_exact), ("p", p_error), ("c", C - C_exact):
    square = fd.assemble(inner(error, error) * dx_data)
    fd.PETSc.Sys.Print(f"{name}_l2 {square**0.5:.8e}")
    if name != "p":
        fd.PETSc.Sys.Print(f"{name}_h1 {(square + fd.assemble(inner(grad(error), grad(error)) * dx_data)) ** 0.5:.8e}")
