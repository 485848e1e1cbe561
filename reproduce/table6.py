"""Table 6: errors of u and C as the time step shrinks, ε = 1e-3."""

from launch import reproduce

reproduce("table6")
