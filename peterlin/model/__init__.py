"""What is solved: a fluid on a mesh, with its boundaries and its data."""
