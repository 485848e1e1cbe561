"""A multifrontal LU of the facet system, for one or two ranks, and the dense kernels that it runs on."""
