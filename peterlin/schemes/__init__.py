"""Discretisations: spaces, forms, and one time step."""
