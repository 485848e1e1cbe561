"""Errors, files, memory, MPI ranks and the terminal. Imports nothing else of the package."""
