"""The solvers that take a System: Newton's method, time stepping, and continuation."""
