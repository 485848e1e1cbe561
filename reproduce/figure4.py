"""Figure 4: Example 2 by the FEM on the finer mesh, at t = 0.45."""

from launch import reproduce

reproduce("figure4")
