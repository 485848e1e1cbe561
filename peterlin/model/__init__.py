"""The continuous problem: a fluid on a mesh, with its boundaries and its data."""
