"""Meshes: reading them from Gmsh, their tags and geometry, refinement, and the evaluation of functions on cells.

Only this package knows the shape of a cell. ``cell_map``, ``cells``, ``curved_cells``, ``reference`` and ``snapshot``
need no Firedrake, so that drawing can use them.
"""
