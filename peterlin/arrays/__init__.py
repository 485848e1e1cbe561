"""Triangles, lattices and solutions as plain NumPy arrays. Imports base, and not Firedrake."""
