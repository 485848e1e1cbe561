"""Assembly, condensation, Newton and PETSc options. Imports meshes and pointwise, and knows no fluid."""
