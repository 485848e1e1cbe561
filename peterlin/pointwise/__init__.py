"""Functions of a point, from UFL to compiled C. This part knows no mesh and no fluid."""
