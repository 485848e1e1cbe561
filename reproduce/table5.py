"""Table 5: errors of C under mesh refinement, ε = 1e-3."""

from launch import reproduce

reproduce("table5")
