"""Table 3: errors of u and C as the time step shrinks, ε = 1."""

from launch import reproduce

reproduce("table3")
