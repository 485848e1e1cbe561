"""Plots of flows and of their analyses. They are drawn from plain arrays, without Firedrake."""
