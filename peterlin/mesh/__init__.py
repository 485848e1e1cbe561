"""Reading a mesh, its tags, and its geometry. Only this part knows the shape of a cell."""
