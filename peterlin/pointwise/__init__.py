"""A compiler of pointwise functions: from UFL to an expression graph, its derivatives, and vectorised C.

Nothing here knows of meshes or fluids.
"""
