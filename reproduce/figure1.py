"""Figure 1: Example 1 with ε = 1, at t = 0.2."""

from launch import reproduce

reproduce("figure1")
