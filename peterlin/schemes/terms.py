"""The terms of equation (2.1) that involve no facets, as integrands. HDG and FEM share them.

Those that act on each component of C alike take a tensor or a single component. The trace split rests on that.
"""

from typing import Any

from ufl import Identity, dot, grad, inner, tr


def elastic_stress(trace_new: Any, C_old: Any) -> Any:
    """(tr Cⁿ⁺¹) Cⁿ."""
    return trace_new * C_old


def stretching(u: Any, C_old: Any, D: Any) -> Any:
    """((∇uⁿ⁺¹) Cⁿ + Cⁿ (∇uⁿ⁺¹)ᵀ) : D."""
    return inner(dot(grad(u), C_old) + dot(C_old, grad(u).T), D)


def relaxation(C: Any, C_old: Any, D: Any) -> Any:
    """(tr Cⁿ)² Cⁿ⁺¹ : D, componentwise."""
    return tr(C_old) ** 2 * inner(C, D)


def source(C_old: Any, F: Any, D: Any) -> Any:
    """((tr Cⁿ) I + Fⁿ⁺¹) : D."""
    return inner(tr(C_old) * Identity(2) + F, D)
