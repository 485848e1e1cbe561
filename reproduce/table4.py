"""Table 4: errors of u and p under mesh refinement, ε = 1e-3."""

from launch import reproduce

reproduce("table4")
