"""A multifrontal LU of the Schur complement on the facets, for one or two ranks, and its dense kernels."""
