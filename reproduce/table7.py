"""Table 7: errors under mesh refinement, ε = 0, with the unscaled penalty and as printed."""

from launch import reproduce

reproduce("table7")
