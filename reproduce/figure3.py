"""Figure 3: Example 2 by the FEM, at t = 0.55."""

from launch import reproduce

reproduce("figure3")
