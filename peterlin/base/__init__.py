"""Utilities that every layer uses: errors, files, MPI, progress, memory, and the storage of tensor components."""
