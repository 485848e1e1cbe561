"""Figure 5: Example 2 by the FEM with the smaller time step, at t = 1."""

from launch import reproduce

reproduce("figure5")
