"""Discretisations: spaces, forms, and one step. Imports problem and solvers."""
