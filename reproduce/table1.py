"""Table 1: errors of u and p under mesh refinement, ε = 1."""

from launch import reproduce

reproduce("table1")
