"""The spatial discretisation: the forms, the named fields, and the System that the solvers take."""
