"""Linear solvers. Nothing here knows of viscoelasticity."""
