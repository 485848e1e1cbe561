"""A fluid on a mesh, with boundaries and data. Imports fluids and meshes, and knows no discretisation."""
