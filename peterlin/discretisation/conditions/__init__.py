"""The boundary conditions. Each kind has its markers, its data and its terms in one module."""
