"""Table 2: errors of C under mesh refinement, ε = 1."""

from launch import reproduce

reproduce("table2")
