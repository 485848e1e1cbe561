"""Table 8: errors as the time step shrinks, ε = 0, with the unscaled penalty and as printed."""

from launch import reproduce

reproduce("table8")
