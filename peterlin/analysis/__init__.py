"""The analyses of a solved System: functionals, adjoint sensitivities, error estimates and linear stability."""
