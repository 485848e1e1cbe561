"""Linear and nonlinear algebra for hybrid forms: Newton's method, GMRES, static condensation and eigenvalues.

Nothing here knows of fluids. Every vector is measured field by field, so no tolerance depends on the user's units.
"""
