"""Which penalties make a_h and A_h coercive on a given mesh."""

import math

import firedrake as fd
import numpy as np

from peterlin.arrays.triangles import areas, edge_vectors
from peterlin.base.runtime import warn
from peterlin.meshes.checks import cell_vertices
from peterlin.problem.problem import Problem
from peterlin.schemes.settings import IMPLICIT, Settings


def coercivity_bound(mesh: fd.MeshGeometry, degree: int) -> float:
    """Any penalty above this is coercive. For degree 1 the bound is sharp, cell by cell.

    Coercivity needs Σ_F |F| ‖∂v/∂n‖²_F < α ‖∇v‖²_K. A polynomial g of degree k − 1 has
    ‖g‖²_F ≤ ½ k (k + 1) |F|/|K| ‖g‖²_K, so the largest eigenvalue of ½ k (k + 1) Σ_F |F|² n ⊗ n / |K| will do.
    """
    vertices = cell_vertices(mesh)
    edges = edge_vectors(vertices)
    shape = np.linalg.eigvalsh(edges.swapaxes(1, 2) @ edges)[:, -1] / areas(vertices)
    return degree * (degree + 1) / 2 * max(mesh.comm.allgather(float(shape.max(initial=0))))


def choose_penalties(problem: Problem, settings: Settings) -> tuple[float, float]:
    """α and β: those given; else the paper's, for its examples, where they are coercive; else twice the bound."""
    bound = coercivity_bound(problem.mesh, settings.degree)
    safe = math.ceil(round(2 * bound, 6))
    # A_h has the penalty εβ against a diffusion ε, or β against ε if unscaled.
    beta_scale = problem.eps if settings.unscaled_penalty else float(problem.eps > 0)
    chosen = []
    # The paper's penalties belong to its linear step.
    preset = {} if settings.scheme == IMPLICIT else problem.defaults
    for name, scale in (("alpha", 1.0), ("beta", beta_scale)):
        given, papers = getattr(settings, name), preset.get(name, 0)
        safe_value = safe * max(scale, 1)
        if given is not None and given <= scale * bound:
            warn(
                problem.mesh.comm,
                f"{name} = {given:g} is too small to ensure coercivity for degree {settings.degree} on this mesh, "
                f"which takes more than {scale * bound:.3g}. A safe value is {name} = {safe_value:g}.",
            )
        chosen.append(float(given or (papers if papers > scale * bound else safe_value)))
    return chosen[0], chosen[1]
