"""Linear stability: the eigenvalues of a steady flow, the verdict on them, and the threshold of a bifurcation."""
